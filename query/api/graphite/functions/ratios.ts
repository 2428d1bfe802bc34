import { badRequest } from '../../../../lib/core/errors.ts';
import { inOrderOfName } from '../paths.ts';
import { repr } from '../python.ts';
import { AGGREGATIONS, sum } from '../reducers.ts';
import { across, derive, expressionsOf, newSeries, type Series } from '../series.ts';
import { pairsOf } from './combine.ts';
import { define, mapSeries } from './declare.ts';
import { groupBy, keyOf } from './groups.ts';
import { anyNumberOf, list, nodeOrTag, numberOrList } from './params.ts';
import type { Scope } from './scope.ts';

const quotient = (row: Float64Array): number => (row[1] === 0 ? NaN : row[0] / row[1]);

function divide([dividend, divisor]: [Series, Series], { settings }: Scope): Series {
  return across(`divideSeries(${dividend.name},${divisor.name})`, [dividend, divisor], quotient, settings.xFilesFactor);
}

function share(part: Series | undefined, total: Series | undefined, { settings }: Scope): Series {
  const name = `asPercent(${part?.name ?? 'MISSING'},${total?.name ?? 'MISSING'})`;
  if (part && total) return across(name, [part, total], (row) => quotient(row) * 100, settings.xFilesFactor);
  return across(name, [(part ?? total)!], () => NaN, settings.xFilesFactor);
}

const totalOf = (all: Series[]): Series => across(`sumSeries(${expressionsOf(all)})`, all, sum, 0);

/** Each series against the total of those with the same nodes. */
function sharesByNodes(all: Series[], totals: Series[], parts: (number | string)[], scope: Scope): Promise<Series[]> {
  const [groups, wholes] = [all, totals].map((some) => groupBy(some, (series) => keyOf(series, parts)));
  return mapSeries(scope, new Set([...groups.keys(), ...wholes.keys()]), (key) => {
    const whole = wholes.get(key);
    const total = whole && whole.length > 1 ? totalOf(whole) : whole?.[0];
    return (groups.get(key) ?? [undefined]).map((part) => share(part, total, scope));
  });
}

export const RATIOS = [
  define(
    'divideSeries',
    'Divides each series by one other.',
    [list('dividendSeriesList'), list('divisorSeries')],
    ([all, divisors], scope) => {
      if (divisors.length > 1)
        throw badRequest(`divideSeries needs one divisor, but has ${divisors.length}; see divideSeriesLists`);
      return mapSeries(scope, all, (series) =>
        divisors.length
          ? divide([series, divisors[0]], scope)
          : derive(series, `divideSeries(${series.name},MISSING)`, {}, { values: series.values.map(() => NaN) }),
      );
    },
  ),
  define(
    'divideSeriesLists',
    'Divides one list by another, series by series.',
    [list('dividendSeriesList'), list('divisorSeriesList')],
    ([dividends, divisors], scope) =>
      mapSeries(scope, pairsOf('divideSeriesLists', dividends, divisors), (pair) => divide(pair, scope)),
  ),
  define(
    'asPercent pct',
    'Each series as a percentage of a number, of other series, or of the sum of all; with nodes, within their groups.',
    [list(), numberOrList('total'), anyNumberOf(nodeOrTag('nodes'))],
    ([all, total, parts], scope) => {
      if (all.length === 0) return [];
      if (total && !Array.isArray(total)) {
        if (parts.length > 0) throw badRequest('With nodes, the total of asPercent must be series or None');
        const name = /^-?\d+$/.test(total.text) ? total.text : repr(total.value);
        const constant = (series: Series): Series =>
          newSeries(name, { ...series, values: series.values.map(() => total.value) }, 0);
        return mapSeries(scope, all, (series) => share(series, constant(series), scope));
      }
      if (parts.length > 0) return sharesByNodes(all, total ?? all, parts, scope);
      const whole = total ? total[0] : totalOf(all);
      if (!total || total.length <= 1) return mapSeries(scope, all, (series) => share(series, whole, scope));
      const pairs = pairsOf('asPercent', all.toSorted(inOrderOfName), total.toSorted(inOrderOfName));
      return mapSeries(scope, pairs, ([part, own]) => share(part, own, scope));
    },
  ),
  define(
    'weightedAverage',
    'The mean of some series, each weighted by the one of another list that has the same nodes.',
    [list('seriesListAvg'), list('seriesListWeight'), anyNumberOf(nodeOrTag('nodes'))],
    async ([all, weights, parts], scope) => {
      pairsOf('weightedAverage', all, weights);
      const [values, weightOf] = [all, weights].map(
        (some) => new Map(some.map((series) => [keyOf(series, parts), series])),
      );
      const products = await mapSeries(scope, values, ([key, series]) =>
        weightOf.has(key) ? across('', [series, weightOf.get(key)!], AGGREGATIONS.multiply, 0) : [],
      );
      const patterns = [all, weights].map((some) =>
        [...new Set(some.map(({ expression }) => expression))].sort().join(),
      );
      const name = `weightedAverage(${patterns.join(', ')}, ${parts.join()})`;
      return products.length
        ? [across(name, [totalOf(products), totalOf(weights)], quotient, scope.settings.xFilesFactor)]
        : [];
    },
  ),
];
