/** The functions that go between totals and rates: derivatives, the rises of counters, and running totals. */

import { repr } from '../python.ts';
import type { Series } from '../series.ts';
import { roundUnlessSmall } from './arithmetic.ts';
import { NO_TAGS, perSeries, resultOf } from './declare.ts';
import { float, type Interval, interval, optional } from './params.ts';

/**
 * Returns how much a counter rose at each point. A value beyond either bound counts as missing.
 * A counter that falls has wrapped round at `maxValue` or, without that, has started again from `minValue`.
 * Without either, its rise at that point is missing.
 */
function risesOf(counter: Float64Array, maxValue: number | undefined, minValue: number | undefined): Float64Array {
  const values = counter.map((value) => {
    const isOutOfBounds = value > (maxValue ?? Infinity) || value < (minValue ?? -Infinity);
    return isOutOfBounds ? NaN : value;
  });
  return values.map((value, i) => {
    const rise = value - (values[i - 1] ?? NaN);
    const hasFallen = rise < 0;
    if (!hasFallen) return rise;
    if (maxValue !== undefined) return rise + maxValue + 1 - (minValue ?? 0);
    return minValue === undefined ? NaN : value - minValue;
  });
}

/**
 * Divides each rise by the time between its two samples or, if those are not known, by the step.
 * The points between two samples, whose value was only held, have the rate from the one to the other.
 */
function ratesOf(rises: Float64Array, { step, sampleTimes }: Series): Float64Array {
  if (!sampleTimes) return rises.map((rise) => rise / step);
  const rates = new Float64Array(rises.length);
  let rate = NaN;
  for (let i = rises.length - 1; i >= 0; i--) {
    const seconds = sampleTimes[i] - sampleTimes[i - 1];
    const isHeld = seconds === 0 && !Number.isNaN(rises[i]);
    if (!isHeld) rate = rises[i] / seconds;
    rates[i] = rate;
  }
  return rates;
}

function perSecond(series: Series, maxValue: number | undefined, minValue: number | undefined): Series {
  const rates = ratesOf(risesOf(series.values, maxValue, minValue), series);
  return { ...resultOf('perSecond', series, rates.map(roundUnlessSmall)), sampleTimes: undefined };
}

/** A missing value stays missing, and the total goes on after it. */
function integral(series: Series): Series {
  let total = 0;
  const values = series.values.map((value) => {
    if (Number.isNaN(value)) return NaN;
    total += value;
    return total;
  });
  return resultOf('integral', series, values);
}

/** Unlike in `integral`, Graphite gives the total so far for a missing value. */
function integralByInterval(series: Series, { text, seconds }: Interval, from: number): Series {
  // The first point may begin before `from`, but its samples do not.
  const intervalAt = (i: number): number => Math.floor(Math.max(0, series.start + i * series.step - from) / seconds);
  let total = 0;
  const values = series.values.map((value, i) => {
    if (intervalAt(i) !== intervalAt(i - 1)) total = 0;
    if (!Number.isNaN(value)) total += value;
    return total;
  });
  return resultOf('integralByInterval', series, values, { args: `,'${text}'`, tag: text });
}

/** Neither the first value nor a missing one is a change. */
function changed(series: Series): Series {
  let lastKnown = NaN;
  const values = series.values.map((value) => {
    if (Number.isNaN(value)) return 0;
    const differs = !Number.isNaN(lastKnown) && value !== lastKnown;
    lastKnown = value;
    return differs ? 1 : 0;
  });
  return resultOf('changed', series, values, { tags: NO_TAGS });
}

const COUNTER_BOUNDS = [optional(float('maxValue')), optional(float('minValue'))] as const;

export const RATES = [
  perSeries('derivative', 'The change from each point to the next.', [], (series) => {
    const values = series.values.map((value, i) => value - (series.values[i - 1] ?? NaN));
    return resultOf('derivative', series, values);
  }),
  perSeries(
    'nonNegativeDerivative',
    'The rise of a counter from each point to the next.',
    COUNTER_BOUNDS,
    (series, [maxValue, minValue]) =>
      resultOf('nonNegativeDerivative', series, risesOf(series.values, maxValue, minValue)),
  ),
  perSeries(
    'perSecond',
    'The rise of a counter in a second.',
    COUNTER_BOUNDS,
    (series, [maxValue, minValue]) => perSecond(series, maxValue, minValue),
    { needsTimes: true },
  ),
  perSeries(
    'scaleToSeconds',
    'Turns an amount in each step into an amount in so many seconds.',
    [float('seconds')],
    (series, [seconds]) => {
      const factor = seconds / series.step;
      const values = series.values.map((value) => roundUnlessSmall(value * factor));
      return resultOf('scaleToSeconds', series, values, { args: `,${Math.trunc(seconds)}`, tag: repr(seconds) });
    },
    { prefers: 'sum' },
  ),
  perSeries('integral', 'The running total of the points.', [], integral, { prefers: 'sum' }),
  perSeries(
    'integralByInterval',
    'A running total that starts again after each interval, counted from the start of the range.',
    // Graphite lists this parameter as a string.
    [{ ...interval('intervalUnit'), type: 'string' }],
    (series, [length], { from }) => integralByInterval(series, length, from),
    { prefers: 'sum' },
  ),
  perSeries('changed', '1 where the value differs from the last one, and otherwise 0.', [], changed),
];
