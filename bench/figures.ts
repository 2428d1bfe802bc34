import { formatCount } from '../lib/core/units.ts';

export const range = (count) => Array.from({ length: count }, (_, i) => i);
export const quantile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length * share)];
export const median = (numbers) => quantile(numbers, 0.5);

const short = (number) => (number >= 100 ? formatCount(number) : number.toPrecision(3));

/** The median, and the least and greatest. */
export const spread = (numbers) =>
  `${short(median(numbers))} (${short(Math.min(...numbers))} to ${short(Math.max(...numbers))})`;

/** Of rounds that were taken in turn. */
export const ratio = (these, those) => spread(these.map((number, round) => number / those[round]));

export async function timed(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}
