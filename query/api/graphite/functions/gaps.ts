import { general, repr } from '../python.ts';
import { count, percentile } from '../reducers.ts';
import { across, align, type Series } from '../series.ts';
import { applied, type Definition, perSeries } from './declare.ts';
import { float, intOrInf, list, optional, percent } from './params.ts';

/** Fills each gap of at most `limit` points that follows a value. `after` is NaN for a gap at the end. */
function fillGaps(
  values: Float64Array,
  limit: number,
  fill: (before: number, after: number, share: number) => number,
): Float64Array {
  const filled = values.slice();
  for (let known = -1, next = 0; next <= values.length; next++) {
    if (Number.isNaN(values[next])) continue;
    for (let i = known + 1; known >= 0 && next - known - 1 <= limit && i < next; i++)
      filled[i] = fill(values[known], values[next] ?? NaN, (i - known) / (next - known));
    known = next;
  }
  return filled;
}

const filling = (name: string, about: string, fill: Parameters<typeof fillGaps>[2]): Definition =>
  perSeries(name, about, [optional(intOrInf('limit'))], (series, [limit = Infinity]) =>
    applied(name, series, fillGaps(series.values, limit, fill), '', null),
  );

export const GAPS = [
  filling('keepLastValue', 'Carries a value across each gap of at most `limit` points.', (before) => before),
  filling(
    'interpolate',
    'Draws a straight line across each gap of at most `limit` points.',
    (before, after, share) => before + (after - before) * share,
  ),
  perSeries(
    'transformNull',
    'Puts a value, by default 0, in each gap; with `referenceSeries`, only where one of those has a value.',
    [optional(float('default')), optional(list('referenceSeries'))],
    (given, [value, references = []]) => {
      const [series, known] = references.length ? align([given, across('', references, count, 0)]) : [given];
      const values = series.values.map((own, i) =>
        Number.isNaN(own) && (!known || known.values[i] > 0) ? (value ?? 0) : own,
      );
      const tags = { transformNull: value === undefined ? '0' : repr(value), ...(known && { referenceSeries: '1' }) };
      return applied(
        'transformNull',
        series,
        values,
        `,${general(value ?? 0)}${known ? ',referenceSeries' : ''}`,
        tags,
      );
    },
  ),
  perSeries('isNonNull', '1 where there is a value, and otherwise 0.', [], (series) =>
    applied(
      'isNonNull',
      series,
      series.values.map((value) => Number(!Number.isNaN(value))),
    ),
  ),
];

function without(name: string, series: Series, n: number, bound: number): Series {
  const sign = name.includes('Above') ? 1 : -1;
  return applied(
    name,
    series,
    series.values.map((value) => (sign * value > sign * bound ? NaN : value)),
    `, ${general(n)}`,
    null,
  );
}

export const REMOVALS = ['Above', 'Below'].flatMap((side) => [
  perSeries(`remove${side}Value`, `Removes the values ${side.toLowerCase()} n.`, [float('n')], (series, [n]) =>
    without(`remove${side}Value`, series, n, n),
  ),
  perSeries(
    `remove${side}Percentile`,
    `Removes the values ${side.toLowerCase()} a series' nth percentile.`,
    [percent('n')],
    (series, [n]) => without(`remove${side}Percentile`, series, n, percentile(series.values, n)),
  ),
]);
