/** A sensor's entry in a panel's legend. picture.ts finds the entries, their names and their swatches by class. */

import type { JSX } from 'preact';
import { IconButton } from '../icon.tsx';
import { StatusTag } from '../parts.tsx';
import { toggled, type ViewProps } from '../view.ts';
import type { Readout } from './readout.ts';

interface Props extends ViewProps {
  sensor: string;
  /** Only a line has a colour of its own. */
  colour: string | undefined;
  readout: Readout;
  isShown: boolean;
  /** Whether the pointer is over the chart, and closest to this sensor's series. */
  isNearest: boolean;
  onPointedAt: () => void;
}

export function LegendEntry(props: Props): JSX.Element {
  const { view, change, sensor, colour, readout, isShown, isNearest, onPointedAt } = props;
  const toggleShown = (): void => change({ hidden: toggled(view.hidden, sensor) });
  const inspect = (): void => change({ inspect: sensor, tab: view.tab === 'samples' ? 'samples' : 'attributes' });
  const remove = (): void => change({ sensors: toggled(view.sensors, sensor) });
  return (
    <li class={isNearest ? 'nearest' : undefined} onMouseEnter={onPointedAt}>
      <button class="entry" aria-pressed={isShown} title={`Show or hide ${sensor}`} onClick={toggleShown}>
        {colour && <span class="swatch" style={{ background: colour }} />}
        <span class="name">{sensor}</span>
        <StatusTag status={readout.status} />
        <span class="value">{readout.text}</span>
      </button>
      <IconButton quiet icon="info" label={`Inspect ${sensor}`} onClick={inspect} />
      <IconButton quiet icon="close" label={`Remove ${sensor}`} onClick={remove} />
    </li>
  );
}
