/** The functions that take no series: they find series by their tags, or make them from nothing. */

import { badRequest } from '../../../../lib/core/errors.ts';
import { repr } from '../python.ts';
import { newSeries, type Series, valuesOf } from '../series.ts';
import type { Span } from '../steps.ts';
import { define } from './declare.ts';
import { date, float, integer, oneOrMore, optional, positive, string, withDefault } from './params.ts';
import type { Scope } from './scope.ts';

/** The seconds between the points of a function of time, unless it is given a step. */
const DEFAULT_STEP = 60;

/** Returns a constant line. As in Graphite, it has points at the start, the middle and the end of the span. */
export function constantSeries(name: string, value: number, { from, until, settings }: Scope): Series {
  const seconds = until - from;
  const hasMiddle = seconds >= 2;
  const values = new Float64Array(hasMiddle ? 3 : 2).fill(value);
  const step = Math.max(1, Math.floor(seconds / 2));
  return { ...newSeries(name, { start: from, step, values }, settings.xFilesFactor), isConstant: true };
}

function constantLine(value: number, scope: Scope): Series {
  return { ...constantSeries(repr(value), value, scope), expression: `constantLine(${repr(value)})` };
}

function verticalLine(time: number, label: string, { from, until }: Span): Series {
  if (time < from || time > until) throw badRequest(`The time of verticalLine, ${time}, lies outside the range`);
  return newSeries(label, { start: time, step: 1, values: Float64Array.of(1) }, 0);
}

/** As in Graphite, the points begin at `from` itself and not at a multiple of the step, and end before `until`. */
async function functionOfTime(
  name: string,
  step: number,
  scope: Scope,
  valueAt: (time: number) => number,
): Promise<Series[]> {
  const { from, until, settings } = scope;
  const values = valuesOf(Math.ceil((until - from) / step), (i) => valueAt(from + i * step));
  await scope.spend(values.length);
  return [newSeries(name, { start: from, step, values }, settings.xFilesFactor)];
}

const STEP = withDefault(positive('step'), DEFAULT_STEP);
const LABEL_AND_COLOUR = [optional(string('label')), optional(string('color'))] as const;

export const SOURCES = [
  define(
    'seriesByTag',
    "The sensors that meet every tag expression, such as 'units=degC' or 'component=~m0'.",
    [oneOrMore(string('tagExpressions'))],
    ([expressions], scope) => scope.fetchTagged(expressions),
  ),
  define('constantLine', 'A level line.', [float('value')], ([value], scope) => [constantLine(value, scope)]),
  define('threshold', 'A level line with a label.', [float('value'), ...LABEL_AND_COLOUR], ([value, label], scope) => {
    const line = constantLine(value, scope);
    return [{ ...line, name: label || line.name }];
  }),
  define('verticalLine', 'One point, at a time.', [date('ts'), ...LABEL_AND_COLOUR], ([time, label = ''], scope) => [
    verticalLine(time, label, scope),
  ]),
  define(
    ['timeFunction', 'time'],
    'The time of each point, in Unix seconds.',
    [string('name'), STEP],
    ([name, step], scope) => functionOfTime(name, step, scope, (time) => time),
  ),
  define('identity', 'The time of each minute, in Unix seconds.', [string('name')], async ([name], scope) => {
    const [series] = await functionOfTime(name, DEFAULT_STEP, scope, (time) => time);
    return [{ ...series, expression: `identity("${name}")` }];
  }),
  define(
    ['sinFunction', 'sin'],
    'The sine of the time.',
    [string('name'), withDefault(integer('amplitude'), 1), STEP],
    ([name, amplitude, step], scope) => functionOfTime(name, step, scope, (time) => Math.sin(time) * amplitude),
  ),
];
