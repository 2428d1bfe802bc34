/**
 * Statistics of sliding windows. The window of a point is the `width` points that end with it, or fewer at the start.
 * The common statistics take a time that does not grow with the width. The others are bounded by a limit.
 */

import { lowerBound } from '../../../../lib/core/samples/samples.ts';
import { checkLimit } from '../limits.ts';
import { type Aggregation, AGGREGATIONS, medianOfSorted } from '../reducers.ts';

/** The median only moves memory for each point of a window, and so is allowed this many times as many. */
const MEDIAN_ALLOWANCE = 100;

/**
 * Joins the values of each window, with `neutral` in place of the missing ones.
 *
 * The values are cut into runs of `width`. A window is then the end of one run and the start of the next, and both
 * parts are worked out in advance. Nothing is ever subtracted, so a huge value leaves no error behind it.
 */
function slide(
  values: Float64Array,
  width: number,
  neutral: number,
  join: (a: number, b: number) => number,
): Float64Array {
  const fromRunStart = values.map((value) => (Number.isNaN(value) ? neutral : value));
  const toRunEnd = fromRunStart.slice();
  for (let i = 1; i < values.length; i++) {
    if (i % width > 0) fromRunStart[i] = join(fromRunStart[i - 1], fromRunStart[i]);
  }
  for (let i = values.length - 2; i >= 0; i--) {
    if ((i + 1) % width > 0) toRunEnd[i] = join(toRunEnd[i], toRunEnd[i + 1]);
  }
  return fromRunStart.map((inOwnRun, i) => {
    const isWithinOneRun = i < width || (i + 1) % width === 0;
    return isWithinOneRun ? inOwnRun : join(toRunEnd[i + 1 - width], inOwnRun);
  });
}

/** The sum of a window without values is 0. */
export function slidingSum(values: Float64Array, width: number): Float64Array {
  return slide(values, width, 0, (a, b) => a + b);
}

/** Counts the values of each window that are not missing. */
export function slidingCount(values: Float64Array, width: number): Float64Array {
  const isKnown = values.map((value) => (Number.isNaN(value) ? 0 : 1));
  return slidingSum(isKnown, width);
}

function pointsInAllWindows(values: Float64Array, width: number): number {
  return values.length * Math.min(width, values.length);
}

/** Keeps the window's values sorted while one leaves it and another enters it. */
function slidingMedian(values: Float64Array, width: number): Float64Array {
  checkLimit('points in all windows of a series', pointsInAllWindows(values, width) / MEDIAN_ALLOWANCE);
  const sorted = new Float64Array(Math.min(width, values.length) + 1);
  let size = 0;
  return values.map((entering, i) => {
    const leaving = i >= width ? values[i - width] : NaN;
    if (!Number.isNaN(leaving)) {
      const index = lowerBound(sorted.subarray(0, size), leaving);
      sorted.copyWithin(index, index + 1, size);
      size--;
    }
    if (!Number.isNaN(entering)) {
      const index = lowerBound(sorted.subarray(0, size), entering);
      sorted.copyWithin(index + 1, index, size);
      sorted[index] = entering;
      size++;
    }
    return medianOfSorted(sorted.subarray(0, size));
  });
}

/** Returns `func` of each window. `counts` is their `slidingCount`, and where that is 0 the result means nothing. */
export function sliding(func: Aggregation, values: Float64Array, width: number, counts: Float64Array): Float64Array {
  // Graphite takes the missing values out of a window first, so `avg_zero` and `multiply` never see one.
  switch (func) {
    case 'sum':
    case 'total':
      return slidingSum(values, width);
    case 'average':
    case 'avg':
    case 'avg_zero':
      return slidingSum(values, width).map((sum, i) => sum / counts[i]);
    case 'min':
      return slide(values, width, Infinity, Math.min);
    case 'max':
      return slide(values, width, -Infinity, Math.max);
    case 'multiply':
      return slide(values, width, 1, (a, b) => a * b);
    case 'median':
      return slidingMedian(values, width);
    default:
      checkLimit('points in all windows of a series', pointsInAllWindows(values, width));
      return values.map((_, i) => AGGREGATIONS[func](values.subarray(Math.max(0, i + 1 - width), i + 1)));
  }
}
