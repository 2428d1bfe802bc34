/** The functions that fill the gaps in a series, and those that make gaps by removing values. */

import { formatG, repr } from '../python.ts';
import { count, percentile } from '../reducers.ts';
import { align, reduceAcross, type Series } from '../series.ts';
import { type Definition, NO_TAGS, perSeries, resultOf } from './declare.ts';
import { float, intOrInf, list, optional, percent } from './params.ts';

/**
 * Gives the value for a point that lies `share` of the way from the value before a gap to the one after it.
 * `after` is NaN for a gap at the end of a series.
 */
type GapFiller = (before: number, after: number, share: number) => number;

/** Returns a copy of the values in which each gap is filled that follows a value and has at most `limit` points. */
function fillGaps(values: Float64Array, limit: number, fill: GapFiller): Float64Array {
  const filled = values.slice();
  let previous = -1;
  // `next` goes one beyond the last value, which closes a gap at the end.
  for (let next = 0; next <= values.length; next++) {
    if (next < values.length && Number.isNaN(values[next])) continue;
    const gapLength = next - previous - 1;
    if (previous >= 0 && gapLength <= limit) {
      for (let i = previous + 1; i < next; i++) {
        filled[i] = fill(values[previous], values[next] ?? NaN, (i - previous) / (next - previous));
      }
    }
    previous = next;
  }
  return filled;
}

function defineGapFilling(name: string, about: string, fill: GapFiller): Definition {
  return perSeries(name, about, [optional(intOrInf('limit'))], (series, [limit = Infinity]) =>
    resultOf(name, series, fillGaps(series.values, limit, fill), { tags: NO_TAGS }),
  );
}

function transformNull(given: Series, givenDefault: number | undefined, references: Series[]): Series {
  const replacement = givenDefault ?? 0;
  const args = `,${formatG(replacement)}`;
  // Graphite's own default is the integer 0, and one that is given is a float.
  const tag = givenDefault === undefined ? '0' : repr(givenDefault);
  if (references.length === 0) {
    const values = given.values.map((value) => (Number.isNaN(value) ? replacement : value));
    return resultOf('transformNull', given, values, { args, tag });
  }

  const [series, referenceCounts] = align([given, reduceAcross('', references, count, 0)]);
  const values = series.values.map((value, i) =>
    Number.isNaN(value) && referenceCounts.values[i] > 0 ? replacement : value,
  );
  const tags = { transformNull: tag, referenceSeries: '1' };
  return resultOf('transformNull', series, values, { args: `${args},referenceSeries`, tags });
}

export const GAPS = [
  defineGapFilling('keepLastValue', 'Carries a value across each gap of at most `limit` points.', (before) => before),
  defineGapFilling(
    'interpolate',
    'Draws a straight line across each gap of at most `limit` points.',
    (before, after, share) => before + (after - before) * share,
  ),
  perSeries(
    'transformNull',
    'Puts a value, by default 0, in each gap; with `referenceSeries`, only where one of those has a value.',
    [optional(float('default')), optional(list('referenceSeries'))],
    (series, [givenDefault, references = []]) => transformNull(series, givenDefault, references),
  ),
  perSeries('isNonNull', '1 where there is a value, and otherwise 0.', [], (series) => {
    const values = series.values.map((value) => (Number.isNaN(value) ? 0 : 1));
    return resultOf('isNonNull', series, values);
  }),
];

type Side = 'above' | 'below';

/** Removes the values on one side of `bound`. `n` is the argument as it goes into the name. */
function removeValues(functionName: string, series: Series, side: Side, bound: number, n: number): Series {
  const values = series.values.map((value) => {
    const isBeyond = side === 'above' ? value > bound : value < bound;
    return isBeyond ? NaN : value;
  });
  return resultOf(functionName, series, values, { args: `, ${formatG(n)}`, tags: NO_TAGS });
}

function defineRemovalByValue(name: string, side: Side): Definition {
  return perSeries(name, `Removes the values ${side} n.`, [float('n')], (series, [n]) =>
    removeValues(name, series, side, n, n),
  );
}

function defineRemovalByPercentile(name: string, side: Side): Definition {
  return perSeries(name, `Removes the values ${side} a series' nth percentile.`, [percent('n')], (series, [n]) =>
    removeValues(name, series, side, percentile(series.values, n), n),
  );
}

export const REMOVALS = [
  defineRemovalByValue('removeAboveValue', 'above'),
  defineRemovalByPercentile('removeAbovePercentile', 'above'),
  defineRemovalByValue('removeBelowValue', 'below'),
  defineRemovalByPercentile('removeBelowPercentile', 'below'),
];
