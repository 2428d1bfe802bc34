/** The bar that says which value each colour of a waterfall stands for. picture.ts finds its parts by class. */

import type { JSX } from 'preact';
import { shareUp, tickLabel, ticksOf } from '../scale.ts';
import { type ColourExtent, VIRIDIS } from './colours.ts';

const MOST_TICKS = 6;
/** Labels of more characters than this get twice the room. */
const LONGEST_SHORT_LABEL = 5;

interface Props {
  extent: ColourExtent;
  log: boolean;
  units: string;
}

export function ColourScale({ extent, log, units }: Props): JSX.Element {
  let ticks = ticksOf(extent, MOST_TICKS, log);
  const hasLongLabels = ticks.some((tick) => tickLabel(tick, log).length > LONGEST_SHORT_LABEL);
  if (hasLongLabels && ticks.length > MOST_TICKS / 2) ticks = ticks.filter((_, i) => i % 2 === 0);
  return (
    <div class="colour-scale" role="group" aria-label="Colour scale">
      <div class="ramp" style={{ backgroundImage: `linear-gradient(to right, ${VIRIDIS.join()})` }}>
        {ticks.map((tick) => (
          <span style={{ left: `${100 * shareUp(extent, tick)}%` }}>{tickLabel(tick, log)}</span>
        ))}
      </div>
      <span class="units">
        {units}
        {extent.isClipped && (
          <span title="A few cells lie far beyond the scale, and have the colour of its nearer end"> (clipped)</span>
        )}
      </span>
    </div>
  );
}
