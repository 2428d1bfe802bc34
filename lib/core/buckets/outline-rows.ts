/** The hot loop that makes one bucket's row from the points of an outline. BucketReducer is the plain way to use it. */

import type { Points } from '../outlines/points.ts';
import { FIRST_BAD_STATUS, Kind, kindOf, statusOf } from '../samples/shape.ts';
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

/**
 * Fills the row at `at` in `out`, which must hold zeros, as `reduceRun` would from the samples that these points stand
 * for. Points do not tell the sums, so those are NaN.
 */
export function reducePoints(
  { time, shape, value, weight }: Points,
  from: number,
  to: number,
  out: Float64Array,
  at: number,
): void {
  let count = 0;
  let valid = 0;
  let firstRow = -1;
  let lastRow = -1;
  let minRow = -1;
  let maxRow = -1;
  let breakTime = NaN;
  for (let row = from; row < to; row++) {
    const x = value[row];
    const status = statusOf(shape[row]);
    count += weight[row];
    out[at + BY_STATUS + status] += weight[row];
    const isFinite = x - x === 0;
    if (!isFinite) out[at + NON_FINITE] += weight[row];
    if (!(isFinite && status < FIRST_BAD_STATUS && kindOf(shape[row]) !== Kind.Absent)) {
      if (Number.isNaN(breakTime)) breakTime = time[row];
      continue;
    }
    if (valid === 0) firstRow = row;
    if (valid === 0 || x < value[minRow]) minRow = row;
    if (valid === 0 || x > value[maxRow]) maxRow = row;
    lastRow = row;
    valid += weight[row];
  }

  out[at + COUNT] = count;
  out[at + BEGIN] = time[from];
  out[at + END] = time[to - 1];
  out[at + VALID] = valid;
  out[at + SUM] = NaN;
  out[at + SPREAD] = NaN;
  out[at + INTEGRAL] = NaN;
  out[at + COVERED] = NaN;
  out[at + HELD] = lastRow === to - 1 ? value[lastRow] : NaN;
  out[at + BREAK_TIME] = breakTime;
  if (valid === 0) {
    out.fill(NaN, at + FIRST, at + MAX_TIME + 1);
    return;
  }
  out[at + FIRST] = value[firstRow];
  out[at + FIRST_TIME] = time[firstRow];
  out[at + LAST] = value[lastRow];
  out[at + LAST_TIME] = time[lastRow];
  out[at + MIN] = value[minRow];
  out[at + MIN_TIME] = time[minRow];
  out[at + MAX] = value[maxRow];
  out[at + MAX_TIME] = time[maxRow];
}
