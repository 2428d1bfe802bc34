import { repr } from '../python.ts';
import { tidy } from './arithmetic.ts';
import { applied, perSeries } from './declare.ts';
import { float, interval, optional } from './params.ts';

const BOUNDS = [optional(float('maxValue')), optional(float('minValue'))] as const;

/** How much a counter rose at each point. When it falls it has wrapped at `greatest`, or started again from `least`. */
function rises(counter: Float64Array, [greatest, least]: [number | undefined, number | undefined]): Float64Array {
  const values = counter.map((value) => (value > (greatest ?? Infinity) || value < (least ?? -Infinity) ? NaN : value));
  return values.map((value, i) => {
    const rise = value - values[i - 1];
    if (!(rise < 0)) return rise;
    return greatest === undefined ? value - (least ?? NaN) : rise + greatest + 1 - (least ?? 0);
  });
}

export const RATES = [
  perSeries('derivative', 'The change from each point to the next.', [], (series) =>
    applied(
      'derivative',
      series,
      series.values.map((value, i, all) => value - all[i - 1]),
    ),
  ),
  perSeries('nonNegativeDerivative', 'The rise of a counter from each point to the next.', BOUNDS, (series, bounds) =>
    applied('nonNegativeDerivative', series, rises(series.values, bounds)),
  ),
  perSeries('perSecond', 'The rise of a counter in a second.', BOUNDS, (series, bounds) =>
    applied(
      'perSecond',
      series,
      rises(series.values, bounds).map((rise) => tidy(rise / series.step)),
    ),
  ),
  perSeries(
    'scaleToSeconds',
    'Turns an amount in each step into an amount in so many seconds.',
    [float('seconds')],
    (series, [seconds]) => {
      const values = series.values.map((value) => tidy(value * (seconds / series.step)));
      return applied('scaleToSeconds', series, values, `,${Math.trunc(seconds)}`, repr(seconds));
    },
    { prefers: 'sum' },
  ),
  perSeries(
    'integral',
    'The running total of the points.',
    [],
    (series) => {
      let total = 0;
      return applied(
        'integral',
        series,
        series.values.map((value) => (Number.isNaN(value) ? NaN : (total += value))),
      );
    },
    { prefers: 'sum' },
  ),
  perSeries(
    'integralByInterval',
    'A running total that starts again after each interval, counted from the start of the range.',
    [{ ...interval('intervalUnit'), type: 'string' }],
    (series, [{ text, seconds }], { from }) => {
      const periodAt = (i: number): number => Math.floor((series.start + i * series.step - from) / seconds);
      let total = 0;
      const values = series.values.map(
        (value, i) => (total = (periodAt(i) === periodAt(i - 1) ? total : 0) + (value || 0)),
      );
      return applied('integralByInterval', series, values, `,'${text}'`, text);
    },
    { prefers: 'sum' },
  ),
  perSeries('changed', '1 where the value differs from the last one, and otherwise 0.', [], (series) => {
    let known = NaN;
    const values = series.values.map((value) => {
      const differs = value < known || value > known;
      if (!Number.isNaN(value)) known = value;
      return Number(differs);
    });
    return applied('changed', series, values, '', null);
  }),
];
