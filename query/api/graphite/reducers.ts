/**
 * Graphite's ways to make one number of several values. NaN stands for a missing value. Unless it says otherwise, a
 * reducer leaves those out, and returns NaN if there are no others.
 */

export type Reducer = (values: Float64Array) => number;

/** Returns a reducer that combines the values from left to right, starting with the first. */
function fold(combine: (soFar: number, value: number) => number): Reducer {
  return (values) => {
    let result = NaN;
    let started = false;
    for (let i = 0; i < values.length; i++) {
      if (Number.isNaN(values[i])) continue;
      result = started ? combine(result, values[i]) : values[i];
      started = true;
    }
    return result;
  };
}

/** Counts the values that are not missing, which may give 0. */
export function count(values: Float64Array): number {
  let known = 0;
  for (let i = 0; i < values.length; i++) {
    if (!Number.isNaN(values[i])) known++;
  }
  return known;
}

export const sum = fold((soFar, value) => soFar + value);
export const min = fold(Math.min);
export const max = fold(Math.max);
export const last = fold((_, value) => value);
const first = fold((soFar) => soFar);
const diff = fold((soFar, value) => soFar - value);

export function average(values: Float64Array): number {
  return sum(values) / count(values);
}

/** In this average, a missing value counts as zero. */
function averageWithZeros(values: Float64Array): number {
  const total = count(values) > 0 ? sum(values) : 0;
  return total / values.length;
}

function range(values: Float64Array): number {
  return max(values) - min(values);
}

/** As in Graphite, the product is missing if any value is. */
function multiply(values: Float64Array): number {
  if (values.length === 0) return NaN;
  return values.reduce((product, value) => product * value, 1);
}

/** Returns the standard deviation of the population. */
export function stddev(values: Float64Array): number {
  const mean = average(values);
  const squares = values.map((value) => (value - mean) ** 2);
  return Math.sqrt(average(squares));
}

function sortKnown(values: Float64Array): Float64Array {
  // Sorting puts NaN last.
  return values.toSorted().subarray(0, count(values));
}

/** `sorted` must have no missing values. */
export function medianOfSorted(sorted: Float64Array): number {
  const middle = sorted.length >> 1;
  return sorted.length % 2 === 1 ? sorted[middle] : (sorted[middle - 1] + sorted[middle]) / 2;
}

function median(values: Float64Array): number {
  return medianOfSorted(sortKnown(values));
}

/**
 * Returns Graphite's percentile of n values, which is the one of rank `percent` × (n + 1) / 100, counted from 1.
 * A rank that is not whole is rounded up or, with `interpolate`, gives a value between its neighbours.
 */
export function percentile(values: Float64Array, percent: number, interpolate = false): number {
  const sorted = sortKnown(values);
  if (sorted.length === 0) return NaN;
  const valueOfRank = (rank: number): number => sorted[Math.min(Math.max(rank, 1), sorted.length) - 1];
  const rank = (percent / 100) * (sorted.length + 1);
  if (!interpolate) return valueOfRank(Math.ceil(rank));
  const below = Math.floor(rank);
  return valueOfRank(below) + (rank - below) * (valueOfRank(below + 1) - valueOfRank(below));
}

/** The reducers that a function's `func` may name. */
export const AGGREGATIONS = {
  average,
  avg: average,
  avg_zero: averageWithZeros,
  count,
  current: last,
  diff,
  last,
  max,
  median,
  min,
  multiply,
  range,
  rangeOf: range,
  stddev,
  sum,
  total: sum,
} satisfies Record<string, Reducer>;

export type Aggregation = keyof typeof AGGREGATIONS;
export const AGGREGATION_NAMES: readonly Aggregation[] = Object.keys(AGGREGATIONS) as Aggregation[];

/** The reducers by which neighbouring points of a series may become one. */
export const CONSOLIDATIONS = { average, avg_zero: averageWithZeros, first, last, max, min, sum };

export type Consolidation = keyof typeof CONSOLIDATIONS;
export const CONSOLIDATION_NAMES: readonly Consolidation[] = Object.keys(CONSOLIDATIONS) as Consolidation[];

/** Tells whether enough of `total` values are known: at least one, and the share that Graphite calls `xFilesFactor`. */
export function isEnough(known: number, total: number, xFilesFactor: number): boolean {
  return known > 0 && known / total >= xFilesFactor;
}
