import { general, repr, round } from '../python.ts';
import { max, min } from '../reducers.ts';
import { applied, type Definition, type Passing, perSeries } from './declare.ts';
import { float, integer, optional, withDefault } from './params.ts';

export const finite = (value: number): number => (Number.isFinite(value) ? value : NaN);

/** Python refuses what overflows, and gives nothing for nothing. */
export const power = (base: number, exponent: number): number => (Number.isNaN(base) ? NaN : finite(base ** exponent));

/** Graphite rounds some results to six decimals. That is kept, except where it would leave a small reading few digits. */
export const tidy = (value: number): number => (Math.abs(value) < 0.001 ? value : round(value, 6));

const plain = (name: string, about: string, tag: string, of: (value: number) => number): Definition =>
  perSeries(name, about, [], (series) => applied(name, series, series.values.map(of), '', tag));

const SHIFTING: Passing = { safe: ['average', 'min', 'max', 'first', 'last'] };

export const ARITHMETIC = [
  perSeries(
    'scale',
    'Multiplies each value by a constant.',
    [float('factor')],
    (series, [factor]) =>
      applied(
        'scale',
        series,
        series.values.map((value) => value * factor),
        `,${general(factor)}`,
        repr(factor),
      ),
    // A negative factor would turn the least into the greatest.
    ([factor]) => ({ safe: ['average', 'sum', 'first', 'last', ...(factor >= 0 ? (['min', 'max'] as const) : [])] }),
  ),
  perSeries(
    'offset',
    'Adds a constant to each value.',
    [float('factor')],
    (series, [amount]) =>
      applied(
        'offset',
        series,
        series.values.map((value) => value + amount),
        `,${general(amount)}`,
        repr(amount),
      ),
    SHIFTING,
  ),
  perSeries(
    'add',
    'Adds a constant to each value.',
    [float('constant')],
    (series, [amount]) =>
      applied(
        'add',
        series,
        series.values.map((value) => value + amount),
        `,${Math.trunc(amount)}`,
        repr(amount),
      ),
    SHIFTING,
  ),
  perSeries('pow', 'Raises each value to a power.', [float('factor')], (series, [exponent]) =>
    applied(
      'pow',
      series,
      series.values.map((value) => power(value, exponent)),
      `,${general(exponent)}`,
      repr(exponent),
    ),
  ),
  perSeries('log', 'The logarithm of each value above 0.', [withDefault(integer('base'), 10)], (series, [base]) =>
    applied(
      'log',
      series,
      series.values.map((value) => (value > 0 ? Math.log(value) / Math.log(base) : NaN)),
      `, ${base}`,
      `${base}`,
    ),
  ),
  perSeries(
    'round',
    'Rounds each value to some decimals, halves to even.',
    [optional(integer('precision'))],
    (series, [decimals]) => {
      const values = series.values.map((value) => round(value, decimals ?? 0));
      return applied('round', series, values, decimals === undefined ? '' : `,${decimals}`, `${decimals ?? 0}`);
    },
  ),
  plain('absolute', 'The size of each value.', '1', Math.abs),
  plain('exp', 'e to the power of each value.', 'e', Math.exp),
  plain('invert', '1 divided by each value.', '1', (value) => power(value, -1)),
  plain('squareRoot', 'The square root of each value.', '1', Math.sqrt),
  plain('sigmoid', '1 / (1 + exp(-x)) of each value.', 'sigmoid', (value) => 1 / (1 + Math.exp(-value))),
  plain('logit', 'log(x / (1 - x)) of each value.', 'logit', (value) => finite(Math.log(value / (1 - value)))),
  perSeries('offsetToZero', 'Subtracts from each series its least value.', [], (series) => {
    const least = min(series.values);
    return applied(
      'offsetToZero',
      series,
      series.values.map((value) => value - least),
      '',
      repr(least),
    );
  }),
  perSeries('minMax', 'Stretches each series to lie from 0 to 1.', [], (series) => {
    const [least, greatest] = [min(series.values), max(series.values)];
    return applied(
      'minMax',
      series,
      series.values.map((value) => (value - least) / (greatest - least || 1)),
      '',
      null,
    );
  }),
];
