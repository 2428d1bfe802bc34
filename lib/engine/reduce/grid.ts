/** The grid of buckets that a plot or an aggregate is worked out on: how it is chosen, and how large it may be. */

import { badRequest, SkylogError } from '../../core/errors.ts';
import { bucketOf, DAY, HOUR, justAfter, type TimeRange } from '../../core/time/time.ts';
import { formatCount } from '../../core/units.ts';
import { REDUCTION_LIMITS } from '../limits.ts';

/** Buckets that are `step` seconds wide. Bucket number 0 starts at `origin`. */
export interface Grid {
  step: number;
  origin: number;
}

/** Doubles near today's date are a quarter of a microsecond apart, so narrower buckets would be uneven. */
const LEAST_STEP = 1e-5;
/** In seconds from the epoch, either way. */
const FURTHEST_ORIGIN = 1e11;

/** The numbers 1, 2 and 5 times each power of ten, from the exponent `from` to the exponent `to`. */
function decades(from: number, to: number): number[] {
  const numbers: number[] = [];
  for (let exponent = from; exponent <= to; exponent++) {
    for (const digit of [1, 2, 5]) numbers.push(Number(`${digit}e${exponent}`));
  }
  return numbers;
}

/** In seconds, in order. From ten minutes up, each is a whole number of the buckets that summaries have. */
export const ROUND_STEPS = [
  ...decades(-5, 0),
  ...[10, 15, 30, 60, 120, 300, 600, 1200, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...decades(0, 4).map((days) => days * DAY),
];

/** The time at which a bucket starts. */
export function edgeOf({ step, origin }: Grid, bucket: number): number {
  return origin + bucket * step;
}

/** Says whether each bucket of a grid is a whole number of steps of this width, counted from 1970. */
export function isMadeOf({ step, origin }: Grid, width: number): boolean {
  return step % width === 0 && origin % width === 0;
}

/** The widest round step that is no wider than a pixel, when a range is drawn `width` pixels wide. */
export function stepFor({ start, end }: TimeRange, width: number): number {
  const pixel = (end - start) / width;
  return ROUND_STEPS.findLast((step) => step <= pixel) ?? LEAST_STEP;
}

/** The narrowest round step that cuts a range into at most so many buckets or, if none does, the widest. */
export function stepForAtMost(range: TimeRange, most: number, origin: number): number {
  const isWideEnough = (step: number): boolean => {
    const { from, to } = bucketsOf({ step, origin }, range);
    return to - from <= most;
  };
  return ROUND_STEPS.find(isWideEnough) ?? ROUND_STEPS.at(-1)!;
}

/** The numbers of the first bucket that a range touches, and of the first beyond it. */
export function bucketsOf(grid: Grid, { start, end }: TimeRange): { from: number; to: number } {
  const from = bucketOf(start, grid.step, grid.origin);
  if (end <= start) return { from, to: from };
  const last = bucketOf(end, grid.step, grid.origin);
  return { from, to: edgeOf(grid, last) === end ? last : last + 1 };
}

/** Throws if a grid is unusable, or if reducing so many series on it would pass a limit. Call it before any work. */
export function checkSize(grid: Grid, range: TimeRange, series: number): void {
  // The comparisons are negated so that NaN is refused too.
  if (!(grid.step >= LEAST_STEP)) throw badRequest(`step must be at least ${LEAST_STEP.toFixed(5)} seconds`);
  if (!(Math.abs(grid.origin) < FURTHEST_ORIGIN)) {
    throw badRequest('origin must lie within a few thousand years of now');
  }
  const { from, to } = bucketsOf(grid, range);
  const buckets = to - from;
  checkCount(series, REDUCTION_LIMITS.series, 'series', 'ask for them in groups');
  checkCount(buckets, REDUCTION_LIMITS.bucketsASeries, 'buckets a sensor', 'use a longer step or a shorter range');
  checkCount(buckets * series, REDUCTION_LIMITS.buckets, 'buckets in all', 'use a longer step or fewer sensors');
}

function checkCount(count: number, limit: number, what: string, wayOut: string): void {
  if (count <= limit) return;
  const message = `That is ${formatCount(count)} ${what}, and the limit is ${formatCount(limit)}; ${wayOut}`;
  throw new SkylogError('limit_exceeded', message);
}

/** A grid whose bucket number 0 holds the whole range. */
export function wholeRange({ start, end }: TimeRange): Grid {
  let step = Math.max(end - start, LEAST_STEP);
  // Rounding may leave the bucket just short of the range's end.
  while (start + step < end) step = justAfter(step);
  return { step, origin: start };
}
