/**
 * The functions of a moving window, whose size is a number of points or an interval.
 * So that the first point has a whole window too, they evaluate a *preview*, which is some time before the span.
 */

import { type Aggregation, average, isEnough } from '../reducers.ts';
import type { Series } from '../series.ts';
import { roundUnlessSmall } from './arithmetic.ts';
import { define, type Definition, mapSeries, perSeries, resultOf } from './declare.ts';
import {
  aggregation,
  type Deferred,
  deferred,
  float,
  type Interval,
  optional,
  pointsOrInterval,
  positive,
  withDefault,
} from './params.ts';
import type { Scope } from './scope.ts';
import { sliding, slidingCount, slidingSum } from './sliding.ts';

type WindowSize = number | Interval;

/**
 * Drops the points of a preview of so many seconds before `from`, as Graphite counts them, and any others that end by
 * then. A constant line stands for every time, and so stays whole.
 */
export function withoutPreview(series: Series, seconds: number, from: number): Series {
  if (series.isConstant) return series;
  const previewed = Math.max(seconds, from - series.start);
  const points = Math.min(Math.floor(previewed / series.step), series.values.length);
  return { ...series, start: series.start + points * series.step, values: series.values.subarray(points) };
}

/** For a number of points, the series must be evaluated once just to learn the widest of their steps. */
async function previewSeconds(evaluate: Deferred, size: WindowSize): Promise<number> {
  if (typeof size !== 'number') return size.seconds;
  const all = await evaluate();
  const widestStep = all.reduce((widest, { step }) => Math.max(widest, step), 0);
  return size * widestStep;
}

/** Gives `compute` each series with its preview, and the window's width in points. The results lose the preview. */
async function mapWindows(
  functionName: string,
  evaluate: Deferred,
  size: WindowSize,
  scope: Scope,
  compute: (series: Series, width: number) => Float64Array,
): Promise<Series[]> {
  const preview = await previewSeconds(evaluate, size);
  const all = await evaluate({ from: scope.from - preview });
  const isPoints = typeof size === 'number';
  const naming = isPoints ? { args: `,${size}`, tag: `${size}` } : { args: `,"${size.text}"`, tag: size.text };
  return mapSeries(scope, all, (series) => {
    const width = isPoints ? size : Math.max(1, Math.floor(size.seconds / series.step));
    const result = resultOf(functionName, series, compute(series, width), naming);
    return withoutPreview(result, preview, scope.from);
  });
}

function movingWindow(
  evaluate: Deferred,
  size: WindowSize,
  func: Aggregation,
  xFilesFactor: number | undefined,
  scope: Scope,
): Promise<Series[]> {
  // Graphite names the result by Python's `capitalize`, so that `rangeOf` gives `movingRangeof`.
  const functionName = `moving${func[0].toUpperCase()}${func.slice(1).toLowerCase()}`;
  return mapWindows(functionName, evaluate, size, scope, (series, width) => {
    const neededShare = xFilesFactor ?? series.xFilesFactor;
    const counts = slidingCount(series.values, width);
    const values = sliding(func, series.values, width, counts);
    return values.map((value, i) => (isEnough(counts[i], width, neededShare) ? value : NaN));
  });
}

function exponentialMovingAverage(evaluate: Deferred, size: WindowSize, scope: Scope): Promise<Series[]> {
  // For an interval, Graphite takes the weight from its seconds, and not from its number of points.
  const length = typeof size === 'number' ? size : size.seconds;
  const weight = 2 / (length + 1);
  return mapWindows('exponentialMovingAverage', evaluate, size, scope, ({ values }, width) => {
    // Graphite starts from the plain mean of the first window, and gives each further mean at the point after its last
    // value. So the result has one point more than the series.
    let mean = average(values.subarray(0, width)) || 0;
    const means = new Float64Array(values.length + 1).fill(roundUnlessSmall(mean));
    for (let i = width; i < values.length; i++) {
      if (Number.isNaN(values[i])) {
        means[i + 1] = NaN;
        continue;
      }
      mean = weight * values[i] + (1 - weight) * mean;
      means[i + 1] = roundUnlessSmall(mean);
    }
    return means;
  });
}

/** Unlike the other windows, Graphite's `stdev` has no preview. */
function stdev(series: Series, width: number, tolerance: number): Series {
  // The sums are taken about the series' mean, since a large offset would swamp a small spread.
  const centre = average(series.values);
  const offsets = series.values.map((value) => value - centre);
  const squares = offsets.map((offset) => offset ** 2);
  const sums = slidingSum(offsets, width);
  const sumsOfSquares = slidingSum(squares, width);
  const values = slidingCount(offsets, width).map((count, i) => {
    if (!isEnough(count, width, tolerance)) return NaN;
    const variance = sumsOfSquares[i] / count - (sums[i] / count) ** 2;
    return Math.sqrt(Math.max(0, variance));
  });
  return resultOf('stdev', series, values, { args: `,${width}`, tag: `${width}` });
}

const WINDOW = [deferred(), pointsOrInterval('windowSize')] as const;
const X_FILES_FACTOR = optional(float('xFilesFactor'));

function defineMoving(name: string, func: Aggregation, what: string): Definition {
  return define(
    name,
    `The ${what} of the window that ends at each point.`,
    [...WINDOW, X_FILES_FACTOR],
    ([evaluate, size, xFilesFactor], scope) => movingWindow(evaluate, size, func, xFilesFactor, scope),
  );
}

export const WINDOWS = [
  define(
    'movingWindow',
    '`func` of the window that ends at each point.',
    [...WINDOW, withDefault(aggregation('func'), 'average'), X_FILES_FACTOR],
    ([evaluate, size, func, xFilesFactor], scope) => movingWindow(evaluate, size, func, xFilesFactor, scope),
  ),
  defineMoving('movingAverage', 'average', 'mean'),
  defineMoving('movingMedian', 'median', 'median'),
  defineMoving('movingSum', 'sum', 'sum'),
  defineMoving('movingMin', 'min', 'least value'),
  defineMoving('movingMax', 'max', 'greatest value'),
  define(
    'exponentialMovingAverage',
    'A mean of the points before each, in which older ones count for less.',
    WINDOW,
    ([evaluate, size], scope) => exponentialMovingAverage(evaluate, size, scope),
  ),
  perSeries(
    'stdev',
    'The standard deviation of the last so many points, where `windowTolerance` of them have a value.',
    [positive('points'), withDefault(float('windowTolerance'), 0.1)],
    (series, [width, tolerance]) => stdev(series, width, tolerance),
  ),
];
