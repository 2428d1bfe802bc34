/** The functions that combine several series into one, by their values at each time. */

import { badRequest } from '../../../../lib/core/errors.ts';
import { formatG } from '../python.ts';
import { type Aggregation, AGGREGATIONS, type Consolidation, count, isEnough, percentile } from '../reducers.ts';
import { combinationName, reduceAcross, type Series, type Tags } from '../series.ts';
import { power } from './arithmetic.ts';
import { ALWAYS_SAFE, define, type Definition, mapSeries, type Pushdown } from './declare.ts';
import { aggregation, anyNumberOf, boolean, float, list, oneOrMore, optional, percent, withDefault } from './params.ts';
import type { Scope } from './scope.ts';
import { constantSeries } from './sources.ts';

/** Returns one series that combines all by `func`, and has the tags that they share. From no series it returns none. */
export function combine(
  all: Series[],
  func: Aggregation,
  scope: Scope,
  xFilesFactor = scope.settings.xFilesFactor,
): Series[] {
  if (all.length === 0) return [];
  const reduce = (row: Float64Array): number =>
    isEnough(count(row), row.length, xFilesFactor) ? AGGREGATIONS[func](row) : NaN;
  const series = reduceAcross(combinationName(`${func}Series`, all), all, reduce, xFilesFactor);
  return [{ ...series, tags: { ...series.tags, ...sharedTags(all), aggregatedBy: func } }];
}

function sharedTags(all: Series[]): Tags {
  const shared = Object.entries(all[0].tags).filter(([key, value]) => all.every(({ tags }) => tags[key] === value));
  return Object.fromEntries(shared);
}

/**
 * For each way to combine series, these are the consolidations that may come before it as well as after it.
 * A mean of sums, for example, is the sum of the means, except in a point for part of which one series is missing.
 */
const SAFE_CONSOLIDATIONS: Record<string, Consolidation[] | undefined> = {
  sum: ['average', 'sum'],
  total: ['average', 'sum'],
  average: ['average'],
  avg: ['average'],
  diff: ['average'],
  min: ['min'],
  max: ['max'],
};

/** `func` may name an aggregation or any function. Only those that are known to be safe are taken to be. */
export function pushdownOfCombining(func: string): Pushdown {
  return { combines: true, safe: SAFE_CONSOLIDATIONS[func.replace(/Series$/, '')] };
}

export function checkSameLength(functionName: string, first: Series[], second: Series[]): void {
  if (first.length === second.length) return;
  throw badRequest(
    `${functionName} needs two lists of the same length, but has ${first.length} and ${second.length} series`,
  );
}

/** Pairs two lists by position, and refuses lists of different lengths. */
export function pairsOf(functionName: string, first: Series[], second: Series[]): [Series, Series][] {
  checkSameLength(functionName, first, second);
  return first.map((series, i) => [series, second[i]]);
}

function combinePairs(
  firsts: Series[],
  seconds: Series[],
  func: Aggregation,
  scope: Scope,
  xFilesFactor?: number,
): Promise<Series[]> {
  const pairs = pairsOf(`${func}SeriesLists`, firsts, seconds);
  return mapSeries(scope, pairs, ([first, second]) => {
    const [combined] = combine([first, second], func, scope, xFilesFactor);
    return { ...combined, name: `${func}Series(${first.name},${second.name})` };
  });
}

/** The work of a combination grows with its inputs and not with its result, so the inputs count against the limit. */
function spendOnInputs(all: Series[], scope: Scope): Promise<void> {
  return scope.spend(all.reduce((points, { values }) => points + values.length, 0));
}

async function aggregate(all: Series[], func: Aggregation, scope: Scope, xFilesFactor?: number): Promise<Series[]> {
  await spendOnInputs(all, scope);
  return combine(all, func, scope, xFilesFactor);
}

function multiplySeries(lists: Series[][], scope: Scope): Series[] | Promise<Series[]> {
  // Graphite returns a lone series as it is, under its own name.
  const isLone = lists.length === 1 && lists[0].length === 1;
  return isLone ? lists[0] : aggregate(lists.flat(), 'multiply', scope);
}

async function powSeries(all: Series[], scope: Scope): Promise<Series[]> {
  await spendOnInputs(all, scope);
  if (all.length === 0) return [];
  const name = `powSeries(${all.map((series) => series.name).join()})`;
  return [reduceAcross(name, all, (row) => row.reduce(power), scope.settings.xFilesFactor)];
}

async function percentileOfSeries(all: Series[], n: number, interpolate: boolean, scope: Scope): Promise<Series[]> {
  await spendOnInputs(all, scope);
  if (all.length === 0) return [];
  // Graphite's name has only the first series' expression.
  const name = `percentileOfSeries(${all[0].expression},${formatG(n)})`;
  return [reduceAcross(name, all, (row) => percentile(row, n, interpolate), scope.settings.xFilesFactor)];
}

/** As in Graphite, a call without arguments gives a line at 0, but one whose lists are empty gives no series. */
async function countSeries(lists: Series[][], scope: Scope): Promise<Series[]> {
  if (lists.length === 0) return [{ ...constantSeries('0', 0, scope), expression: 'countSeries()' }];
  const all = lists.flat();
  await spendOnInputs(all, scope);
  if (all.length === 0) return [];
  return [reduceAcross(combinationName('countSeries', all), all, (row) => row.length, scope.settings.xFilesFactor)];
}

const LISTS = oneOrMore(list('seriesLists'));
const TWO_LISTS = [list('seriesListFirstPos'), list('seriesListSecondPos')] as const;

function defineCombination(names: string | string[], about: string, func: Aggregation): Definition {
  return define(
    names,
    about,
    [LISTS],
    ([lists], scope) => aggregate(lists.flat(), func, scope),
    pushdownOfCombining(func),
  );
}

function definePairwise(name: string, about: string, func: Aggregation): Definition {
  return define(
    name,
    about,
    TWO_LISTS,
    ([firsts, seconds], scope) => combinePairs(firsts, seconds, func, scope),
    pushdownOfCombining(func),
  );
}

export const COMBINATIONS = [
  define(
    'aggregate',
    'Combines series into one, by `func` of their values at each time.',
    [list(), aggregation('func'), optional(float('xFilesFactor'))],
    ([all, func, xFilesFactor], scope) => aggregate(all, func, scope, xFilesFactor),
    ([, func, xFilesFactor]) => (xFilesFactor ? {} : pushdownOfCombining(func)),
  ),
  defineCombination(['sumSeries', 'sum'], 'The sum at each time.', 'sum'),
  defineCombination(['averageSeries', 'avg'], 'The mean at each time.', 'average'),
  defineCombination('minSeries', 'The least value at each time.', 'min'),
  defineCombination('maxSeries', 'The greatest value at each time.', 'max'),
  defineCombination('diffSeries', 'The first series that has a value, less all the others.', 'diff'),
  defineCombination('stddevSeries', 'The standard deviation at each time.', 'stddev'),
  defineCombination('rangeOfSeries', 'The greatest value less the least, at each time.', 'rangeOf'),
  define('multiplySeries', 'The product at each time when all have a value.', [LISTS], ([lists], scope) =>
    multiplySeries(lists, scope),
  ),
  define('powSeries', 'The first series to the power of each next one.', [oneOrMore(list())], ([lists], scope) =>
    powSeries(lists.flat(), scope),
  ),
  define(
    'percentileOfSeries',
    'The nth percentile at each time.',
    [list(), percent('n'), withDefault(boolean('interpolate'), false)],
    ([all, n, interpolate], scope) => percentileOfSeries(all, n, interpolate, scope),
  ),
  define(
    'countSeries',
    'How many series there are.',
    [anyNumberOf(list('seriesLists'))],
    ([lists], scope) => countSeries(lists, scope),
    pushdownOfCombining('average'),
  ),
  define(
    'aggregateSeriesLists',
    'Combines each series of one list with that at the same place in another.',
    [...TWO_LISTS, aggregation('func'), optional(float('xFilesFactor'))],
    ([firsts, seconds, func, xFilesFactor], scope) => combinePairs(firsts, seconds, func, scope, xFilesFactor),
  ),
  definePairwise('sumSeriesLists', 'Adds two lists, series by series.', 'sum'),
  definePairwise('diffSeriesLists', 'Subtracts one list from another, series by series.', 'diff'),
  definePairwise('multiplySeriesLists', 'Multiplies two lists, series by series.', 'multiply'),
  define('group', 'Joins lists into one.', [anyNumberOf(list('seriesLists'))], ([lists]) => lists.flat(), ALWAYS_SAFE),
];
