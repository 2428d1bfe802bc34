/** The functions that do arithmetic on each value of a series. */

import { formatG, repr, round } from '../python.ts';
import { max, min } from '../reducers.ts';
import { type Definition, NO_TAGS, perSeries, type Pushdown, resultOf } from './declare.ts';
import { float, integer, optional, withDefault } from './params.ts';

/** A result that is smaller than this is not rounded to six decimals. */
const SMALLEST_ROUNDED = 0.001;

function finiteOrMissing(value: number): number {
  return Number.isFinite(value) ? value : NaN;
}

/** As in Graphite, the result is missing if it would not be finite, or if the base is missing, even for exponent 0. */
export function power(base: number, exponent: number): number {
  return Number.isNaN(base) ? NaN : finiteOrMissing(base ** exponent);
}

/** Graphite rounds some results to six decimals. This does too, except where that would leave a value few digits. */
export function roundUnlessSmall(value: number): number {
  return Math.abs(value) < SMALLEST_ROUNDED ? value : round(value, 6);
}

/** Declares a function that has no further parameters, and maps each value by itself. */
function perValue(name: string, about: string, tag: string, map: (value: number) => number): Definition {
  return perSeries(name, about, [], (series) => resultOf(name, series, series.values.map(map), { tag }));
}

/** A negative factor turns the least value into the greatest. */
function pushdownOfScaling(factor: number): Pushdown {
  if (factor >= 0) return { safe: ['average', 'sum', 'first', 'last', 'min', 'max'] };
  return { safe: ['average', 'sum', 'first', 'last'] };
}

/** A sum is not safe, since the constant would be added to it only once. */
const PUSHDOWN_OF_ADDING: Pushdown = { safe: ['average', 'min', 'max', 'first', 'last'] };

export const ARITHMETIC = [
  perSeries(
    'scale',
    'Multiplies each value by a constant.',
    [float('factor')],
    (series, [factor]) => {
      const values = series.values.map((value) => value * factor);
      return resultOf('scale', series, values, { args: `,${formatG(factor)}`, tag: repr(factor) });
    },
    ([factor]) => pushdownOfScaling(factor),
  ),
  perSeries(
    'offset',
    'Adds a constant to each value.',
    [float('factor')],
    (series, [amount]) => {
      const values = series.values.map((value) => value + amount);
      return resultOf('offset', series, values, { args: `,${formatG(amount)}`, tag: repr(amount) });
    },
    PUSHDOWN_OF_ADDING,
  ),
  perSeries(
    'add',
    'Adds a constant to each value.',
    [float('constant')],
    (series, [amount]) => {
      const values = series.values.map((value) => value + amount);
      // Graphite's name has only the whole part of the constant.
      return resultOf('add', series, values, { args: `,${Math.trunc(amount)}`, tag: repr(amount) });
    },
    PUSHDOWN_OF_ADDING,
  ),
  perSeries('pow', 'Raises each value to a power.', [float('factor')], (series, [exponent]) => {
    const values = series.values.map((value) => power(value, exponent));
    return resultOf('pow', series, values, { args: `,${formatG(exponent)}`, tag: repr(exponent) });
  }),
  perSeries('log', 'The logarithm of each value above 0.', [withDefault(integer('base'), 10)], (series, [base]) => {
    const values = series.values.map((value) => (value > 0 ? Math.log(value) / Math.log(base) : NaN));
    return resultOf('log', series, values, { args: `, ${base}`, tag: `${base}` });
  }),
  perSeries(
    'round',
    'Rounds each value to some decimals, halves to even.',
    [optional(integer('precision'))],
    (series, [precision]) => {
      const decimals = precision ?? 0;
      const values = series.values.map((value) => round(value, decimals));
      const args = precision === undefined ? '' : `,${precision}`;
      return resultOf('round', series, values, { args, tag: `${decimals}` });
    },
  ),
  perValue('absolute', 'The size of each value.', '1', Math.abs),
  perValue('exp', 'e to the power of each value.', 'e', Math.exp),
  perValue('invert', '1 divided by each value.', '1', (value) => power(value, -1)),
  perValue('squareRoot', 'The square root of each value.', '1', Math.sqrt),
  perValue('sigmoid', '1 / (1 + exp(-x)) of each value.', 'sigmoid', (x) => 1 / (1 + Math.exp(-x))),
  perValue('logit', 'log(x / (1 - x)) of each value.', 'logit', (x) => finiteOrMissing(Math.log(x / (1 - x)))),
  perSeries('offsetToZero', 'Subtracts from each series its least value.', [], (series) => {
    const least = min(series.values);
    const values = series.values.map((value) => value - least);
    return resultOf('offsetToZero', series, values, { tag: repr(least) });
  }),
  perSeries('minMax', 'Stretches each series to lie from 0 to 1.', [], (series) => {
    const least = min(series.values);
    // As in Graphite, a flat series becomes 0.
    const spread = max(series.values) - least || 1;
    const values = series.values.map((value) => (value - least) / spread);
    return resultOf('minMax', series, values, { tags: NO_TAGS });
  }),
];
