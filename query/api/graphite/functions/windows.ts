import { type Aggregation, average, isEnough } from '../reducers.ts';
import type { Series } from '../series.ts';
import { tidy } from './arithmetic.ts';
import { applied, define, type Definition, mapSeries, perSeries } from './declare.ts';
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

/** Leaves out the points that were read from before the range. */
export function withoutPreview(series: Series, seconds: number): Series {
  const points = Math.min(Math.floor(seconds / series.step), series.values.length);
  return series.level
    ? series
    : { ...series, start: series.start + points * series.step, values: series.values.subarray(points) };
}

/** Evaluates from one window before the range, so that the first point has a whole window too. */
async function overWindows(
  name: string,
  [evaluate, window]: [Deferred, number | Interval],
  scope: Scope,
  compute: (series: Series, width: number) => Float64Array,
): Promise<Series[]> {
  const isPoints = typeof window === 'number';
  const preview = isPoints
    ? window * (await evaluate()).reduce((most, { step }) => Math.max(most, step), 0)
    : window.seconds;
  const text = isPoints ? String(window) : window.text;
  return mapSeries(scope, await evaluate({ from: scope.from - preview }), (series) => {
    const width = isPoints ? window : Math.max(1, Math.floor(preview / series.step));
    return withoutPreview(
      applied(name, series, compute(series, width), isPoints ? `,${text}` : `,"${text}"`, text),
      preview,
    );
  });
}

function moving(
  args: [Deferred, number | Interval],
  func: Aggregation,
  xFilesFactor: number | undefined,
  scope: Scope,
): Promise<Series[]> {
  return overWindows(`moving${func[0].toUpperCase()}${func.slice(1).toLowerCase()}`, args, scope, (series, width) => {
    const counts = slidingCount(series.values, width);
    const enough = (i: number): boolean => isEnough(counts[i], width, xFilesFactor ?? series.xFilesFactor);
    return sliding(func, series.values, width, counts).map((value, i) => (enough(i) ? value : NaN));
  });
}

const WINDOW = [deferred(), pointsOrInterval('windowSize')] as const;
const X_FILES_FACTOR = optional(float('xFilesFactor'));

const movingOf = (name: string, func: Aggregation, what: string): Definition =>
  define(
    name,
    `The ${what} of the window that ends at each point.`,
    [...WINDOW, X_FILES_FACTOR],
    ([evaluate, window, factor], scope) => moving([evaluate, window], func, factor, scope),
  );

export const WINDOWS = [
  define(
    'movingWindow',
    '`func` of the window that ends at each point.',
    [...WINDOW, withDefault(aggregation('func'), 'average'), X_FILES_FACTOR],
    ([evaluate, window, func, factor], scope) => moving([evaluate, window], func, factor, scope),
  ),
  movingOf('movingAverage', 'average', 'mean'),
  movingOf('movingMedian', 'median', 'median'),
  movingOf('movingSum', 'sum', 'sum'),
  movingOf('movingMin', 'min', 'least value'),
  movingOf('movingMax', 'max', 'greatest value'),
  define(
    'exponentialMovingAverage',
    'A mean of the points before each, in which older ones count for less.',
    WINDOW,
    (args, scope) =>
      overWindows('exponentialMovingAverage', args, scope, ({ values }, width) => {
        const weight = 2 / ((typeof args[1] === 'number' ? args[1] : args[1].seconds) + 1);
        let mean = average(values.subarray(0, width)) || 0;
        const means = new Float64Array(values.length + 1).fill(tidy(mean));
        for (let i = width; i < values.length; i++)
          means[i + 1] = Number.isNaN(values[i]) ? NaN : tidy((mean = weight * values[i] + (1 - weight) * mean));
        return means;
      }),
  ),
  perSeries(
    'stdev',
    'The standard deviation of the last so many points, where `windowTolerance` of them have a value.',
    [positive('points'), withDefault(float('windowTolerance'), 0.1)],
    (series, [width, tolerance]) => {
      // About the mean, since a large offset would swamp a small spread.
      const centre = average(series.values);
      const offsets = series.values.map((value) => value - centre);
      const [sums, squares] = [offsets, offsets.map((offset) => offset ** 2)].map((values) =>
        slidingSum(values, width),
      );
      const values = slidingCount(offsets, width).map((count, i) =>
        isEnough(count, width, tolerance) ? Math.sqrt(Math.max(0, squares[i] / count - (sums[i] / count) ** 2)) : NaN,
      );
      return applied('stdev', series, values, `,${width}`, `${width}`);
    },
  ),
];
