import type { JSX } from 'preact';
import { useKeys } from '../hooks.ts';
import { IconButton } from '../icon.tsx';
import type { ViewProps } from '../view.ts';
import { Attributes } from './attributes.tsx';
import { Samples } from './samples.tsx';
import { Snapshot } from './snapshot.tsx';

const TABS = [
  ['snapshot', 'Snapshot'],
  ['samples', 'Samples'],
  ['attributes', 'Attributes'],
] as const;

export function Inspector({ view, change }: ViewProps): JSX.Element {
  const sensor = view.sensors.find((name) => name === view.inspect) ?? view.sensors[0];
  const close = (): void => change({ tab: undefined });
  useKeys({ Escape: close });
  return (
    <aside class="inspector" aria-label="Inspect">
      <header>
        {TABS.map(([tab, label]) => (
          <button class="tab" aria-pressed={view.tab === tab} onClick={() => change({ tab }, true)}>
            {label}
          </button>
        ))}
        {view.tab !== 'snapshot' && (
          <select
            aria-label="Sensor"
            value={sensor}
            onChange={({ currentTarget }) => change({ inspect: currentTarget.value }, true)}
          >
            {view.sensors.map((name) => (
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
