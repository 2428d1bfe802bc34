/**
 * The vertical axis of a chart of lines: what it spans, and where and how it is labelled.
 * The axis is linear in *heights*. A value's height is the value itself or, on a log scale, its logarithm.
 */

import type { TimeRange } from '../../lib/core/time/time.ts';
import { shownNumber } from '../format.ts';
import { indexAt, type Line } from './series.ts';

/** The heights at the bottom and at the top of an axis. */
export interface Extent {
  low: number;
  high: number;
}

export const UNIT_EXTENT: Extent = { low: 0, high: 1 };

/** Heights are kept within this, so that the difference of two is finite. */
const GREATEST_HEIGHT = 1e300;
/** A line is flat if it spans less than this share of its height, since a double could not label such an axis. */
const FLAT_SHARE = 1e-13;
/** The margin above and below the lines, as a share of their span or, if they are flat, of their height. */
const MARGIN_SHARE = 0.07;
const FLAT_MARGIN_SHARE = 0.05;

/** Labels are rounded to so many digits, which hides the rounding errors in the heights of ticks. */
const LINEAR_LABEL_DIGITS = 14;
const LOG_LABEL_DIGITS = 9;
/** A label beyond these limits is written with an exponent, if that is shorter. */
const MOST_PLAIN_CHARACTERS = 8;
const MOST_PLAIN_DECADES = 2.5;

/** Returns a value's height. On a log scale, a value that has no logarithm gives NaN, which breaks its line. */
export function heightOf(value: number, log: boolean): number {
  if (!log) return value;
  return value > 0 ? Math.log10(value) : NaN;
}

/** Returns the heights that the lines span within a range, with a margin. The extent is never empty. */
export function extentOf(lines: Line[], { start, end }: TimeRange, log: boolean): Extent {
  let least = Infinity;
  let greatest = -Infinity;
  for (const line of lines) {
    const { time, value } = line;
    for (let i = firstIndexFrom(line, start); i < time.length && time[i] <= end; i++) {
      if (log && value[i] <= 0) continue;
      if (value[i] < least) least = value[i];
      if (value[i] > greatest) greatest = value[i];
    }
  }
  if (least > greatest) return UNIT_EXTENT;
  return extentBetween(least, greatest, log, MARGIN_SHARE);
}

/** In a line of steps, the last point before `start` counts too, since its value holds into the range. */
function firstIndexFrom({ time, onChange }: Line, start: number): number {
  const before = indexAt(time, start);
  const counts = onChange || time[before] === start;
  return Math.max(0, counts ? before : before + 1);
}

function boundedHeightOf(value: number, log: boolean): number {
  return Math.min(Math.max(heightOf(value, log), -GREATEST_HEIGHT), GREATEST_HEIGHT);
}

/** Returns the heights from one value to another, widened at each end by a share of their span. It is never empty. */
export function extentBetween(least: number, greatest: number, log: boolean, marginShare: number): Extent {
  const low = boundedHeightOf(least, log);
  const high = boundedHeightOf(greatest, log);
  const span = high - low;
  const hasSpan = span > Math.abs(high) * FLAT_SHARE;
  const flatMargin = Math.abs(high) * FLAT_MARGIN_SHARE || 1;
  const margin = hasSpan ? span * marginShare : flatMargin;
  return { low: low - margin, high: high + margin };
}

/** Returns where a height lies in an extent, from 0 at its low end to 1 at its high end. */
export function shareUp({ low, high }: Extent, height: number): number {
  return (height - low) / (high - low);
}

/** Returns the multiples from `low` to `high` of the least round step of which at most `most` fit between them. */
function roundNumbers(low: number, high: number, most: number): number[] {
  const span = high - low;
  const decade = 10 ** Math.floor(Math.log10(span / most));
  const steps = [1, 2, 5, 10].map((digit) => digit * decade);
  const step = steps.find((candidate) => span / candidate <= most) ?? span;
  const first = Math.ceil(low / step);
  const last = Math.floor(high / step);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

/** Returns the heights at which to label an axis, in rising order. There are at most about `most` of them. */
export function ticksOf({ low, high }: Extent, most: number, log: boolean): number[] {
  if (!log) return roundNumbers(low, high, most);

  const decades = high - low;
  // Within one decade, the ticks are at round values.
  if (decades < 1) return roundNumbers(10 ** low, 10 ** high, most).map(Math.log10);
  // Without room for about three ticks in each decade, they are at powers of ten only.
  if (decades > most / 2.5) return roundNumbers(low, high, Math.min(most, decades));

  const exponents = Array.from({ length: Math.ceil(decades) + 1 }, (_, i) => Math.floor(low) + i);
  return exponents
    .flatMap((exponent) => [1, 2, 5].map((digit) => exponent + Math.log10(digit)))
    .filter((tick) => tick >= low && tick <= high);
}

export function tickLabel(height: number, log: boolean): string {
  const rounded = log ? (10 ** height).toPrecision(LOG_LABEL_DIGITS) : height.toPrecision(LINEAR_LABEL_DIGITS);
  const value = Number(rounded);
  const plain = shownNumber(value, LINEAR_LABEL_DIGITS);
  const withExponent = value.toExponential().replace('e+', 'e');
  const isLong = log ? Math.abs(height) > MOST_PLAIN_DECADES : plain.length > MOST_PLAIN_CHARACTERS;
  return isLong && withExponent.length < plain.length ? withExponent : plain;
}
