/** A series' entry in a panel's legend. picture.ts finds the entries, their names and their swatches by class. */

import type { JSX } from 'preact';
import { nameOf, without } from '../choices.ts';
import { IconButton } from '../icon.tsx';
import { StatusTag } from '../parts.tsx';
import { toggled, type ViewProps } from '../view.ts';
import type { Readout } from './readout.ts';
import type { Series } from './series.ts';

interface Props extends ViewProps {
  series: Series;
  /** Only a line has a colour of its own. */
  colour: string | undefined;
  readout: Readout;
  isShown: boolean;
  /** Whether the pointer is over the chart, and closest to this series. */
  isNearest: boolean;
  onPointedAt: () => void;
}

export function LegendEntry(props: Props): JSX.Element {
  const { view, change, series, colour, readout, isShown, isNearest, onPointedAt } = props;
  const { name } = series;
  const toggleShown = (): void => change({ hidden: toggled(view.hidden, name) });
  return (
    <li class={isNearest ? 'nearest' : undefined} onMouseEnter={onPointedAt}>
      <button class="entry" aria-pressed={isShown} title={`Show or hide ${name}`} onClick={toggleShown}>
        {colour && <span class="swatch" style={{ background: colour }} />}
        <SeriesName series={series} />
        <StatusTag status={readout.status} />
        <span class="value">{readout.text}</span>
      </button>
      <SeriesButtons view={view} change={change} series={series} />
    </li>
  );
}

/** The end of a field's name tells it from its neighbours, so a name that is too long loses its start. */
function SeriesName({ series: { name, sensor } }: { series: Series }): JSX.Element {
  return (
    <span class={name === sensor ? 'name' : 'name keep-end'}>
      <bdi dir="ltr">{name}</bdi>
    </span>
  );
}

/** The buttons that inspect a series' sensor, and that remove the choice that it is drawn for, with all its parts. */
export function SeriesButtons({
  view,
  change,
  series: { sensor, choice },
}: ViewProps & { series: Series }): JSX.Element {
  const inspect = (): void => change({ inspect: sensor, tab: view.tab === 'samples' ? 'samples' : 'attributes' });
  const remove = (): void => change({ choices: without(view.choices, choice) });
  return (
    <>
      <IconButton quiet icon="info" label={`Inspect ${sensor}`} onClick={inspect} />
      <IconButton quiet icon="close" label={`Remove ${nameOf(choice)}`} onClick={remove} />
    </>
  );
}
