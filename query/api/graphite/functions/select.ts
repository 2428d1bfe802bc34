import { matcherFor } from '../../../../lib/core/documents/pattern.ts';
import { inOrderOfName } from '../paths.ts';
import { substitution } from '../python.ts';
import { type Aggregation, AGGREGATIONS, average, count, isEnough, max, percentile, stddev } from '../reducers.ts';
import { across, align, type Series } from '../series.ts';
import { define, type Definition, HARMLESS, mapSeries } from './declare.ts';
import { groupBy } from './groups.ts';
import {
  aggregation,
  boolean,
  float,
  integer,
  list,
  many,
  oneOf,
  optional,
  percent,
  string,
  withDefault,
} from './params.ts';

/** A series without values is less than any number. Equal ones keep their order. */
function sortedBy(all: Series[], func: Aggregation, descending: boolean): Series[] {
  const keyed = all.map((series) => ({ series, key: AGGREGATIONS[func](series.values) }));
  for (const entry of keyed) if (Number.isNaN(entry.key)) entry.key = -Infinity;
  return keyed
    .sort((a, b) => (a.key === b.key ? 0 : a.key < b.key === descending ? 1 : -1))
    .map(({ series }) => series);
}

/** Written so that a series without values is below every threshold. */
const OPERATORS = {
  '=': (value, threshold) => value === threshold,
  '!=': (value, threshold) => value !== threshold,
  '>': (value, threshold) => value > threshold,
  '>=': (value, threshold) => value >= threshold,
  '<': (value, threshold) => !(value >= threshold),
  '<=': (value, threshold) => !(value > threshold),
} satisfies Record<string, (value: number, threshold: number) => boolean>;
type Operator = keyof typeof OPERATORS;

function filtered(all: Series[], func: Aggregation, operator: Operator, threshold: number): Series[] {
  return all.filter(({ values }) => OPERATORS[operator](AGGREGATIONS[func](values), threshold));
}

const WORDS = { max: 'greatest value', min: 'least value', last: 'last value', average: 'mean' };

const thresholds = (name: string, func: keyof typeof WORDS): Definition[] => [
  define(`${name}Above`, `The series whose ${WORDS[func]} is above n.`, [list(), float('n')], ([all, n]) =>
    filtered(all, func, '>', n),
  ),
  define(`${name}Below`, `The series whose ${WORDS[func]} is at most n.`, [list(), float('n')], ([all, n]) =>
    filtered(all, func, '<=', n),
  ),
];

const ranking = (end: 'highest' | 'lowest', name: string, func: keyof typeof WORDS): Definition =>
  define(`${end}${name}`, `The n series whose ${WORDS[func]} is ${end}.`, [list(), integer('n')], ([all, n]) =>
    sortedBy(all, func, end === 'highest').slice(0, n),
  );

/** The percentiles at n and at 100 - n, the lower first. */
const boundsOf = (values: Float64Array, n: number): number[] =>
  [Math.min(n, 100 - n), Math.max(n, 100 - n)].map((p) => percentile(values, p));

export const FILTERS = [
  define(
    'filterSeries',
    'The series for which `func` of the values compares so with a threshold.',
    [list(), aggregation('func'), oneOf('operator', Object.keys(OPERATORS) as Operator[]), float('threshold')],
    (args) => filtered(...args),
  ),
  ...thresholds('maximum', 'max'),
  ...thresholds('minimum', 'min'),
  ...thresholds('current', 'last'),
  ...thresholds('average', 'average'),
  ...(['highest', 'lowest'] as const).flatMap((end) => [
    define(
      end,
      `The n series for which \`func\` is ${end}.`,
      [list(), withDefault(integer('n'), 1), withDefault(aggregation('func'), 'average')],
      ([all, n, func]) => sortedBy(all, func, end === 'highest').slice(0, n),
    ),
    ranking(end, 'Current', 'last'),
    ranking(end, 'Average', 'average'),
  ]),
  ranking('highest', 'Max', 'max'),
  define('mostDeviant', 'The n series that vary most.', [list(), integer('n')], ([all, n]) =>
    sortedBy(
      all.filter(({ values }) => stddev(values) >= 0),
      'stddev',
      true,
    ).slice(0, n),
  ),
  define(
    'averageOutsidePercentile',
    'The series whose mean lies outside a percentile of all the means.',
    [list(), percent('n')],
    ([all, n]) => {
      const means = Float64Array.from(all, ({ values }) => average(values));
      const [low, high] = boundsOf(means, n);
      return all.filter((_, i) => means[i] <= low || means[i] >= high);
    },
  ),
  define(
    'removeBetweenPercentile',
    'The series that at some time lie outside a percentile of all.',
    [list(), percent('n')],
    ([all, n]) => {
      if (all.length === 0) return all;
      const [low, high] = [0, 1].map((side) => across('', all, (row) => boundsOf(row, n)[side], 0).values);
      const aligned = align(all);
      return all.filter((_, place) => aligned[place].values.some((value, i) => value <= low[i] || value >= high[i]));
    },
  ),
  define(
    'removeEmptySeries',
    'The series that have values, and at least that share of them.',
    [list(), optional(float('xFilesFactor'))],
    ([all, share = 0]) => all.filter(({ values }) => isEnough(count(values), values.length, share)),
    ([, share]) => (share ? {} : HARMLESS),
  ),
  define(
    'useSeriesAbove',
    'For each series that rises above a value, the series whose name a substitution gives.',
    [list(), float('value'), string('search'), string('replace')],
    ([all, value, search, replace], scope) => {
      const rename = substitution(search, replace);
      return mapSeries(scope, filtered(all, 'max', '>', value), ({ name }) => scope.evaluate(rename(name)));
    },
  ),
  ...(['grep', 'exclude'] as const).map((fn) =>
    define(
      fn,
      `The series whose name has ${fn === 'grep' ? 'a' : 'no'} match of a regular expression.`,
      [list(), string('pattern')],
      ([all, pattern]) => {
        const matches = matcherFor(pattern);
        return all.filter(({ name }) => matches(name) === (fn === 'grep'));
      },
      HARMLESS,
    ),
  ),
  define('limit', 'The first n series.', [list(), integer('n')], ([all, n]) => all.slice(0, n), HARMLESS),
  define(
    'unique',
    'The first series of each name.',
    [many(list('seriesLists'))],
    ([lists]) => [...groupBy(lists.flat(), ({ name }) => name).values()].map(([first]) => first),
    HARMLESS,
  ),
  define(
    'fallbackSeries',
    'The series or, if there are none, others.',
    [list(), list('fallback')],
    ([all, others]) => (all.length ? all : others),
    HARMLESS,
  ),
];

const REVERSE = withDefault(boolean('reverse'), false);

export const SORTS = [
  define(
    'sortBy',
    'Sorts by `func` of the values.',
    [list(), withDefault(aggregation('func'), 'average'), REVERSE],
    (args) => sortedBy(...args),
  ),
  define('sortByTotal', 'Sorts by the sum, greatest first.', [list()], ([all]) => sortedBy(all, 'sum', true)),
  define('sortByMaxima', 'Sorts by the greatest value, greatest first.', [list()], ([all]) =>
    sortedBy(all, 'max', true),
  ),
  define('sortByMinima', 'Sorts the series that rise above 0 by their least value.', [list()], ([all]) =>
    sortedBy(
      all.filter(({ values }) => max(values) > 0),
      'min',
      false,
    ),
  ),
  define(
    'sortByName',
    'Sorts by name; with `natural`, 2 comes before 10.',
    [list(), withDefault(boolean('natural'), false), REVERSE],
    ([all, natural, reverse]) =>
      all
        .map((series) => ({
          series,
          name: natural ? series.name.replace(/\d+/g, (digits) => digits.padStart(20, '0')) : series.name,
        }))
        .sort((a, b) => (reverse ? inOrderOfName(b, a) : inOrderOfName(a, b)))
        .map(({ series }) => series),
    HARMLESS,
  ),
];
