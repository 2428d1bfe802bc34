/** The functions that divide series by series: quotients, percentages and the weighted average. */

import { badRequest } from '../../../../lib/core/errors.ts';
import { inOrderOfName } from '../paths.ts';
import { repr } from '../python.ts';
import { AGGREGATIONS, sum } from '../reducers.ts';
import { combinationName, derive, distinctExpressions, newSeries, reduceAcross, type Series } from '../series.ts';
import { checkSameLength, pairsOf } from './combine.ts';
import { define, mapSeries, NO_TAGS } from './declare.ts';
import { groupByParts, keyOf } from './groups.ts';
import { anyNumberOf, list, type NodeOrTag, nodeOrTag, numberOrList, type WrittenNumber } from './params.ts';
import type { Scope } from './scope.ts';

/** Divides the first value of a row by the second. As in Graphite, a division by zero gives a missing value. */
function quotient(row: Float64Array): number {
  const dividend = row[0];
  const divisor = row[1];
  return divisor === 0 ? NaN : dividend / divisor;
}

function totalOf(all: Series[]): Series {
  return reduceAcross(combinationName('sumSeries', all), all, sum, 0);
}

function divide(dividend: Series, divisor: Series, { settings }: Scope): Series {
  const name = `divideSeries(${dividend.name},${divisor.name})`;
  return reduceAcross(name, [dividend, divisor], quotient, settings.xFilesFactor);
}

/** Without a divisor, Graphite returns each series with no values, and says so in its name. */
function divideSeries(dividends: Series[], divisors: Series[], scope: Scope): Promise<Series[]> {
  if (divisors.length > 1) {
    throw badRequest(`divideSeries needs one divisor, but has ${divisors.length}; see divideSeriesLists`);
  }
  const divisor = divisors.at(0);
  return mapSeries(scope, dividends, (dividend) => {
    if (divisor) return divide(dividend, divisor, scope);
    const missing = dividend.values.map(() => NaN);
    return derive(dividend, `divideSeries(${dividend.name},MISSING)`, NO_TAGS, missing);
  });
}

/** One of the two series may be missing. The result then has no values, and says so in its name. */
function percentOf(part: Series | undefined, total: Series | undefined, { settings }: Scope): Series {
  const name = `asPercent(${part?.name ?? 'MISSING'},${total?.name ?? 'MISSING'})`;
  if (part && total) return reduceAcross(name, [part, total], (row) => quotient(row) * 100, settings.xFilesFactor);
  return reduceAcross(name, [(part ?? total)!], () => NaN, settings.xFilesFactor);
}

function asPercent(
  all: Series[],
  total: WrittenNumber | Series[] | undefined,
  parts: NodeOrTag[],
  scope: Scope,
): Series[] | Promise<Series[]> {
  if (all.length === 0) return [];
  if (total && !Array.isArray(total)) {
    if (parts.length > 0) throw badRequest('With nodes, the total of asPercent must be series or None');
    return percentsOfNumber(all, total, scope);
  }
  if (parts.length > 0) return percentsWithinGroups(all, total ?? all, parts, scope);
  if (total && total.length > 1) {
    // Graphite pairs the two lists in order of name.
    const pairs = pairsOf('asPercent', all.toSorted(inOrderOfName), total.toSorted(inOrderOfName));
    return mapSeries(scope, pairs, ([part, ownTotal]) => percentOf(part, ownTotal, scope));
  }
  const commonTotal = total ? total.at(0) : totalOf(all);
  return mapSeries(scope, all, (part) => percentOf(part, commonTotal, scope));
}

function percentsOfNumber(all: Series[], total: WrittenNumber, scope: Scope): Promise<Series[]> {
  const isInteger = /^-?\d+$/.test(total.text);
  const totalName = isInteger ? total.text : repr(total.value);
  return mapSeries(scope, all, (part) => {
    const values = part.values.map(() => total.value);
    return percentOf(part, newSeries(totalName, { ...part, values }, 0), scope);
  });
}

/** Sets each series against the sum of those totals that have the same nodes. A total without a series is kept too. */
function percentsWithinGroups(all: Series[], totals: Series[], parts: NodeOrTag[], scope: Scope): Promise<Series[]> {
  const groups = groupByParts(all, parts);
  const totalGroups = groupByParts(totals, parts);
  const keys = new Set([...groups.keys(), ...totalGroups.keys()]);
  return mapSeries(scope, keys, (key) => {
    const ownTotals = totalGroups.get(key) ?? [];
    const total = ownTotals.length > 1 ? totalOf(ownTotals) : ownTotals.at(0);
    const group = groups.get(key);
    if (!group) return percentOf(undefined, total, scope);
    return group.map((part) => percentOf(part, total, scope));
  });
}

/** As in Graphite, the last series of each key is taken, but the divisor is the sum of all weights, used or not. */
async function weightedAverage(all: Series[], weights: Series[], parts: NodeOrTag[], scope: Scope): Promise<Series[]> {
  checkSameLength('weightedAverage', all, weights);
  const seriesByKey = new Map(all.map((series) => [keyOf(series, parts), series]));
  const weightsByKey = new Map(weights.map((weight) => [keyOf(weight, parts), weight]));
  const products = await mapSeries(scope, seriesByKey, ([key, series]) => {
    const weight = weightsByKey.get(key);
    return weight ? reduceAcross('', [series, weight], AGGREGATIONS.multiply, 0) : [];
  });
  if (products.length === 0) return [];

  const expressionsOf = (some: Series[]): string => distinctExpressions(some).sort().join();
  const name = `weightedAverage(${expressionsOf(all)}, ${expressionsOf(weights)}, ${parts.join()})`;
  return [reduceAcross(name, [totalOf(products), totalOf(weights)], quotient, scope.settings.xFilesFactor)];
}

export const RATIOS = [
  define(
    'divideSeries',
    'Divides each series by one other.',
    [list('dividendSeriesList'), list('divisorSeries')],
    ([dividends, divisors], scope) => divideSeries(dividends, divisors, scope),
  ),
  define(
    'divideSeriesLists',
    'Divides one list by another, series by series.',
    [list('dividendSeriesList'), list('divisorSeriesList')],
    ([dividends, divisors], scope) => {
      const pairs = pairsOf('divideSeriesLists', dividends, divisors);
      return mapSeries(scope, pairs, ([dividend, divisor]) => divide(dividend, divisor, scope));
    },
  ),
  define(
    ['asPercent', 'pct'],
    'Each series as a percentage of a number, of other series, or of the sum of all; with nodes, within their groups.',
    [list(), numberOrList('total'), anyNumberOf(nodeOrTag('nodes'))],
    ([all, total, parts], scope) => asPercent(all, total, parts, scope),
  ),
  define(
    'weightedAverage',
    'The mean of some series, each weighted by the one of another list that has the same nodes.',
    [list('seriesListAvg'), list('seriesListWeight'), anyNumberOf(nodeOrTag('nodes'))],
    ([all, weights, parts], scope) => weightedAverage(all, weights, parts, scope),
  ),
];
