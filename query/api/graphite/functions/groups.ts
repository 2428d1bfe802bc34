import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { type Expression, firstPathIn } from '../parse.ts';
import { type Aggregation, AGGREGATIONS } from '../reducers.ts';
import type { Series } from '../series.ts';
import { tagOf } from '../tags.ts';
import { combine, passingOf } from './combine.ts';
import { define, type Definition, HARMLESS, mapSeries } from './declare.ts';
import {
  aggregation,
  anyNumberOf,
  list,
  many,
  node,
  nodeOrTag,
  optional,
  type Param,
  string,
  tag,
  withDefault,
} from './params.ts';
import type { Scope } from './scope.ts';

/** Some nodes of a series' path, and tags, with dots between. */
export function keyOf({ name, tags }: Series, parts: (number | string)[]): string {
  const nodes = ((name.endsWith(')') && firstPathIn(name)) || name).split(';')[0].split('.');
  return parts.map((part) => (typeof part === 'number' ? (nodes.at(part) ?? '') : tagOf(tags, part))).join('.');
}

/** In order of first appearance. */
export function groupBy(all: Series[], key: (series: Series) => string): Map<string, Series[]> {
  const groups = new Map<string, Series[]>();
  for (const series of all) {
    const name = key(series);
    if (!groups.get(name)?.push(series)) groups.set(name, [series]);
  }
  return groups;
}

function call(name: string, lists: Series[][], scope: Scope): Promise<Series[]> {
  const args = lists.map((series): Expression => ({ kind: 'series', series }));
  return scope.evaluate({ kind: 'call', name, args, named: new Map() });
}

/** One series for each group, named by its key. `callback` is an aggregation, or a function of a list. */
function combineGroups(
  all: Series[],
  key: (series: Series) => string,
  callback: string,
  scope: Scope,
): Promise<Series[]> {
  const func = callback === 'avg' ? 'average' : callback;
  return mapSeries(scope, groupBy(all, key), async ([name, group]) => {
    const combined = Object.hasOwn(AGGREGATIONS, func)
      ? combine(group, func as Aggregation, scope)
      : await call(func, [group], scope);
    return combined.slice(0, 1).map((series) => ({ ...series, name }));
  });
}

const CALLBACK: Param<string> = { ...string('callback'), type: 'aggOrSeriesFunc', options: Object.keys(AGGREGATIONS) };
const POSITIONS = anyNumberOf(node('position'));

function withWildcards(all: Series[], func: Aggregation, positions: number[], scope: Scope): Promise<Series[]> {
  const groups = groupBy(all, ({ name }) =>
    name
      .split('.')
      .filter((_, i) => !positions.includes(i))
      .join('.'),
  );
  return mapSeries(scope, groups, ([name, group]) => ({ ...combine(group, func, scope)[0], name }));
}

const wildcarding = (func: Aggregation, what: string): Definition =>
  define(
    `${func}SeriesWithWildcards`,
    `The ${what} of the series whose names differ only in some nodes.`,
    [list(), POSITIONS],
    ([all, positions], scope) => withWildcards(all, func, positions, scope),
    passingOf(func),
  );

export const GROUPINGS = [
  define(
    'groupByNode',
    'Combines the series that have the same node.',
    [list(), nodeOrTag('nodeNum'), withDefault(CALLBACK, 'average')],
    ([all, part, callback], scope) => combineGroups(all, (series) => keyOf(series, [part]), callback, scope),
    ([, , callback]) => passingOf(callback),
  ),
  define(
    'groupByNodes',
    'Combines the series that have the same nodes.',
    [list(), CALLBACK, anyNumberOf(nodeOrTag('nodes'))],
    ([all, callback, parts], scope) => combineGroups(all, (series) => keyOf(series, parts), callback, scope),
    ([, callback]) => passingOf(callback),
  ),
  define(
    'groupByTags',
    'Combines the series that have the same values of some tags.',
    [list(), CALLBACK, many(tag('tags'))],
    async ([all, callback, keys], scope) => {
      const named = keys.includes('name') || all.every(({ tags }) => tags.name === all[0].tags.name);
      const others = keys.filter((key) => key !== 'name');
      const key = ({ tags }: Series): string =>
        [named ? tags.name : callback, ...others.map((one) => `${one}=${tagOf(tags, one)}`).sort()].join(';');
      const firsts = new Map(all.map((series) => [key(series), series.tags]));
      return (await combineGroups(all, key, callback, scope)).map((series) => {
        const tags = firsts.get(series.name)!;
        const kept = Object.fromEntries(others.map((one) => [one, tagOf(tags, one)]));
        return { ...series, expression: series.name, tags: { ...kept, name: named ? tags.name : callback } };
      });
    },
    ([, callback]) => passingOf(callback),
  ),
  define(
    'aggregateWithWildcards',
    'Combines the series whose names differ only in some nodes.',
    [list(), aggregation('func'), POSITIONS],
    ([all, func, positions], scope) => withWildcards(all, func, positions, scope),
    ([, func]) => passingOf(func),
  ),
  wildcarding('sum', 'sum'),
  wildcarding('average', 'mean'),
  wildcarding('multiply', 'product'),
  define(
    'mapSeries map',
    'Gathers series by some nodes, for reduceSeries.',
    [list(), many(nodeOrTag('mapNodes'))],
    ([all, parts]) => [...groupBy(all, (series) => keyOf(series, parts)).values()].flat(),
    HARMLESS,
  ),
  define(
    'reduceSeries reduce',
    'For each path before a node, calls a function with the series whose node is each of the matchers.',
    [
      { ...list('seriesLists'), type: 'seriesLists' },
      string('reduceFunction'),
      node('reduceNode'),
      many(string('reduceMatchers')),
    ],
    ([all, func, place, matchers], scope) => {
      const nodeOf = ({ name }: Series): string => name.split('.').at(place) ?? '';
      const wanted = all.filter((series) => matchers.includes(nodeOf(series)));
      const groups = groupBy(wanted, ({ name }) => `${name.split('.').slice(0, place).join('.')}.reduce.${func}`);
      return mapSeries(scope, groups, async ([name, group]) => {
        const lists = matchers.map((matcher) => group.filter((series) => nodeOf(series) === matcher).slice(-1));
        const lacking = matchers.find((_, i) => lists[i].length === 0);
        if (lacking) throw badRequest(`reduceSeries has no ${quote(lacking)} to go with ${group[0].name}`);
        return (await call(func, lists, scope)).slice(0, 1).map((series) => ({ ...series, name }));
      });
    },
  ),
  define(
    'applyByNode',
    'Evaluates a target for each path up to a node, with that path in place of each %.',
    [list(), node('nodeNum'), string('templateFunction'), optional(string('newName'))],
    ([all, place, template, newName], scope) => {
      const prefixes = [
        ...groupBy(all, ({ name }) =>
          name
            .split('.')
            .slice(0, place + 1)
            .join('.'),
        ).keys(),
      ].sort();
      return mapSeries(scope, prefixes, async (prefix) => {
        const filled = (text: string): string => text.split('%').join(prefix);
        const results = await scope.evaluate(filled(template));
        return results.map((series) => ({
          ...series,
          name: newName ? filled(newName) : series.name,
          expression: prefix,
        }));
      });
    },
  ),
];
