/**
 * The hot loops that make and merge one bucket's row, whose fields buckets.ts describes. BucketReducer is the plain way
 * to use them. A *run* is the consecutive samples that fall in one bucket.
 *
 * Two idioms recur, for speed: `x - x === 0` says that x is finite, and `x + 0` turns -0 into 0, as storing a summary
 * would.
 */

import type { Samples } from '../samples/samples.ts';
import { isNumeric, Kind, kindOf, STATUSES, statusOf } from '../samples/shape.ts';
import {
  BEGIN,
  BREAK_TIME,
  BY_STATUS,
  COUNT,
  COVERED,
  END,
  FIRST,
  FIRST_TIME,
  HELD,
  INTEGRAL,
  LAST,
  LAST_TIME,
  MAX,
  MAX_TIME,
  MIN,
  MIN_TIME,
  NON_FINITE,
  SPREAD,
  SUM,
  VALID,
} from './buckets.ts';

/** Says whether a shape is that of a double or an integer, under a status code below `firstBad`. */
export const isPlainNumber = (shape: number, firstBad: number): boolean =>
  (kindOf(shape) === Kind.Float || kindOf(shape) === Kind.Integer) && statusOf(shape) < firstBad;

/**
 * Does what `reduceRun` does, faster, if the first sample is a plain number. The row at `at` in `out` must hold zeros.
 * It writes nothing, and returns false, unless all are plain numbers of one status, and they and their sum are finite.
 */
export function reducePlainRun(
  { time, shape, value }: Samples,
  from: number,
  to: number,
  out: Float64Array,
  at: number,
): boolean {
  const status = statusOf(shape[from]);
  let previous = value[from];
  let previousTime = time[from];
  let sum = previous;
  let min = previous;
  let max = previous;
  let integral = 0;
  let minRow = from;
  let maxRow = from;
  for (let row = from + 1; row < to; row++) {
    if (statusOf(shape[row]) !== status || !isPlainNumber(shape[row], STATUSES.length)) return false;
    const x = value[row];
    const t = time[row];
    sum += x;
    integral += previous * (t - previousTime);
    if (x < min) {
      min = x;
      minRow = row;
    }
    if (x > max) {
      max = x;
      maxRow = row;
    }
    previous = x;
    previousTime = t;
  }
  if (sum - sum !== 0) return false;
  const count = to - from;
  const mean = sum / count;
  let spread = 0;
  if (min < max) {
    for (let row = from; row < to; row++) spread += (value[row] - mean) * (value[row] - mean);
  }

  out[at + COUNT] = count;
  out[at + BEGIN] = time[from];
  out[at + END] = previousTime;
  out[at + VALID] = count;
  out[at + SUM] = sum + 0;
  out[at + SPREAD] = spread;
  out[at + FIRST] = value[from] + 0;
  out[at + FIRST_TIME] = time[from];
  out[at + LAST] = previous + 0;
  out[at + LAST_TIME] = previousTime;
  out[at + MIN] = min + 0;
  out[at + MIN_TIME] = time[minRow];
  out[at + MAX] = max + 0;
  out[at + MAX_TIME] = time[maxRow];
  out[at + INTEGRAL] = integral;
  out[at + COVERED] = previousTime - time[from];
  out[at + HELD] = previous + 0;
  out[at + BREAK_TIME] = NaN;
  out[at + BY_STATUS + status] = count;
  return true;
}

/**
 * Reduces the samples from row `from` up to row `to` into `out`, which is one bucket's row. Status codes from
 * `firstBad` on are bad. It returns whether any sample is in a state: a boolean, a string or other JSON.
 */
export function reduceRun(
  { time, shape, value }: Samples,
  from: number,
  to: number,
  firstBad: number,
  out: Float64Array,
): boolean {
  out.fill(0);
  let stateful = false;
  let valid = 0;
  let sum = 0;
  let integral = 0;
  let covered = 0;
  let firstRow = -1;
  let lastRow = -1;
  let minRow = -1;
  let maxRow = -1;
  let breakRow = -1;
  let min = Infinity;
  let max = -Infinity;
  // Many samples in a row have the same shape, so it is looked at once for all of them.
  let end = from;
  while (end < to) {
    const start = end;
    while (end < to && shape[end] === shape[start]) end++;
    const numeric = isNumeric(kindOf(shape[start]));
    const meaningful = statusOf(shape[start]) < firstBad;
    out[BY_STATUS + statusOf(shape[start])] += end - start;
    stateful ||= meaningful && kindOf(shape[start]) >= Kind.Boolean;
    for (let row = start; row < end; row++) {
      const x = value[row];
      const finite = x - x === 0;
      if (!(finite && numeric && meaningful)) {
        if (!finite) out[NON_FINITE]++;
        if (breakRow < 0) breakRow = row;
        continue;
      }
      if (valid === 0) firstRow = row;
      valid++;
      lastRow = row;
      sum += x;
      if (x < min) {
        min = x;
        minRow = row;
      }
      if (x > max) {
        max = x;
        maxRow = row;
      }
      if (row + 1 < to) {
        const seconds = time[row + 1] - time[row];
        integral += x * seconds;
        covered += seconds;
      }
    }
  }

  // The spread takes a second pass, about the mean, because one pass would lose a small spread on a large value.
  const mean = sum / valid;
  let spread = 0;
  if (min < max) {
    for (let row = firstRow; row <= lastRow; row++) {
      const distance = value[row] - mean;
      const skipped = breakRow >= 0 && !(isNumeric(kindOf(shape[row])) && statusOf(shape[row]) < firstBad);
      if (!skipped && value[row] - value[row] === 0) spread += distance * distance;
    }
  }

  out[COUNT] = to - from;
  out[BEGIN] = time[from];
  out[END] = time[to - 1];
  out[VALID] = valid;
  out[SUM] = sum;
  out[SPREAD] = spread;
  out.fill(NaN, FIRST, MAX_TIME + 1);
  if (valid > 0) {
    out[FIRST] = value[firstRow] + 0;
    out[FIRST_TIME] = time[firstRow];
    out[LAST] = value[lastRow] + 0;
    out[LAST_TIME] = time[lastRow];
    out[MIN] = min + 0;
    out[MIN_TIME] = time[minRow];
    out[MAX] = max + 0;
    out[MAX_TIME] = time[maxRow];
  }
  out[INTEGRAL] = integral;
  out[COVERED] = covered;
  out[HELD] = lastRow === to - 1 ? out[LAST] : NaN;
  out[BREAK_TIME] = breakRow < 0 ? NaN : time[breakRow];
  return stateful;
}

/** Merges the later bucket, whose row begins at `b` in `from`, into the earlier one at `a` in `into`. */
export function mergeRow(into: Float64Array, a: number, from: Float64Array, b: number): void {
  // A sample is two fields: its value, and then its time.
  const takeSample = (field: number): void => {
    into[a + field] = from[b + field];
    into[a + field + 1] = from[b + field + 1];
  };
  const validBefore = into[a + VALID];
  const validAdded = from[b + VALID];
  if (validAdded > 0) {
    // If all values are equal, the spread must stay 0, though the two means may have been rounded differently.
    const allEqual = into[a + MIN] === from[b + MAX] && into[a + MAX] === from[b + MIN];
    if (validBefore > 0 && !allEqual) {
      const shiftOfMean = from[b + SUM] / validAdded - into[a + SUM] / validBefore;
      into[a + SPREAD] += (shiftOfMean * shiftOfMean * validBefore * validAdded) / (validBefore + validAdded);
    }
    if (validBefore === 0) takeSample(FIRST);
    if (validBefore === 0 || from[b + MIN] < into[a + MIN]) takeSample(MIN);
    if (validBefore === 0 || from[b + MAX] > into[a + MAX]) takeSample(MAX);
    takeSample(LAST);
  }
  // The earlier bucket's last value holds until the later one begins.
  if (!Number.isNaN(into[a + HELD])) {
    const gap = from[b + BEGIN] - into[a + END];
    into[a + INTEGRAL] += into[a + HELD] * gap;
    into[a + COVERED] += gap;
  }
  for (const field of ADDITIVE) into[a + field] += from[b + field];
  into[a + END] = from[b + END];
  into[a + HELD] = from[b + HELD];
  if (Number.isNaN(into[a + BREAK_TIME])) into[a + BREAK_TIME] = from[b + BREAK_TIME];
}

/** The fields that a merge adds up. */
const ADDITIVE = [COUNT, NON_FINITE, VALID, SUM, SPREAD, INTEGRAL, COVERED, ...STATUSES.map((_, i) => BY_STATUS + i)];
