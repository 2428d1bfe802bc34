import { average } from '../reducers.ts';
import { derive, type Series } from '../series.ts';
import { applied, define, mapSeries } from './declare.ts';
import { date, type Deferred, deferred, integer, type Interval, interval, optional, withDefault } from './params.ts';
import type { Scope } from './scope.ts';
import { withoutPreview } from './windows.ts';

/** How quickly the level, the trend and the seasons follow the values. */
const [LEVEL, TREND, SEASON] = [0.1, 0.0035, 0.1];

/** Additive Holt-Winters: each point's forecast from those before it, and how far off forecasts for its season have been. */
function holtWinters(values: Float64Array, season: number): { forecast: Float64Array; deviation: Float64Array } {
  const [forecast, deviation, seasonal] = [0, 1, 2].map(() => new Float64Array(values.length));
  let [level, trend, next] = [NaN, 0, values[0]];
  values.forEach((value, i) => {
    forecast[i] = next;
    if (Number.isNaN(value)) return void ([level, trend, next] = [NaN, 0, NaN]);
    const [before, usual] = [Number.isNaN(level) ? value : level, seasonal[i - season] ?? 0];
    level = LEVEL * (value - usual) + (1 - LEVEL) * (before + trend);
    trend = TREND * (level - before) + (1 - TREND) * trend;
    seasonal[i] = SEASON * (value - level) + (1 - SEASON) * usual;
    deviation[i] = SEASON * Math.abs(value - (next || 0)) + (1 - SEASON) * (deviation[i - season] ?? 0);
    next = level + trend + (seasonal[i + 1 - season] ?? 0);
  });
  return { forecast, deviation };
}

/** `bound` gives the forecast, so many deviations up. */
type Forecaster = (series: Series, bound: (deviations: number) => Float64Array) => Series | Series[];

async function forecasting(
  evaluate: Deferred,
  bootstrap: Interval,
  seasonality: Interval,
  scope: Scope,
  make: Forecaster,
): Promise<Series[]> {
  return mapSeries(scope, await evaluate({ from: scope.from - bootstrap.seconds }), (series) => {
    const { forecast, deviation } = holtWinters(
      series.values,
      Math.max(1, Math.floor(seasonality.seconds / series.step)),
    );
    const made = make({ ...series, consolidation: 'average' }, (times) =>
      forecast.map((value, i) => value + times * deviation[i]),
    );
    return [made].flat().map((one) => withoutPreview(one, bootstrap.seconds));
  });
}

const bands =
  (delta: number): Forecaster =>
  (series, bound) =>
    [-delta, delta].map((times, i) => ({
      ...applied(`holtWintersConfidence${i ? 'Upper' : 'Lower'}`, series, bound(times)),
      expression: series.expression,
    }));

const HISTORY = [withDefault(interval('bootstrapInterval'), '7d'), withDefault(interval('seasonality'), '1d')] as const;
const BANDS = [deferred(), withDefault(integer('delta'), 3), ...HISTORY] as const;

/** The least-squares line through a series, as a function of time. */
function fitLine({ start, step, values }: Series): ((time: number) => number) | undefined {
  const places = values.map((value, i) => (Number.isNaN(value) ? NaN : i));
  const [x, y] = [average(places), average(values)];
  const slope =
    average(values.map((value, i) => (i - x) * (value - y))) / average(places.map((place) => (place - x) ** 2));
  return Number.isNaN(slope) ? undefined : (time) => y + slope * ((time - start) / step - x);
}

export const FORECASTS = [
  define(
    'holtWintersForecast',
    'A forecast that follows level, trend and season.',
    [deferred(), ...HISTORY],
    ([evaluate, ...history], scope) =>
      forecasting(evaluate, ...history, scope, (series, bound) => applied('holtWintersForecast', series, bound(0))),
  ),
  define(
    'holtWintersConfidenceBands',
    'Lines `delta` deviations below and above the forecast.',
    BANDS,
    ([evaluate, delta, ...history], scope) => forecasting(evaluate, ...history, scope, bands(delta)),
  ),
  define(
    'holtWintersConfidenceArea',
    'The confidence bands, under one name.',
    BANDS,
    async ([evaluate, delta, ...history], scope) =>
      (await forecasting(evaluate, ...history, scope, bands(delta))).map((band) =>
        derive(band, `holtWintersConfidenceArea(${band.expression})`, { holtWintersConfidenceArea: '1' }),
      ),
  ),
  define(
    'holtWintersAberration',
    'How far each value lies outside the confidence bands.',
    BANDS,
    ([evaluate, delta, ...history], scope) =>
      forecasting(evaluate, ...history, scope, (series, bound) => {
        const [lower, upper] = [bound(-delta), bound(delta)];
        const values = series.values.map((value, i) =>
          value > upper[i] ? value - upper[i] : value < lower[i] ? value - lower[i] : 0,
        );
        return applied('holtWintersAberration', series, values);
      }),
  ),
  define(
    'linearRegression',
    'The straight line that best fits each series, over the range or between two other times.',
    [deferred(), optional(date('startSourceAt')), optional(date('endSourceAt'))],
    async ([evaluate, start, end], scope) => {
      const [from, until] = [start || scope.from, end || scope.until];
      const [all, sources] = [await evaluate(), await evaluate({ from, until })];
      return mapSeries(scope, all.slice(0, sources.length).entries(), ([place, series]) => {
        const line = fitLine(sources[place]);
        if (!line) return [];
        const values = series.values.map((_, i) => line(series.start + i * series.step));
        return applied('linearRegression', series, values, `, ${from}, ${until}`, {
          linearRegressions: `${from}, ${until}`,
        });
      });
    },
  ),
];
