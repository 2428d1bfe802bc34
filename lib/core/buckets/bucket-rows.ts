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

// The hot loops that make and merge one bucket's row.

export const isPlainNumber = (shape: number, firstBad: number): boolean =>
  (kindOf(shape) === Kind.Float || kindOf(shape) === Kind.Integer) && statusOf(shape) < firstBad;

/** What `reduceRun` does, for valid numbers of one shape, into zeros. Returns false, with nothing written, if one is not finite. */
export function reducePlainRun(
  { time, shape, value }: Samples,
  from: number,
  to: number,
  out: Float64Array,
  at: number,
): boolean {
  let previous = value[from];
  let before = time[from];
  let sum = previous;
  let min = previous;
  let max = previous;
  let integral = 0;
  let minRow = from;
  let maxRow = from;
  for (let row = from + 1; row < to; row++) {
    const x = value[row];
    const t = time[row];
    sum += x;
    integral += previous * (t - before);
    if (x < min) {
      min = x;
      minRow = row;
    }
    if (x > max) {
      max = x;
      maxRow = row;
    }
    previous = x;
    before = t;
  }
  if (sum - sum !== 0) return false;
  const count = to - from;
  const mean = sum / count;
  let spread = 0;
  for (let row = min < max ? from : to; row < to; row++) spread += (value[row] - mean) * (value[row] - mean);
  out[at + COUNT] = out[at + VALID] = out[at + BY_STATUS + statusOf(shape[from])] = count;
  out[at + BEGIN] = out[at + FIRST_TIME] = time[from];
  out[at + END] = out[at + LAST_TIME] = before;
  out[at + SUM] = sum + 0;
  out[at + SPREAD] = spread;
  out[at + FIRST] = value[from] + 0;
  out[at + LAST] = out[at + HELD] = previous + 0;
  out[at + MIN] = min + 0;
  out[at + MIN_TIME] = time[minRow];
  out[at + MAX] = max + 0;
  out[at + MAX_TIME] = time[maxRow];
  out[at + INTEGRAL] = integral;
  out[at + COVERED] = before - time[from];
  out[at + BREAK_TIME] = NaN;
  return true;
}

/** Reduces rows `from` to `to` into `out`. Returns whether any is a state: a boolean, a string or other JSON. */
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
  // Samples of one shape come in long stretches, so the shape is looked at once a stretch.
  for (let start = from, end = from; start < to; start = end) {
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
      if (valid++ === 0) firstRow = row;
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

  // A second pass, about the mean: one pass would lose a small spread on a large value.
  const mean = sum / valid;
  let spread = 0;
  for (let row = firstRow; min < max && row <= lastRow; row++) {
    const distance = value[row] - mean;
    const skipped = breakRow >= 0 && !(isNumeric(kindOf(shape[row])) && statusOf(shape[row]) < firstBad);
    if (!skipped && value[row] - value[row] === 0) spread += distance * distance;
  }

  out[COUNT] = to - from;
  out[BEGIN] = time[from];
  out[END] = time[to - 1];
  out[VALID] = valid;
  out[SUM] = sum;
  out[SPREAD] = spread;
  out.fill(NaN, FIRST, MAX_TIME + 1);
  if (valid > 0) {
    // Adding 0 turns -0 into 0, as a stored summary would.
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

/** Merges the later bucket at `b` in `from` into the one at `a` in `into`. */
export function mergeRow(into: Float64Array, a: number, from: Float64Array, b: number): void {
  const take = (field: number): void => {
    into[a + field] = from[b + field];
    into[a + field + 1] = from[b + field + 1];
  };
  const before = into[a + VALID];
  const added = from[b + VALID];
  if (added > 0) {
    const steady = into[a + MIN] === from[b + MAX] && into[a + MAX] === from[b + MIN];
    if (before > 0 && !steady) {
      const shift = from[b + SUM] / added - into[a + SUM] / before;
      into[a + SPREAD] += (shift * shift * before * added) / (before + added);
    }
    if (before === 0) take(FIRST);
    if (before === 0 || from[b + MIN] < into[a + MIN]) take(MIN);
    if (before === 0 || from[b + MAX] > into[a + MAX]) take(MAX);
    take(LAST);
  }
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

const ADDITIVE = [COUNT, NON_FINITE, VALID, SUM, SPREAD, INTEGRAL, COVERED, ...STATUSES.map((_, i) => BY_STATUS + i)];
