/** The functions that sort series into groups, by nodes of their paths or by tags, and make a series of each group. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { type Expression, firstPathIn } from '../parse.ts';
import { type Aggregation, AGGREGATION_NAMES, AGGREGATIONS } from '../reducers.ts';
import type { Series, Tags } from '../series.ts';
import { tagOf } from '../tags.ts';
import { combine, pushdownOfCombining } from './combine.ts';
import { ALWAYS_SAFE, define, type Definition, mapSeries } from './declare.ts';
import {
  aggregation,
  anyNumberOf,
  list,
  node,
  type NodeOrTag,
  nodeOrTag,
  oneOrMore,
  optional,
  type Param,
  string,
  tag,
  withDefault,
} from './params.ts';
import type { Scope } from './scope.ts';

/**
 * Joins some nodes of a series' path and values of its tags, with dots between. A missing one is the empty string.
 * If the series is named by a call, such as `scale(a.b,2)`, its path is the first one within that.
 */
export function keyOf({ name, tags }: Series, parts: NodeOrTag[]): string {
  const innerPath = name.endsWith(')') ? firstPathIn(name) : undefined;
  const [pathWithoutTags] = (innerPath || name).split(';');
  const nodes = pathWithoutTags.split('.');
  const texts = parts.map((part) => (typeof part === 'number' ? (nodes.at(part) ?? '') : tagOf(tags, part)));
  return texts.join('.');
}

/** Groups series by a key. The groups, and the series within each, are in order of first appearance. */
export function groupBy(all: Series[], keyFor: (series: Series) => string): Map<string, Series[]> {
  const groups = new Map<string, Series[]>();
  for (const series of all) {
    const key = keyFor(series);
    const group = groups.get(key);
    if (group) group.push(series);
    else groups.set(key, [series]);
  }
  return groups;
}

export function groupByParts(all: Series[], parts: NodeOrTag[]): Map<string, Series[]> {
  return groupBy(all, (series) => keyOf(series, parts));
}

/** Calls a function by its name, with lists that have been evaluated already as its arguments. */
function callFunction(name: string, lists: Series[][], scope: Scope): Promise<Series[]> {
  const args = lists.map((series): Expression => ({ kind: 'series', series }));
  return scope.evaluate({ kind: 'call', name, args, named: new Map() });
}

/** Graphite keeps only the first series that a group's function returns. */
function firstRenamed(results: Series[], name: string): Series[] {
  return results.length > 0 ? [{ ...results[0], name }] : [];
}

/** Makes one series of each group, named by its key. `callback` names an aggregation, or a function of one list. */
function combineGroups(groups: Map<string, Series[]>, callback: string, scope: Scope): Promise<Series[]> {
  const func = callback === 'avg' ? 'average' : callback;
  const isAggregation = Object.hasOwn(AGGREGATIONS, func);
  return mapSeries(scope, groups, async ([key, group]) => {
    const results = isAggregation
      ? combine(group, func as Aggregation, scope)
      : await callFunction(func, [group], scope);
    return firstRenamed(results, key);
  });
}

async function groupByTags(all: Series[], callback: string, keys: string[], scope: Scope): Promise<Series[]> {
  // As in Graphite, a result keeps the tag `name` if its group is sure to share that. Or else the callback stands in.
  const keepsName = keys.includes('name') || all.every(({ tags }) => tags.name === all[0].tags.name);
  const otherKeys = keys.filter((key) => key !== 'name');
  const nameOf = (tags: Tags): string => (keepsName ? tags.name : callback);
  const groups = groupBy(all, ({ tags }) => {
    const pairs = otherKeys.map((key) => `${key}=${tagOf(tags, key)}`);
    return [nameOf(tags), ...pairs.sort()].join(';');
  });

  const results = await combineGroups(groups, callback, scope);
  return results.map((series) => {
    const { tags } = groups.get(series.name)!.at(-1)!;
    const otherTags = Object.fromEntries(otherKeys.map((key) => [key, tagOf(tags, key)]));
    return { ...series, expression: series.name, tags: { ...otherTags, name: nameOf(tags) } };
  });
}

function aggregateWithWildcards(
  all: Series[],
  func: Aggregation,
  positions: number[],
  scope: Scope,
): Promise<Series[]> {
  const groups = groupBy(all, ({ name }) => {
    const keptNodes = name.split('.').filter((_, position) => !positions.includes(position));
    return keptNodes.join('.');
  });
  return mapSeries(scope, groups, ([key, group]) => firstRenamed(combine(group, func, scope), key));
}

/** Returns the nodes of a name that come before `position`. A negative position counts from the end. */
function nodesBefore(name: string, position: number): string {
  return name.split('.').slice(0, position).join('.');
}

function reduceSeries(
  all: Series[],
  func: string,
  position: number,
  matchers: string[],
  scope: Scope,
): Promise<Series[]> {
  const nodeOf = ({ name }: Series): string => name.split('.').at(position) ?? '';
  const matching = all.filter((series) => matchers.includes(nodeOf(series)));
  const groups = groupBy(matching, ({ name }) => `${nodesBefore(name, position)}.reduce.${func}`);
  return mapSeries(scope, groups, async ([key, group]) => {
    // Of several series that have the same node, Graphite takes the last.
    const lists = matchers.map((matcher) => group.filter((series) => nodeOf(series) === matcher).slice(-1));
    const unmatched = matchers.find((_, i) => lists[i].length === 0);
    if (unmatched) throw badRequest(`reduceSeries has no ${quote(unmatched)} to go with ${group[0].name}`);
    return firstRenamed(await callFunction(func, lists, scope), key);
  });
}

function applyByNode(
  all: Series[],
  position: number,
  template: string,
  newName: string | undefined,
  scope: Scope,
): Promise<Series[]> {
  const prefixes = new Set(all.map(({ name }) => nodesBefore(name, position + 1)));
  return mapSeries(scope, [...prefixes].sort(), async (prefix) => {
    // `replaceAll` would give a meaning to any `$` in the prefix.
    const withPrefix = (text: string): string => text.split('%').join(prefix);
    const results = await scope.evaluate(withPrefix(template));
    return results.map((series) => {
      const name = newName ? withPrefix(newName) : series.name;
      return { ...series, name, expression: prefix };
    });
  });
}

const CALLBACK: Param<string> = { ...string('callback'), type: 'aggOrSeriesFunc', options: [...AGGREGATION_NAMES] };
const POSITIONS = anyNumberOf(node('position'));

function defineWithWildcards(name: string, func: Aggregation, what: string): Definition {
  return define(
    name,
    `The ${what} of the series whose names differ only in some nodes.`,
    [list(), POSITIONS],
    ([all, positions], scope) => aggregateWithWildcards(all, func, positions, scope),
    pushdownOfCombining(func),
  );
}

export const GROUPINGS = [
  define(
    'groupByNode',
    'Combines the series that have the same node.',
    [list(), nodeOrTag('nodeNum'), withDefault(CALLBACK, 'average')],
    ([all, part, callback], scope) => combineGroups(groupByParts(all, [part]), callback, scope),
    ([, , callback]) => pushdownOfCombining(callback),
  ),
  define(
    'groupByNodes',
    'Combines the series that have the same nodes.',
    [list(), CALLBACK, anyNumberOf(nodeOrTag('nodes'))],
    ([all, callback, parts], scope) => combineGroups(groupByParts(all, parts), callback, scope),
    ([, callback]) => pushdownOfCombining(callback),
  ),
  define(
    'groupByTags',
    'Combines the series that have the same values of some tags.',
    [list(), CALLBACK, oneOrMore(tag('tags'))],
    ([all, callback, keys], scope) => groupByTags(all, callback, keys, scope),
    ([, callback]) => pushdownOfCombining(callback),
  ),
  define(
    'aggregateWithWildcards',
    'Combines the series whose names differ only in some nodes.',
    [list(), aggregation('func'), POSITIONS],
    ([all, func, positions], scope) => aggregateWithWildcards(all, func, positions, scope),
    ([, func]) => pushdownOfCombining(func),
  ),
  defineWithWildcards('sumSeriesWithWildcards', 'sum', 'sum'),
  defineWithWildcards('averageSeriesWithWildcards', 'average', 'mean'),
  defineWithWildcards('multiplySeriesWithWildcards', 'multiply', 'product'),
  // Graphite returns a list of lists here. One list is enough, since `reduceSeries` groups the series anew.
  define(
    ['mapSeries', 'map'],
    'Gathers series by some nodes, for reduceSeries.',
    [list(), oneOrMore(nodeOrTag('mapNodes'))],
    ([all, parts]) => [...groupByParts(all, parts).values()].flat(),
    ALWAYS_SAFE,
  ),
  define(
    ['reduceSeries', 'reduce'],
    'For each path before a node, calls a function with the series whose node is each of the matchers.',
    [
      { ...list('seriesLists'), type: 'seriesLists' },
      string('reduceFunction'),
      node('reduceNode'),
      oneOrMore(string('reduceMatchers')),
    ],
    ([all, func, position, matchers], scope) => reduceSeries(all, func, position, matchers, scope),
  ),
  define(
    'applyByNode',
    'Evaluates a target for each path up to a node, with that path in place of each %.',
    [list(), node('nodeNum'), string('templateFunction'), optional(string('newName'))],
    ([all, position, template, newName], scope) => applyByNode(all, position, template, newName, scope),
  ),
];
