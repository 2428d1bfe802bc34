import { badRequest } from '../../../../lib/core/errors.ts';
import { general, repr } from '../python.ts';
import { type Consolidation, CONSOLIDATIONS, sum } from '../reducers.ts';
import { across, align, type Series } from '../series.ts';
import { applied, define, type Definition, HARMLESS, perSeries } from './declare.ts';
import { float, integer, list, oneOf, optional, type Param, string, withDefault } from './params.ts';

const byName = (name: Consolidation | 'avg'): Consolidation => (name === 'avg' ? 'average' : name);

function consolidated(series: Series, by: Consolidation | 'avg'): Series {
  return { ...applied('consolidateBy', series, series.values, `,"${by}"`, by), consolidation: byName(by) };
}

export const CONSOLIDATING = [
  perSeries(
    'consolidateBy',
    'Chooses how several values become one point. `max` keeps spikes.',
    [oneOf<Consolidation | 'avg'>('consolidationFunc', [...(Object.keys(CONSOLIDATIONS) as Consolidation[]), 'avg'])],
    (series, [by]) => consolidated(series, by),
    ([by]) => ({ sets: byName(by) }),
  ),
  perSeries('cumulative', 'Consolidates by the sum.', [], (series) => consolidated(series, 'sum'), { sets: 'sum' }),
  define(
    'setXFilesFactor xFilesFactor',
    'Sets the share of values that must be known for a result, here and in what follows.',
    [list(), float('xFilesFactor')],
    ([all, xFilesFactor], { settings }) => {
      settings.xFilesFactor = xFilesFactor;
      return all.map((series) => ({
        ...series,
        xFilesFactor,
        tags: { ...series.tags, xFilesFactor: repr(xFilesFactor) },
      }));
    },
  ),
];

const ABOUT = "For Graphite's own pictures: the values pass through.";

const unchanged = (name: string, param: Param): Definition =>
  perSeries(name, ABOUT, [param], (series) => series, HARMLESS);

function marked(name: string, series: Series, rest = '', tag = '1'): Series {
  return { ...applied(name, series, series.values, rest, tag), expression: series.expression };
}

export const STYLES = [
  unchanged('alpha', float('alpha')),
  unchanged('color', string('theColor')),
  unchanged('lineWidth', float('width')),
  ...['secondYAxis', 'drawAsInfinite'].map((name) =>
    perSeries(name, ABOUT, [], (series) => marked(name, series), HARMLESS),
  ),
  perSeries(
    'dashed',
    ABOUT,
    [withDefault(integer('dashLength'), 5)],
    (series, [length]) => marked('dashed', series, `, ${general(length)}`, `${length}`),
    HARMLESS,
  ),
  define(
    'areaBetween',
    ABOUT,
    [list()],
    ([all]) => {
      if (all.length !== 2) throw badRequest(`areaBetween needs two series, but has ${all.length}`);
      return all.map((series) => ({
        ...series,
        name: `areaBetween(${all[1].expression})`,
        tags: { ...all[1].tags, areaBetween: '1' },
      }));
    },
    HARMLESS,
  ),
  perSeries(
    'stacked',
    'Adds to each series all those before it in the same stack.',
    [optional(string('stack'))],
    (given, [stack], { settings }) => {
      const below = settings.stacks.get(stack ?? '');
      const [series, top] = align([given, across('', below ? [below, given] : [given], sum, 0)]);
      settings.stacks.set(stack ?? '', top);
      const values = series.values.map((value, i) => (Number.isNaN(value) ? NaN : top.values[i]));
      return stack
        ? { ...series, expression: series.name, values }
        : applied('stacked', series, values, '', '__DEFAULT__');
    },
  ),
];
