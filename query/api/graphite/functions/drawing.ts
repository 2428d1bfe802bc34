/**
 * The functions that tell Graphite how to draw a series: how its points are consolidated, and in what style.
 * Skylog draws no pictures, so a style changes only what it changes in Graphite's JSON, which is mostly the name.
 */

import { badRequest } from '../../../../lib/core/errors.ts';
import { formatG, repr } from '../python.ts';
import { type Consolidation, CONSOLIDATION_NAMES, sum } from '../reducers.ts';
import { align, reduceAcross, type Series } from '../series.ts';
import { ALWAYS_SAFE, define, type Definition, keepingExpression, perSeries, resultOf } from './declare.ts';
import { float, integer, list, oneOf, optional, type Param, string, withDefault } from './params.ts';
import type { Settings } from './scope.ts';

type WrittenConsolidation = Consolidation | 'avg';

function consolidationNamed(name: WrittenConsolidation): Consolidation {
  return name === 'avg' ? 'average' : name;
}

function consolidateBy(series: Series, by: WrittenConsolidation): Series {
  const result = resultOf('consolidateBy', series, series.values, { args: `,"${by}"`, tag: by });
  return { ...result, consolidation: consolidationNamed(by) };
}

function setXFilesFactor(all: Series[], xFilesFactor: number, settings: Settings): Series[] {
  settings.xFilesFactor = xFilesFactor;
  return all.map((series) => ({ ...series, xFilesFactor, tags: { ...series.tags, xFilesFactor: repr(xFilesFactor) } }));
}

export const CONSOLIDATING = [
  perSeries(
    'consolidateBy',
    'Chooses how several values become one point. `max` keeps spikes.',
    [oneOf<WrittenConsolidation>('consolidationFunc', [...CONSOLIDATION_NAMES, 'avg'])],
    (series, [by]) => consolidateBy(series, by),
    ([by]) => ({ sets: consolidationNamed(by) }),
  ),
  perSeries('cumulative', 'Consolidates by the sum.', [], (series) => consolidateBy(series, 'sum'), { sets: 'sum' }),
  define(
    ['setXFilesFactor', 'xFilesFactor'],
    'Sets the share of values that must be known for a result, here and in what follows.',
    [list(), float('xFilesFactor')],
    ([all, xFilesFactor], { settings }) => setXFilesFactor(all, xFilesFactor, settings),
  ),
];

const ABOUT_STYLES = "For Graphite's own pictures: the values pass through.";

function defineIgnoredStyle(name: string, param: Param): Definition {
  return perSeries(name, ABOUT_STYLES, [param], (series) => series, ALWAYS_SAFE);
}

function defineRenamingStyle(name: string): Definition {
  const rename = (series: Series): Series => keepingExpression(series, resultOf(name, series, series.values));
  return perSeries(name, ABOUT_STYLES, [], rename, ALWAYS_SAFE);
}

function dashed(series: Series, length: number): Series {
  const result = resultOf('dashed', series, series.values, { args: `, ${formatG(length)}`, tag: `${length}` });
  return keepingExpression(series, result);
}

/** Graphite names and tags both series after the second. */
function areaBetween(all: Series[]): Series[] {
  if (all.length !== 2) throw badRequest(`areaBetween needs two series, but has ${all.length}`);
  const [, upper] = all;
  const name = `areaBetween(${upper.expression})`;
  return all.map((series) => ({ ...series, name, tags: { ...upper.tags, areaBetween: '1' } }));
}

/** A stack lasts for the whole request. The default one has the empty name. */
function stacked(given: Series, stackName: string, { stacks }: Settings): Series {
  const below = stacks.get(stackName);
  const total = reduceAcross('', below ? [below, given] : [given], sum, 0);
  const [series, top] = align([given, total]);
  stacks.set(stackName, top);
  const values = series.values.map((value, i) => (Number.isNaN(value) ? NaN : top.values[i]));
  // Graphite renames only the series of the default stack.
  if (stackName) return { ...series, expression: series.name, values };
  return resultOf('stacked', series, values, { tag: '__DEFAULT__' });
}

export const STYLES = [
  defineIgnoredStyle('alpha', float('alpha')),
  defineIgnoredStyle('color', string('theColor')),
  defineIgnoredStyle('lineWidth', float('width')),
  defineRenamingStyle('secondYAxis'),
  defineRenamingStyle('drawAsInfinite'),
  perSeries(
    'dashed',
    ABOUT_STYLES,
    [withDefault(integer('dashLength'), 5)],
    (series, [length]) => dashed(series, length),
    ALWAYS_SAFE,
  ),
  define('areaBetween', ABOUT_STYLES, [list()], ([all]) => areaBetween(all), ALWAYS_SAFE),
  perSeries(
    'stacked',
    'Adds to each series all those before it in the same stack.',
    [optional(string('stack'))],
    (series, [stackName = ''], { settings }) => stacked(series, stackName, settings),
  ),
];
