import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { fixed, interpolate, repr, substitution } from '../python.ts';
import { type Aggregation, AGGREGATIONS, last, max, min } from '../reducers.ts';
import type { Series } from '../series.ts';
import { define, HARMLESS, mapSeries, perSeries } from './declare.ts';
import { keyOf } from './groups.ts';
import { list, many, node, nodeOrTag, oneOf, optional, string, withDefault } from './params.ts';

/** Some nodes of the innermost path in a name. */
function cutName(series: Series, start: number, stop: number): Series {
  const { name } = series;
  const inner = name.slice(name.lastIndexOf('(') + 1, name.includes(')') ? name.indexOf(')') : undefined);
  return {
    ...series,
    name: inner
      .split('.')
      .slice(start, stop || undefined)
      .join('.')
      .split(',')[0],
  };
}

const SYSTEMS = ['si', 'binary'] as const;
type System = (typeof SYSTEMS)[number];

/** Two decimals, with a prefix such as k or Ki before the units. */
function withPrefix(value: number, system: System | undefined, units = ''): string {
  const [base, prefixes] = system === 'si' ? [1000, 'k M G T P'] : [1024, 'Ki Mi Gi Ti Pi'];
  const power = system ? [1, 2, 3, 4, 5].filter((exponent) => Math.abs(value) >= base ** exponent).length : 0;
  return `${fixed(value / base ** power, 2)}${units && ' '}${prefixes.split(' ')[power - 1] ?? ''}${units}`;
}

export const NAMES = [
  perSeries(
    'alias',
    'Gives each series a name.',
    [string('newName')],
    (series, [name]) => ({ ...series, name }),
    HARMLESS,
  ),
  define(
    'aliasSub',
    'Replaces each match of a regular expression in the name. \\\\1 is the first group.',
    [list(), string('search'), string('replace')],
    ([all, search, replace], scope) => {
      const rename = substitution(search, replace);
      return mapSeries(scope, all, (series) => ({ ...series, name: rename(series.name) }));
    },
    HARMLESS,
  ),
  perSeries(
    'aliasByNode',
    'Names each series by nodes of its path, counted from 0, or by tags.',
    [many(nodeOrTag('nodes'))],
    (series, [parts]) => ({ ...series, name: keyOf(series, parts) }),
    HARMLESS,
  ),
  perSeries(
    'aliasByTags',
    'Names each series by tags, or by nodes of its path.',
    [many(nodeOrTag('tags'))],
    (series, [parts]) => ({ ...series, name: keyOf(series, parts) }),
    HARMLESS,
  ),
  perSeries(
    'aliasByMetric',
    'Names each series by the last node of its path.',
    [],
    (series) => cutName(series, -1, 0),
    HARMLESS,
  ),
  perSeries(
    'substr',
    'Names each series by the nodes of its path from `start` to before `stop`.',
    [withDefault(node('start'), 0), withDefault(node('stop'), 0)],
    (series, [start, stop]) => cutName(series, start, stop),
    HARMLESS,
  ),
  define(
    'aliasQuery',
    'Names each series by a format such as "%d MHz", filled with the last value of the series that a substitution names.',
    [list(), string('search'), string('replace'), string('newName')],
    ([all, search, replace, format], scope) => {
      const rename = substitution(search, replace);
      return mapSeries(scope, all, async (series) => {
        const [other] = await scope.evaluate(rename(series.name));
        const value = other ? last(other.values) : NaN;
        if (Number.isNaN(value))
          throw badRequest(`aliasQuery found no value of ${quote(rename(series.name))} in the range`);
        return [{ ...series, name: interpolate(format, value) }];
      });
    },
  ),
  perSeries(
    'legendValue',
    'Adds statistics to each name. A last `si` or `binary` gives them prefixes.',
    [many(oneOf('valuesTypes', [...(Object.keys(AGGREGATIONS) as Aggregation[]), ...SYSTEMS]))],
    (series, [words]) => {
      const system = SYSTEMS.find((one) => words.includes(one));
      const add = (name: string, func: Aggregation): string => {
        const value = AGGREGATIONS[func](series.values);
        if (!system) return `${name} (${func}: ${func === 'count' ? value : repr(value)})`;
        return name.padEnd(20) + func.padEnd(5) + (Number.isNaN(value) ? 'None' : withPrefix(value, system)).padEnd(10);
      };
      return {
        ...series,
        name: words.filter((word): word is Aggregation => word in AGGREGATIONS).reduce(add, series.name),
      };
    },
  ),
  define(
    'cactiStyle',
    'Adds the last, greatest and least value to each name, in columns.',
    [list(), optional(oneOf('system', SYSTEMS)), optional(string('units'))],
    ([all, system, units]) => {
      const widest = (texts: string[]): number => texts.reduce((most, { length }) => Math.max(most, length), 0);
      const columns = Object.entries({ Current: last, Max: max, Min: min }).map(([label, reduce]) => {
        const values = all.map((series) => reduce(series.values));
        const width = widest(values.map((value) => withPrefix(Math.trunc(value || 3), system, units))) + 3;
        return values.map(
          (value) => `${label}:${(Number.isNaN(value) ? 'nan' : withPrefix(value, system, units)).padEnd(width)} `,
        );
      });
      const width = widest(all.map(({ name }) => name));
      return all.map((series, i) => ({
        ...series,
        name: `${series.name.padEnd(width)} ${columns.map((cells) => cells[i]).join('')}`,
      }));
    },
  ),
];
