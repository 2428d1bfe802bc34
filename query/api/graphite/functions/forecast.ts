/** The functions that fit a model to a series: Holt-Winters forecasts, and linear regression. */

import { average } from '../reducers.ts';
import { derive, type Series } from '../series.ts';
import type { Span } from '../steps.ts';
import { define, type Definition, keepingExpression, mapSeries, resultOf } from './declare.ts';
import { date, type Deferred, deferred, integer, type Interval, interval, optional, withDefault } from './params.ts';
import type { Scope } from './scope.ts';
import { withoutPreview } from './windows.ts';

// These are Graphite's weights, which say how quickly the level, the trend and the seasons follow the values.
const LEVEL_WEIGHT = 0.1;
const TREND_WEIGHT = 0.0035;
const SEASON_WEIGHT = 0.1;

interface Forecast {
  /** Each point's forecast, from the points before it. */
  predictions: Float64Array;
  /** How far off the forecasts have been, up to each point, at its place in the season. */
  deviations: Float64Array;
}

/** Does additive Holt-Winters as Graphite does. `season` is a number of points. */
function holtWinters(values: Float64Array, season: number): Forecast {
  const predictions = new Float64Array(values.length);
  const deviations = new Float64Array(values.length);
  const seasonals = new Float64Array(values.length);
  let level = NaN;
  let trend = 0;
  let prediction = values[0];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    predictions[i] = prediction;
    if (Number.isNaN(value)) {
      // Graphite forgets the level and the trend at a missing value, and has no forecast for the point after it.
      level = NaN;
      trend = 0;
      prediction = NaN;
      continue;
    }
    const lastLevel = Number.isNaN(level) ? value : level;
    const lastSeasonal = seasonals[i - season] ?? 0;
    const lastDeviation = deviations[i - season] ?? 0;
    // Graphite counts a missing forecast as 0 here.
    const error = Math.abs(value - (prediction || 0));

    level = LEVEL_WEIGHT * (value - lastSeasonal) + (1 - LEVEL_WEIGHT) * (lastLevel + trend);
    trend = TREND_WEIGHT * (level - lastLevel) + (1 - TREND_WEIGHT) * trend;
    seasonals[i] = SEASON_WEIGHT * (value - level) + (1 - SEASON_WEIGHT) * lastSeasonal;
    deviations[i] = SEASON_WEIGHT * error + (1 - SEASON_WEIGHT) * lastDeviation;
    prediction = level + trend + (seasonals[i + 1 - season] ?? 0);
  }
  return { predictions, deviations };
}

/** Returns the line that lies `delta` deviations above the forecast. */
function bandOf({ predictions, deviations }: Forecast, delta: number): Float64Array {
  return predictions.map((prediction, i) => prediction + delta * deviations[i]);
}

interface Training {
  /** The model learns on so much time before the span. */
  bootstrap: Interval;
  seasonality: Interval;
}

/** Forecasts each series, and returns what `present` makes of that, without the points from before the span. */
async function mapForecasts(
  evaluate: Deferred,
  { bootstrap, seasonality }: Training,
  scope: Scope,
  present: (series: Series, forecast: Forecast) => Series[],
): Promise<Series[]> {
  const all = await evaluate({ from: scope.from - bootstrap.seconds });
  return mapSeries(scope, all, (series) => {
    const season = Math.max(1, Math.floor(seasonality.seconds / series.step));
    const forecast = holtWinters(series.values, season);
    // Graphite makes new series here, which do not inherit a consolidation.
    const results = present({ ...series, consolidation: 'average' }, forecast);
    return results.map((result) => withoutPreview(result, bootstrap.seconds, scope.from));
  });
}

function forecastLine(series: Series, forecast: Forecast): Series[] {
  return [resultOf('holtWintersForecast', series, bandOf(forecast, 0))];
}

function confidenceBands(series: Series, forecast: Forecast, delta: number): Series[] {
  const lower = resultOf('holtWintersConfidenceLower', series, bandOf(forecast, -delta));
  const upper = resultOf('holtWintersConfidenceUpper', series, bandOf(forecast, delta));
  return [keepingExpression(series, lower), keepingExpression(series, upper)];
}

function confidenceArea(series: Series, forecast: Forecast, delta: number): Series[] {
  const name = `holtWintersConfidenceArea(${series.expression})`;
  return confidenceBands(series, forecast, delta).map((band) => derive(band, name, { holtWintersConfidenceArea: '1' }));
}

/** As in Graphite, the aberration is 0 where the value or the forecast is missing. */
function aberration(series: Series, forecast: Forecast, delta: number): Series[] {
  const lower = bandOf(forecast, -delta);
  const upper = bandOf(forecast, delta);
  const values = series.values.map((value, i) => {
    if (value > upper[i]) return value - upper[i];
    if (value < lower[i]) return value - lower[i];
    return 0;
  });
  return [resultOf('holtWintersAberration', series, values)];
}

/** Returns the least-squares line through a series, as a function of time. With under two values there is none. */
function fitLine({ start, step, values }: Series): ((time: number) => number) | undefined {
  const indexes = values.map((value, i) => (Number.isNaN(value) ? NaN : i));
  const meanIndex = average(indexes);
  const meanValue = average(values);
  const covariance = average(values.map((value, i) => (i - meanIndex) * (value - meanValue)));
  const variance = average(indexes.map((index) => (index - meanIndex) ** 2));
  const slope = covariance / variance;
  if (Number.isNaN(slope)) return undefined;
  return (time) => meanValue + slope * ((time - start) / step - meanIndex);
}

/** As in Graphite, the series of the two spans are paired by position. One to which no line fits is left out. */
async function linearRegression(evaluate: Deferred, sourceSpan: Span, scope: Scope): Promise<Series[]> {
  const all = await evaluate();
  const sources = await evaluate(sourceSpan);
  const spanText = `${sourceSpan.from}, ${sourceSpan.until}`;
  return mapSeries(scope, all.slice(0, sources.length).entries(), ([index, series]) => {
    const line = fitLine(sources[index]);
    if (!line) return [];
    const values = series.values.map((_, i) => line(series.start + i * series.step));
    // The plural in the tag's name is Graphite's.
    return resultOf('linearRegression', series, values, {
      args: `, ${spanText}`,
      tags: { linearRegressions: spanText },
    });
  });
}

const TRAINING = [
  withDefault(interval('bootstrapInterval'), '7d'),
  withDefault(interval('seasonality'), '1d'),
] as const;

function defineWithBands(
  name: string,
  about: string,
  present: (series: Series, forecast: Forecast, delta: number) => Series[],
): Definition {
  return define(
    name,
    about,
    [deferred(), withDefault(integer('delta'), 3), ...TRAINING],
    ([evaluate, delta, bootstrap, seasonality], scope) =>
      mapForecasts(evaluate, { bootstrap, seasonality }, scope, (series, forecast) => present(series, forecast, delta)),
  );
}

export const FORECASTS = [
  define(
    'holtWintersForecast',
    'A forecast that follows level, trend and season.',
    [deferred(), ...TRAINING],
    ([evaluate, bootstrap, seasonality], scope) =>
      mapForecasts(evaluate, { bootstrap, seasonality }, scope, forecastLine),
  ),
  defineWithBands(
    'holtWintersConfidenceBands',
    'Lines `delta` deviations below and above the forecast.',
    confidenceBands,
  ),
  defineWithBands('holtWintersConfidenceArea', 'The confidence bands, under one name.', confidenceArea),
  defineWithBands('holtWintersAberration', 'How far each value lies outside the confidence bands.', aberration),
  define(
    'linearRegression',
    'The straight line that best fits each series, over the range or between two other times.',
    [deferred(), optional(date('startSourceAt')), optional(date('endSourceAt'))],
    ([evaluate, start, end], scope) =>
      linearRegression(evaluate, { from: start || scope.from, until: end || scope.until }, scope),
  ),
];
