import { badRequest, SkylogError } from '../../core/errors.ts';
import { bucketOf, DAY, HOUR, justAfter, type TimeRange } from '../../core/time/time.ts';
import { formatCount } from '../../core/units.ts';
import { REDUCTION_LIMITS } from '../limits.ts';
import { edgeOf, type Grid } from './fragments.ts';

/** Doubles near today's date are a quarter of a microsecond apart. */
const LEAST_STEP = 1e-5;

const decades = (from: number, to: number): number[] =>
  Array.from({ length: to - from + 1 }, (_, i) => [1, 2, 5].map((digit) => Number(`${digit}e${from + i}`))).flat();

/** From ten minutes up, each is a whole number of the buckets that summaries have. */
export const ROUND_STEPS = [
  ...decades(-5, 0),
  ...[10, 15, 30, 60, 120, 300, 600, 1200, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...decades(0, 4).map((days) => days * DAY),
];

/** The widest round step that is no wider than a pixel. */
export function stepFor({ start, end }: TimeRange, width: number): number {
  return ROUND_STEPS.findLast((step) => step <= (end - start) / width) ?? LEAST_STEP;
}

/** The numbers of the first bucket that a range touches, and of the first beyond it. */
export function bucketsOf(grid: Grid, { start, end }: TimeRange): { from: number; to: number } {
  const [from, last] = [start, end].map((time) => bucketOf(time, grid.step, grid.origin));
  return { from, to: end <= start ? from : edgeOf(grid, last) === end ? last : last + 1 };
}

/** Refuses, before any work is done, what would be too much. */
export function checkSize(grid: Grid, range: TimeRange, sensors: number): void {
  if (!(grid.step >= LEAST_STEP)) throw badRequest(`step must be at least ${LEAST_STEP.toFixed(5)} seconds`);
  if (!(Math.abs(grid.origin) < 1e11)) throw badRequest('origin must lie within a few thousand years of now');
  const { from, to } = bucketsOf(grid, range);
  const check = (count: number, limit: number, what: string, wayOut: string): void => {
    if (count <= limit) return;
    throw new SkylogError(
      'limit_exceeded',
      `That is ${formatCount(count)} ${what}, and the limit is ${formatCount(limit)}; ${wayOut}`,
    );
  };
  check(sensors, REDUCTION_LIMITS.sensors, 'sensors', 'ask for them in groups');
  check(to - from, REDUCTION_LIMITS.bucketsASeries, 'buckets a sensor', 'use a longer step or a shorter range');
  check((to - from) * sensors, REDUCTION_LIMITS.buckets, 'buckets in all', 'use a longer step or fewer sensors');
}

/** A grid whose one bucket is the range. */
export function wholeRange({ start, end }: TimeRange): Grid {
  let step = Math.max(end - start, LEAST_STEP);
  while (start + step < end) step = justAfter(step);
  return { step, origin: start };
}
