import { badRequest } from '../../../../lib/core/errors.ts';
import { repr } from '../python.ts';
import { newSeries, type Series, valuesOf } from '../series.ts';
import { define } from './declare.ts';
import { date, float, integer, many, optional, positive, string, withDefault } from './params.ts';
import type { Scope } from './scope.ts';

/** Three points: the start, the middle and the end. */
export function levelLine(name: string, value: number, { from, until, settings }: Scope): Series {
  const values = new Float64Array(until - from < 2 ? 2 : 3).fill(value);
  const step = Math.max(1, Math.floor((until - from) / 2));
  return { ...newSeries(name, { start: from, step, values }, settings.xFilesFactor), level: true };
}

const constantLine = (value: number, scope: Scope): Series => ({
  ...levelLine(repr(value), value, scope),
  expression: `constantLine(${repr(value)})`,
});

async function ofTime(name: string, step: number, scope: Scope, valueAt: (time: number) => number): Promise<Series[]> {
  const values = valuesOf(Math.ceil((scope.until - scope.from) / step), (i) => valueAt(scope.from + i * step));
  await scope.spend(values.length);
  return [newSeries(name, { start: scope.from, step, values }, scope.settings.xFilesFactor)];
}

const STEP = withDefault(positive('step'), 60);
const LABEL_AND_COLOUR = [optional(string('label')), optional(string('color'))] as const;

export const SOURCES = [
  define(
    'seriesByTag',
    "The sensors that meet every tag expression, such as 'units=degC' or 'component=~m0'.",
    [many(string('tagExpressions'))],
    ([terms], scope) => scope.tagged(terms),
  ),
  define('constantLine', 'A level line.', [float('value')], ([value], scope) => [constantLine(value, scope)]),
  define('threshold', 'A level line with a label.', [float('value'), ...LABEL_AND_COLOUR], ([value, label], scope) => [
    { ...constantLine(value, scope), ...(label && { name: label }) },
  ]),
  define(
    'verticalLine',
    'One point, at a time.',
    [date('ts'), ...LABEL_AND_COLOUR],
    ([time, label = ''], { from, until }) => {
      if (time < from || time > until) throw badRequest(`The time of verticalLine, ${time}, lies outside the range`);
      return [newSeries(label, { start: time, step: 1, values: Float64Array.of(1) }, 0)];
    },
  ),
  define(
    'timeFunction time',
    'The time of each point, in Unix seconds.',
    [string('name'), STEP],
    ([name, step], scope) => ofTime(name, step, scope, (time) => time),
  ),
  define('identity', 'The time of each minute, in Unix seconds.', [string('name')], async ([name], scope) =>
    (await ofTime(name, 60, scope, (time) => time)).map((series) => ({ ...series, expression: `identity("${name}")` })),
  ),
  define(
    'sinFunction sin',
    'The sine of the time.',
    [string('name'), withDefault(integer('amplitude'), 1), STEP],
    ([name, amplitude, step], scope) => ofTime(name, step, scope, (time) => Math.sin(time) * amplitude),
  ),
];
