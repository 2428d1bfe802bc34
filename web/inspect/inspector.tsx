/** The inspector under the plot, whose tabs show a snapshot of all plotted sensors, or the details of one. */

import type { JSX } from 'preact';
import { sensorsOf } from '../choices.ts';
import { useKeys } from '../hooks.ts';
import { IconButton } from '../icon.tsx';
import type { ViewProps } from '../view.ts';
import { Attributes } from './attributes.tsx';
import { Samples } from './samples.tsx';
import { Snapshot } from './snapshot.tsx';

const TABS = [
  { tab: 'snapshot', label: 'Snapshot' },
  { tab: 'samples', label: 'Samples' },
  { tab: 'attributes', label: 'Attributes' },
] as const;

/** The view must have a sensor. If the one that it names for inspection is not plotted, the first is shown. */
export function Inspector({ view, change }: ViewProps): JSX.Element {
  const sensors = sensorsOf(view.choices);
  const sensor = sensors.find((name) => name === view.inspect) ?? sensors[0];
  const close = (): void => change({ tab: undefined });
  useKeys({ Escape: close });
  return (
    <aside class="inspector" aria-label="Inspect">
      <header>
        {TABS.map(({ tab, label }) => (
          <button class="tab" aria-pressed={view.tab === tab} onClick={() => change({ tab }, { replace: true })}>
            {label}
          </button>
        ))}
        {view.tab !== 'snapshot' && (
          <select
            aria-label="Sensor"
            value={sensor}
            onChange={({ currentTarget }) => change({ inspect: currentTarget.value }, { replace: true })}
          >
            {sensors.map((name) => (
              <option>{name}</option>
            ))}
          </select>
        )}
        <IconButton quiet icon="close" label="Close the inspector" onClick={close} />
      </header>
      <div class="body">
        {view.tab === 'snapshot' && <Snapshot view={view} change={change} />}
        {view.tab === 'samples' && <Samples key={`${sensor} ${view.start} ${view.end}`} sensor={sensor} view={view} />}
        {view.tab === 'attributes' && <Attributes key={sensor} name={sensor} />}
      </div>
    </aside>
  );
}
