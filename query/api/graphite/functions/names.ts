/** The functions that rename series. They leave a series' values, tags and expression as they are. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { formatF, percentFormat, repr, substitution } from '../python.ts';
import { type Aggregation, AGGREGATION_NAMES, AGGREGATIONS, last, max, min, type Reducer } from '../reducers.ts';
import type { Series } from '../series.ts';
import { ALWAYS_SAFE, define, mapSeries, perSeries } from './declare.ts';
import { keyOf } from './groups.ts';
import { list, node, nodeOrTag, oneOf, oneOrMore, optional, string, withDefault } from './params.ts';
import type { Scope } from './scope.ts';

function renamed(series: Series, name: string): Series {
  return { ...series, name };
}

/**
 * Returns the nodes from `start` to before `stop` of the innermost path in a name. A `stop` of 0 means the end.
 * As in Graphite, the name is split at its dots before other arguments are cut off, so a dot in one of those counts.
 */
function innerNodes(name: string, start: number, stop: number): string {
  const innerEnd = name.includes(')') ? name.indexOf(')') : name.length;
  const inner = name.slice(name.lastIndexOf('(') + 1, innerEnd);
  const nodes = inner.split('.').slice(start, stop === 0 ? undefined : stop);
  const [beforeComma] = nodes.join('.').split(',');
  return beforeComma;
}

function aliasQuery(all: Series[], search: string, replace: string, format: string, scope: Scope): Promise<Series[]> {
  const targetFor = substitution(search, replace);
  return mapSeries(scope, all, async (series) => {
    const target = targetFor(series.name);
    const [queried] = await scope.evaluate(target);
    const value = queried ? last(queried.values) : NaN;
    if (Number.isNaN(value)) throw badRequest(`aliasQuery found no value of ${quote(target)} in the range`);
    return [renamed(series, percentFormat(format, value))];
  });
}

const SYSTEMS = ['si', 'binary'] as const;
type System = (typeof SYSTEMS)[number];

const PREFIXES: Record<System, { base: number; prefixes: string[] }> = {
  si: { base: 1000, prefixes: ['', 'k', 'M', 'G', 'T', 'P'] },
  binary: { base: 1024, prefixes: ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi'] },
};

/** Writes a value with two decimals and then its units. With a system, those get a prefix such as k or Ki. */
function formatWithUnits(value: number, system: System | undefined, units = ''): string {
  const space = units ? ' ' : '';
  if (!system) return `${formatF(value, 2)}${space}${units}`;
  const { base, prefixes } = PREFIXES[system];
  let exponent = prefixes.length - 1;
  while (exponent > 0 && Math.abs(value) < base ** exponent) exponent--;
  return `${formatF(value / base ** exponent, 2)}${space}${prefixes[exponent]}${units}`;
}

/** With a system, Graphite pads the parts of the name to these widths. */
const LEGEND_WIDTHS = { name: 20, func: 5, value: 10 };

function legendValue(series: Series, words: (Aggregation | System)[]): Series {
  const system = SYSTEMS.find((candidate) => words.includes(candidate));
  const funcs = words.filter((word): word is Aggregation => word in AGGREGATIONS);
  let { name } = series;
  for (const func of funcs) {
    const value = AGGREGATIONS[func](series.values);
    if (system) {
      const text = Number.isNaN(value) ? 'None' : formatWithUnits(value, system);
      name = name.padEnd(LEGEND_WIDTHS.name) + func.padEnd(LEGEND_WIDTHS.func) + text.padEnd(LEGEND_WIDTHS.value);
    } else {
      // In Python, a count is an integer, and so has no `.0`.
      const text = func === 'count' ? String(value) : repr(value);
      name = `${name} (${func}: ${text})`;
    }
  }
  return renamed(series, name);
}

function widest(texts: string[]): number {
  return texts.reduce((most, { length }) => Math.max(most, length), 0);
}

function cactiStyle(all: Series[], system: System | undefined, units: string | undefined): Series[] {
  const format = (value: number): string => formatWithUnits(value, system, units);
  const columnOf = (label: string, reduce: Reducer): string[] => {
    const values = all.map((series) => reduce(series.values));
    // Graphite measures the whole part of each value, takes 3 for one that is zero or missing, and adds three spaces.
    const width = widest(values.map((value) => format(Math.trunc(value || 3)))) + 3;
    return values.map((value) => {
      const text = Number.isNaN(value) ? 'nan' : format(value);
      return `${label}:${text.padEnd(width)} `;
    });
  };
  const columns = [columnOf('Current', last), columnOf('Max', max), columnOf('Min', min)];
  const nameWidth = widest(all.map(({ name }) => name));
  return all.map((series, i) => {
    const cells = columns.map((column) => column[i]);
    return renamed(series, `${series.name.padEnd(nameWidth)} ${cells.join('')}`);
  });
}

export const NAMES = [
  perSeries(
    'alias',
    'Gives each series a name.',
    [string('newName')],
    (series, [name]) => renamed(series, name),
    ALWAYS_SAFE,
  ),
  define(
    'aliasSub',
    'Replaces each match of a regular expression in the name. \\\\1 is the first group.',
    [list(), string('search'), string('replace')],
    ([all, search, replace], scope) => {
      const substitute = substitution(search, replace);
      return mapSeries(scope, all, (series) => renamed(series, substitute(series.name)));
    },
    ALWAYS_SAFE,
  ),
  perSeries(
    'aliasByNode',
    'Names each series by nodes of its path, counted from 0, or by tags.',
    [oneOrMore(nodeOrTag('nodes'))],
    (series, [parts]) => renamed(series, keyOf(series, parts)),
    ALWAYS_SAFE,
  ),
  perSeries(
    'aliasByTags',
    'Names each series by tags, or by nodes of its path.',
    [oneOrMore(nodeOrTag('tags'))],
    (series, [parts]) => renamed(series, keyOf(series, parts)),
    ALWAYS_SAFE,
  ),
  perSeries(
    'aliasByMetric',
    'Names each series by the last node of its path.',
    [],
    (series) => renamed(series, innerNodes(series.name, -1, 0)),
    ALWAYS_SAFE,
  ),
  perSeries(
    'substr',
    'Names each series by the nodes of its path from `start` to before `stop`.',
    [withDefault(node('start'), 0), withDefault(node('stop'), 0)],
    (series, [start, stop]) => renamed(series, innerNodes(series.name, start, stop)),
    ALWAYS_SAFE,
  ),
  define(
    'aliasQuery',
    'Names each series by a format such as "%d MHz", filled with the last value of the series that a substitution names.',
    [list(), string('search'), string('replace'), string('newName')],
    ([all, search, replace, format], scope) => aliasQuery(all, search, replace, format, scope),
  ),
  perSeries(
    'legendValue',
    'Adds statistics to each name. A last `si` or `binary` gives them prefixes.',
    [oneOrMore(oneOf('valuesTypes', [...AGGREGATION_NAMES, ...SYSTEMS]))],
    (series, [words]) => legendValue(series, words),
  ),
  define(
    'cactiStyle',
    'Adds the last, greatest and least value to each name, in columns.',
    [list(), optional(oneOf('system', SYSTEMS)), optional(string('units'))],
    ([all, system, units]) => cactiStyle(all, system, units),
  ),
];
