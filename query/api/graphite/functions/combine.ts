import { badRequest } from '../../../../lib/core/errors.ts';
import { general } from '../python.ts';
import { type Aggregation, AGGREGATIONS, type Consolidation, count, isEnough, percentile } from '../reducers.ts';
import { across, expressionsOf, type Series } from '../series.ts';
import { power } from './arithmetic.ts';
import { define, type Definition, HARMLESS, mapSeries, type Passing } from './declare.ts';
import { aggregation, anyNumberOf, boolean, float, list, many, optional, percent, withDefault } from './params.ts';
import type { Scope } from './scope.ts';
import { levelLine } from './sources.ts';

/** One series from several, or none from none. It has the tags that they share. */
export function combine(
  all: Series[],
  func: Aggregation,
  scope: Scope,
  xFilesFactor = scope.settings.xFilesFactor,
): Series[] {
  if (all.length === 0) return [];
  const reduce = (row: Float64Array): number =>
    isEnough(count(row), row.length, xFilesFactor) ? AGGREGATIONS[func](row) : NaN;
  const series = across(`${func}Series(${expressionsOf(all)})`, all, reduce, xFilesFactor);
  const shared = Object.entries(all[0].tags).filter(([key, value]) => all.every(({ tags }) => tags[key] === value));
  return [{ ...series, tags: { ...series.tags, ...Object.fromEntries(shared), aggregatedBy: func } }];
}

const COMMUTES_WITH: Record<string, Consolidation[] | undefined> = {
  sum: ['average', 'sum'],
  total: ['average', 'sum'],
  average: ['average'],
  avg: ['average'],
  diff: ['average'],
  min: ['min'],
  max: ['max'],
};

/** A mean of sums is the sum of the means, except in a point for part of which one series is missing. */
export function passingOf(func: string): Passing {
  return { combines: true, safe: COMMUTES_WITH[func.replace(/Series$/, '')] };
}

export function pairsOf(name: string, first: Series[], second: Series[]): [Series, Series][] {
  if (first.length !== second.length)
    throw badRequest(`${name} needs two lists of the same length, but has ${first.length} and ${second.length} series`);
  return first.map((series, i) => [series, second[i]]);
}

function combinePairs(
  first: Series[],
  second: Series[],
  func: Aggregation,
  scope: Scope,
  xFilesFactor?: number,
): Promise<Series[]> {
  return mapSeries(scope, pairsOf(`${func}SeriesLists`, first, second), ([a, b]) => ({
    ...combine([a, b], func, scope, xFilesFactor)[0],
    name: `${func}Series(${a.name},${b.name})`,
  }));
}

const LISTS = many(list('seriesLists'));
const TWO_LISTS = [list('seriesListFirstPos'), list('seriesListSecondPos')] as const;

/** Spends what the inputs hold, since that is the work. */
async function flatten(lists: Series[][], scope: Scope): Promise<Series[]> {
  const all = lists.flat();
  await scope.spend(all.reduce((points, { values }) => points + values.length, 0));
  return all;
}

const combining = (names: string, about: string, func: Aggregation): Definition =>
  define(
    names,
    about,
    [LISTS],
    async ([lists], scope) => combine(await flatten(lists, scope), func, scope),
    passingOf(func),
  );

const pairing = (func: Aggregation, about: string): Definition =>
  define(
    `${func}SeriesLists`,
    about,
    TWO_LISTS,
    ([first, second], scope) => combinePairs(first, second, func, scope),
    passingOf(func),
  );

export const COMBINATIONS = [
  define(
    'aggregate',
    'Combines series into one, by `func` of their values at each time.',
    [list(), aggregation('func'), optional(float('xFilesFactor'))],
    async ([all, func, xFilesFactor], scope) => combine(await flatten([all], scope), func, scope, xFilesFactor),
    ([, func, xFilesFactor]) => (xFilesFactor ? {} : passingOf(func)),
  ),
  combining('sumSeries sum', 'The sum at each time.', 'sum'),
  combining('averageSeries avg', 'The mean at each time.', 'average'),
  combining('minSeries', 'The least value at each time.', 'min'),
  combining('maxSeries', 'The greatest value at each time.', 'max'),
  combining('diffSeries', 'The first series that has a value, less all the others.', 'diff'),
  combining('stddevSeries', 'The standard deviation at each time.', 'stddev'),
  combining('rangeOfSeries', 'The greatest value less the least, at each time.', 'rangeOf'),
  define('multiplySeries', 'The product at each time when all have a value.', [LISTS], async ([lists], scope) =>
    lists.length === 1 && lists[0].length === 1 ? lists[0] : combine(await flatten(lists, scope), 'multiply', scope),
  ),
  define('powSeries', 'The first series to the power of each next one.', [many(list())], async ([lists], scope) => {
    const all = await flatten(lists, scope);
    const name = `powSeries(${all.map((series) => series.name).join()})`;
    return all.length ? [across(name, all, (row) => row.reduce(power), scope.settings.xFilesFactor)] : [];
  }),
  define(
    'percentileOfSeries',
    'The nth percentile at each time.',
    [list(), percent('n'), withDefault(boolean('interpolate'), false)],
    async ([given, n, interpolate], scope) => {
      const all = await flatten([given], scope);
      const name = `percentileOfSeries(${all[0]?.expression},${general(n)})`;
      return all.length
        ? [across(name, all, (row) => percentile(row, n, interpolate), scope.settings.xFilesFactor)]
        : [];
    },
  ),
  define(
    'countSeries',
    'How many series there are.',
    [anyNumberOf(list('seriesLists'))],
    async ([lists], scope) => {
      if (lists.length === 0) return [{ ...levelLine('0', 0, scope), expression: 'countSeries()' }];
      const all = await flatten(lists, scope);
      return all.length
        ? [across(`countSeries(${expressionsOf(all)})`, all, (row) => row.length, scope.settings.xFilesFactor)]
        : [];
    },
    passingOf('average'),
  ),
  define(
    'aggregateSeriesLists',
    'Combines each series of one list with that at the same place in another.',
    [...TWO_LISTS, aggregation('func'), optional(float('xFilesFactor'))],
    ([first, second, func, xFilesFactor], scope) => combinePairs(first, second, func, scope, xFilesFactor),
  ),
  pairing('sum', 'Adds two lists, series by series.'),
  pairing('diff', 'Subtracts one list from another, series by series.'),
  pairing('multiply', 'Multiplies two lists, series by series.'),
  define('group', 'Joins lists into one.', [anyNumberOf(list('seriesLists'))], ([lists]) => lists.flat(), HARMLESS),
];
