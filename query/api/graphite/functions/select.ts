/** The functions that choose among whole series, or sort them, and leave each as it is. */

import { matcherFor } from '../../../../lib/core/documents/pattern.ts';
import { inOrderOfName } from '../paths.ts';
import { substitution } from '../python.ts';
import { type Aggregation, AGGREGATIONS, average, count, isEnough, max, percentile, stddev } from '../reducers.ts';
import { align, reduceAcross, type Series } from '../series.ts';
import { ALWAYS_SAFE, define, type Definition, mapSeries } from './declare.ts';
import { groupBy } from './groups.ts';
import {
  aggregation,
  boolean,
  float,
  integer,
  list,
  oneOf,
  oneOrMore,
  optional,
  percent,
  string,
  withDefault,
} from './params.ts';

/** Which end of a sorted list comes first. */
type End = 'highest' | 'lowest';

/** Sorts by `func` of the values. As in Graphite, a series without values is the lowest. Ties keep their order. */
function sortBy(all: Series[], func: Aggregation, first: End): Series[] {
  const keyed = all.map((series) => {
    const key = AGGREGATIONS[func](series.values);
    return { series, key: Number.isNaN(key) ? -Infinity : key };
  });
  const direction = first === 'lowest' ? 1 : -1;
  keyed.sort((a, b) => {
    if (a.key === b.key) return 0;
    return a.key < b.key ? -direction : direction;
  });
  return keyed.map(({ series }) => series);
}

/** `<` and `<=` are written as negations, so that a series without values is below every threshold, as in Graphite. */
const OPERATORS = {
  '=': (value, threshold) => value === threshold,
  '!=': (value, threshold) => value !== threshold,
  '>': (value, threshold) => value > threshold,
  '>=': (value, threshold) => value >= threshold,
  '<': (value, threshold) => !(value >= threshold),
  '<=': (value, threshold) => !(value > threshold),
} satisfies Record<string, (value: number, threshold: number) => boolean>;
type Operator = keyof typeof OPERATORS;

function filterSeries(all: Series[], func: Aggregation, operator: Operator, threshold: number): Series[] {
  const compare = OPERATORS[operator];
  return all.filter(({ values }) => compare(AGGREGATIONS[func](values), threshold));
}

function mostDeviant(all: Series[], n: number): Series[] {
  const withValues = all.filter(({ values }) => !Number.isNaN(stddev(values)));
  return sortBy(withValues, 'stddev', 'highest').slice(0, n);
}

// The two bounds are the percentiles at n and at 100 - n, whichever way round those lie.

function lowerBound(values: Float64Array, n: number): number {
  return percentile(values, Math.min(n, 100 - n));
}

function upperBound(values: Float64Array, n: number): number {
  return percentile(values, Math.max(n, 100 - n));
}

function averageOutsidePercentile(all: Series[], n: number): Series[] {
  const means = Float64Array.from(all, ({ values }) => average(values));
  const low = lowerBound(means, n);
  const high = upperBound(means, n);
  return all.filter((_, i) => means[i] <= low || means[i] >= high);
}

function removeBetweenPercentile(all: Series[], n: number): Series[] {
  if (all.length === 0) return all;
  const lows = reduceAcross('', all, (row) => lowerBound(row, n), 0).values;
  const highs = reduceAcross('', all, (row) => upperBound(row, n), 0).values;
  const aligned = align(all);
  const isEverOutside = ({ values }: Series): boolean =>
    values.some((value, i) => value <= lows[i] || value >= highs[i]);
  return all.filter((_, index) => isEverOutside(aligned[index]));
}

function filterByName(all: Series[], pattern: string, keepsMatches: boolean): Series[] {
  const matches = matcherFor(pattern);
  return all.filter(({ name }) => matches(name) === keepsMatches);
}

function unique(all: Series[]): Series[] {
  const groups = groupBy(all, ({ name }) => name);
  return [...groups.values()].map(([first]) => first);
}

/** What a description calls each statistic. */
const WORDS = { max: 'greatest value', min: 'least value', last: 'last value', average: 'mean' };
type Statistic = keyof typeof WORDS;

function defineAbove(name: string, func: Statistic): Definition {
  return define(name, `The series whose ${WORDS[func]} is above n.`, [list(), float('n')], ([all, n]) =>
    filterSeries(all, func, '>', n),
  );
}

/** In Graphite, "below" takes in the threshold itself, though "above" does not. */
function defineBelow(name: string, func: Statistic): Definition {
  return define(name, `The series whose ${WORDS[func]} is at most n.`, [list(), float('n')], ([all, n]) =>
    filterSeries(all, func, '<=', n),
  );
}

function defineRanking(name: string, end: End, func: Statistic): Definition {
  return define(name, `The n series whose ${WORDS[func]} is ${end}.`, [list(), integer('n')], ([all, n]) =>
    sortBy(all, func, end).slice(0, n),
  );
}

/** The function has the name of its end. */
function defineRankingByAnyFunc(end: End): Definition {
  return define(
    end,
    `The n series for which \`func\` is ${end}.`,
    [list(), withDefault(integer('n'), 1), withDefault(aggregation('func'), 'average')],
    ([all, n, func]) => sortBy(all, func, end).slice(0, n),
  );
}

export const FILTERS = [
  define(
    'filterSeries',
    'The series for which `func` of the values compares so with a threshold.',
    [list(), aggregation('func'), oneOf('operator', Object.keys(OPERATORS) as Operator[]), float('threshold')],
    ([all, func, operator, threshold]) => filterSeries(all, func, operator, threshold),
  ),
  defineAbove('maximumAbove', 'max'),
  defineBelow('maximumBelow', 'max'),
  defineAbove('minimumAbove', 'min'),
  defineBelow('minimumBelow', 'min'),
  defineAbove('currentAbove', 'last'),
  defineBelow('currentBelow', 'last'),
  defineAbove('averageAbove', 'average'),
  defineBelow('averageBelow', 'average'),
  defineRankingByAnyFunc('highest'),
  defineRanking('highestCurrent', 'highest', 'last'),
  defineRanking('highestAverage', 'highest', 'average'),
  defineRankingByAnyFunc('lowest'),
  defineRanking('lowestCurrent', 'lowest', 'last'),
  defineRanking('lowestAverage', 'lowest', 'average'),
  defineRanking('highestMax', 'highest', 'max'),
  define('mostDeviant', 'The n series that vary most.', [list(), integer('n')], ([all, n]) => mostDeviant(all, n)),
  define(
    'averageOutsidePercentile',
    'The series whose mean lies outside a percentile of all the means.',
    [list(), percent('n')],
    ([all, n]) => averageOutsidePercentile(all, n),
  ),
  define(
    'removeBetweenPercentile',
    'The series that at some time lie outside a percentile of all.',
    [list(), percent('n')],
    ([all, n]) => removeBetweenPercentile(all, n),
  ),
  define(
    'removeEmptySeries',
    'The series that have values, and at least that share of them.',
    [list(), optional(float('xFilesFactor'))],
    ([all, share = 0]) => all.filter(({ values }) => isEnough(count(values), values.length, share)),
    // Consolidation changes the share of points that have a value, but not whether any has one.
    ([, share]) => (share ? {} : ALWAYS_SAFE),
  ),
  define(
    'useSeriesAbove',
    'For each series that rises above a value, the series whose name a substitution gives.',
    [list(), float('value'), string('search'), string('replace')],
    ([all, value, search, replace], scope) => {
      const targetFor = substitution(search, replace);
      const above = filterSeries(all, 'max', '>', value);
      return mapSeries(scope, above, ({ name }) => scope.evaluate(targetFor(name)));
    },
  ),
  define(
    'grep',
    'The series whose name has a match of a regular expression.',
    [list(), string('pattern')],
    ([all, pattern]) => filterByName(all, pattern, true),
    ALWAYS_SAFE,
  ),
  define(
    'exclude',
    'The series whose name has no match of a regular expression.',
    [list(), string('pattern')],
    ([all, pattern]) => filterByName(all, pattern, false),
    ALWAYS_SAFE,
  ),
  define('limit', 'The first n series.', [list(), integer('n')], ([all, n]) => all.slice(0, n), ALWAYS_SAFE),
  define(
    'unique',
    'The first series of each name.',
    [oneOrMore(list('seriesLists'))],
    ([lists]) => unique(lists.flat()),
    ALWAYS_SAFE,
  ),
  define(
    'fallbackSeries',
    'The series or, if there are none, others.',
    [list(), list('fallback')],
    ([all, fallback]) => (all.length > 0 ? all : fallback),
    ALWAYS_SAFE,
  ),
];

/** For a natural order, each number in a name is padded with zeros to so many digits. */
const NATURAL_DIGITS = 20;

function sortByName(all: Series[], natural: boolean, reverse: boolean): Series[] {
  const padNumbers = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(NATURAL_DIGITS, '0'));
  const keyed = all.map((series) => ({ series, name: natural ? padNumbers(series.name) : series.name }));
  keyed.sort((a, b) => (reverse ? inOrderOfName(b, a) : inOrderOfName(a, b)));
  return keyed.map(({ series }) => series);
}

/** Graphite also drops each series that never rises above 0. */
function sortByMinima(all: Series[]): Series[] {
  const rising = all.filter(({ values }) => max(values) > 0);
  return sortBy(rising, 'min', 'lowest');
}

const REVERSE = withDefault(boolean('reverse'), false);

export const SORTS = [
  define(
    'sortBy',
    'Sorts by `func` of the values.',
    [list(), withDefault(aggregation('func'), 'average'), REVERSE],
    ([all, func, reverse]) => sortBy(all, func, reverse ? 'highest' : 'lowest'),
  ),
  define('sortByTotal', 'Sorts by the sum, greatest first.', [list()], ([all]) => sortBy(all, 'sum', 'highest')),
  define('sortByMaxima', 'Sorts by the greatest value, greatest first.', [list()], ([all]) =>
    sortBy(all, 'max', 'highest'),
  ),
  define('sortByMinima', 'Sorts the series that rise above 0 by their least value.', [list()], ([all]) =>
    sortByMinima(all),
  ),
  define(
    'sortByName',
    'Sorts by name; with `natural`, 2 comes before 10.',
    [list(), withDefault(boolean('natural'), false), REVERSE],
    ([all, natural, reverse]) => sortByName(all, natural, reverse),
    ALWAYS_SAFE,
  ),
];
