// Ways to make one number of several. NaN is no value, and most leave those out.

export type Reducer = (values: Float64Array) => number;

const fold =
  (combine: (soFar: number, value: number) => number): Reducer =>
  (values) => {
    let [result, started] = [NaN, false];
    for (let i = 0; i < values.length; i++) {
      if (Number.isNaN(values[i])) continue;
      result = started ? combine(result, values[i]) : values[i];
      started = true;
    }
    return result;
  };

export function count(values: Float64Array): number {
  let known = 0;
  for (let i = 0; i < values.length; i++) if (!Number.isNaN(values[i])) known++;
  return known;
}

export const sum = fold((a, b) => a + b);
export const min = fold(Math.min);
export const max = fold(Math.max);
export const last = fold((_, b) => b);
export const average: Reducer = (values) => sum(values) / count(values);
const avgZero: Reducer = (values) => (count(values) ? sum(values) : 0) / values.length;
const range: Reducer = (values) => max(values) - min(values);

export function stddev(values: Float64Array): number {
  const mean = average(values);
  return Math.sqrt(average(values.map((value) => (value - mean) ** 2)));
}

/** Sorting puts NaN last. */
const ascending = (values: Float64Array): Float64Array => values.toSorted().subarray(0, count(values));

export function medianOfSorted(sorted: Float64Array): number {
  const middle = sorted.length >> 1;
  return sorted.length % 2 ? sorted[middle] : (sorted[middle - 1] + sorted[middle]) / 2;
}

/** The value of rank `percent` × (n + 1) / 100, rounded up unless `interpolate`. */
export function percentile(values: Float64Array, percent: number, interpolate = false): number {
  const sorted = ascending(values);
  const ranked = (rank: number): number => sorted[Math.min(Math.max(rank, 1), sorted.length) - 1] ?? NaN;
  const rank = (percent / 100) * (sorted.length + 1);
  const below = Math.floor(rank);
  return interpolate ? ranked(below) + (rank - below) * (ranked(below + 1) - ranked(below)) : ranked(Math.ceil(rank));
}

/** What a function's `func` may be. */
export const AGGREGATIONS = {
  average,
  avg: average,
  avg_zero: avgZero,
  count,
  current: last,
  diff: fold((a, b) => a - b),
  last,
  max,
  median: (values) => medianOfSorted(ascending(values)),
  min,
  multiply: (values) => values.reduce((product, value) => product * value, values.length ? 1 : NaN),
  range,
  rangeOf: range,
  stddev,
  sum,
  total: sum,
} satisfies Record<string, Reducer>;

export type Aggregation = keyof typeof AGGREGATIONS;

/** How neighbouring points become one. */
export const CONSOLIDATIONS = { average, avg_zero: avgZero, first: fold((a) => a), last, max, min, sum };

export type Consolidation = keyof typeof CONSOLIDATIONS;

/** Whether enough of `total` values are known: any at all, and the share that Graphite calls `xFilesFactor`. */
export function isEnough(known: number, total: number, xFilesFactor: number): boolean {
  return known > 0 && known / total >= xFilesFactor;
}
