/** A waterfall's colours: which values they span, and which colour each share of that span gets. */

import type { TimeRange } from '../../../lib/core/time/time.ts';
import { type Extent, extentBetween, heightOf } from '../scale.ts';
import type { Cells } from './cells.ts';

/**
 * Evenly spaced colours of Viridis, by van der Walt and Smith. Its lightness rises evenly, so it reads the same in grey
 * and under colour blindness, and neither end is the background of a theme.
 */
export const VIRIDIS = [
  '#440154',
  '#482475',
  '#414487',
  '#355f8d',
  '#2a788e',
  '#21918c',
  '#22a884',
  '#44bf70',
  '#7ad151',
  '#bddf26',
  '#fde725',
];

const SHADES = 256;

/** The shades from the least value to the greatest, each as the four bytes of a canvas' pixel. */
export const PIXELS: Uint32Array = new Uint32Array(
  Uint8Array.from(Array.from({ length: SHADES }, (_, shade) => bytesOf(shade / (SHADES - 1))).flat()).buffer,
);

function bytesOf(share: number): number[] {
  const place = share * (VIRIDIS.length - 1);
  const below = Math.min(Math.floor(place), VIRIDIS.length - 2);
  const channelOf = (stop: number, at: number): number => parseInt(VIRIDIS[stop].slice(at, at + 2), 16);
  const blend = (at: number): number =>
    channelOf(below, at) + (channelOf(below + 1, at) - channelOf(below, at)) * (place - below);
  return [...[1, 3, 5].map((at) => Math.round(blend(at))), 255];
}

/** The heights, as scale.ts means them, that the colours span. */
export interface ColourExtent extends Extent {
  /** Whether some cells lie beyond the extent, and have the colour of its nearer end. */
  isClipped: boolean;
}

/** So many cells, evenly picked, tell where most of them lie. */
const MOST_PICKED = 10_000;
/** This share of the cells at either end is left out if it would make the span more than `widening` times as wide. */
const OUTLIERS = { share: 0.001, widening: 10 };

/** Returns what the rows that are drawn in a range span, or undefined if they have no number. */
export function colourExtentOf(cells: Cells, ends: number[], range: TimeRange, log: boolean): ColourExtent | undefined {
  const rows = cells.values.filter((_, i) => ends[i] > range.start && cells.time[i] < range.end);
  // Rows mostly have an even length, so an odd stride picks from every element in turn.
  const stride = Math.ceil((rows.length * (rows[0]?.length ?? 0)) / MOST_PICKED) | 1;
  const picked: number[] = [];
  let least = Infinity;
  let greatest = -Infinity;
  let count = 0;
  for (const row of rows) {
    for (const value of row) {
      if (!Number.isFinite(value) || (log && value <= 0)) continue;
      if (value < least) least = value;
      if (value > greatest) greatest = value;
      if (count % stride === 0) picked.push(value);
      count++;
    }
  }
  if (count === 0) return undefined;

  const sorted = Float64Array.from(picked).sort();
  const outliers = Math.floor(sorted.length * OUTLIERS.share);
  const low = sorted[outliers];
  const high = sorted[sorted.length - 1 - outliers];
  const spanOfMost = heightOf(high, log) - heightOf(low, log);
  const spanOfAll = heightOf(greatest, log) - heightOf(least, log);
  const isClipped = spanOfMost > 0 && spanOfAll > OUTLIERS.widening * spanOfMost;
  const extent = isClipped ? extentBetween(low, high, log, 0) : extentBetween(least, greatest, log, 0);
  return { ...extent, isClipped };
}
