import { lowerBound } from '../../../../lib/core/samples/samples.ts';
import { checkLimit } from '../limits.ts';
import { type Aggregation, AGGREGATIONS, medianOfSorted } from '../reducers.ts';

// Statistics of the `width` points that end at each place, in a time that does not grow with the width.

/** A window spans two blocks of its own width: the end of one and the start of the next. Nothing is ever subtracted. */
function slide(
  values: Float64Array,
  width: number,
  none: number,
  join: (a: number, b: number) => number,
): Float64Array {
  const fromStart = values.map((value) => (Number.isNaN(value) ? none : value));
  const toEnd = fromStart.slice();
  for (let i = 1; i < values.length; i++) if (i % width > 0) fromStart[i] = join(fromStart[i - 1], fromStart[i]);
  for (let i = values.length - 2; i >= 0; i--) if ((i + 1) % width > 0) toEnd[i] = join(toEnd[i], toEnd[i + 1]);
  return fromStart.map((part, i) => (i < width || (i + 1) % width === 0 ? part : join(toEnd[i + 1 - width], part)));
}

export const slidingSum = (values: Float64Array, width: number): Float64Array =>
  slide(values, width, 0, (a, b) => a + b);

export function slidingCount(values: Float64Array, width: number): Float64Array {
  return slidingSum(
    values.map((value) => Number(!Number.isNaN(value))),
    width,
  );
}

function slidingMedian(values: Float64Array, width: number): Float64Array {
  checkLimit('points in all windows of a series', (values.length * Math.min(width, values.length)) / 100);
  const sorted = new Float64Array(Math.min(width, values.length) + 1);
  let held = 0;
  return values.map((value, i) => {
    if (i >= width && !Number.isNaN(values[i - width])) {
      const place = lowerBound(sorted.subarray(0, held), values[i - width]);
      sorted.copyWithin(place, place + 1, held--);
    }
    if (!Number.isNaN(value)) {
      const place = lowerBound(sorted.subarray(0, held), value);
      sorted.copyWithin(place + 1, place, held++)[place] = value;
    }
    return medianOfSorted(sorted.subarray(0, held));
  });
}

/** `counts` are the windows' values. Where that is 0, the result means nothing. */
export function sliding(func: Aggregation, values: Float64Array, width: number, counts: Float64Array): Float64Array {
  if (func === 'sum' || func === 'total') return slidingSum(values, width);
  if (func.startsWith('av')) return slidingSum(values, width).map((sum, i) => sum / counts[i]);
  if (func === 'min') return slide(values, width, Infinity, Math.min);
  if (func === 'max') return slide(values, width, -Infinity, Math.max);
  if (func === 'multiply') return slide(values, width, 1, (a, b) => a * b);
  if (func === 'median') return slidingMedian(values, width);
  checkLimit('points in all windows of a series', values.length * Math.min(width, values.length));
  return values.map((_, i) => AGGREGATIONS[func](values.subarray(Math.max(0, i + 1 - width), i + 1)));
}
