/** The parts that every kind of panel has above its chart. */

import type { JSX } from 'preact';
import { shownTime } from '../format.ts';
import { toggled, type ViewProps } from '../view.ts';
import type { Cursor } from './chart.tsx';
import type { Panel } from './layout.ts';
import type { Series } from './series.ts';

export function CursorTime({ cursor, secondsAPixel }: { cursor?: Cursor; secondsAPixel: number }): JSX.Element | null {
  if (!cursor) return null;
  return <span class="muted">{shownTime(secondsAPixel > 1 ? Math.round(cursor.time) : cursor.time)}</span>;
}

export function LogButton({ view, change, panel }: ViewProps & { panel: Panel }): JSX.Element {
  return (
    <button
      class="quiet"
      aria-pressed={view.log.includes(panel.key)}
      aria-label={`Log scale for ${panel.title}`}
      onClick={() => change({ log: toggled(view.log, panel.key) })}
    >
      Log
    </button>
  );
}

/** The fields of one sensor share its units, so each change is told once. */
export function UnitChanges({ all }: { all: Series[] }): JSX.Element | null {
  const changes = [...new Set(all.flatMap(describeUnitChanges))];
  return changes.length > 0 ? <p class="refusal">The units changed: {changes.join('; ')}.</p> : null;
}

/** The first of a series' `unitChanges` gives the units that it began with. */
function describeUnitChanges({ sensor, unitChanges = [] }: Series): string[] {
  return unitChanges.slice(1).map(({ since, units }, i) => {
    const before = unitChanges[i].units;
    return `${sensor} went from ${before ?? 'no units'} to ${units ?? 'none'} at ${shownTime(since)}`;
  });
}
