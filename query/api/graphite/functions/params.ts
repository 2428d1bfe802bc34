import { badRequest, quote, type SkylogError } from '../../../../lib/core/errors.ts';
import { DECIMAL } from '../../../../lib/core/time/time.ts';
import type { Call, Expression } from '../parse.ts';
import { type Aggregation, AGGREGATIONS } from '../reducers.ts';
import type { Series } from '../series.ts';
import type { Span } from '../steps.ts';
import { parseOffset, parseTime } from '../times.ts';
import type { Scope } from './scope.ts';

/** A function's parameter, whose value is a `Value`. `type` is Graphite's, by which Grafana decides what to quote. */
export interface Param<Value = unknown> {
  name: string;
  type: string;
  required: boolean;
  multiple?: boolean;
  default?: string | number | boolean;
  options?: string[];
  suggestions?: (string | number)[];
  /** What it must be, for a message. */
  wants: string;
  /** Undefined if the argument is not that. */
  read(argument: Expression): unknown;
  /** Evaluates what was read. */
  resolve?(read: unknown, scope: Scope): Value | Promise<Value>;
}

function param<Value>(
  type: string,
  wants: string,
  read: (argument: Expression) => Value | undefined,
): (name: string) => Param<Value> {
  return (name) => ({ name, type, required: true, wants, read });
}

/** Grafana quotes some numbers. */
function numberIn(argument: Expression): number | undefined {
  if (argument.kind === 'number') return argument.value;
  if (argument.kind !== 'string') return undefined;
  return DECIMAL.test(argument.text) ? Number(argument.text) : /^inf$/i.test(argument.text) ? Infinity : undefined;
}

const numberThat =
  (test: (value: number) => boolean) =>
  (argument: Expression): number | undefined => {
    const value = numberIn(argument);
    return value !== undefined && test(value) ? value : undefined;
  };
const integerIn = numberThat(Number.isSafeInteger);
const positiveIn = numberThat((value) => Number.isSafeInteger(value) && value > 0);
const textIn = (argument: Expression): string | undefined => ('text' in argument ? argument.text : undefined);

export const float = param('float', 'a number', numberIn);
export const percent = param(
  'float',
  'a number from 0 to 100',
  numberThat((value) => value >= 0 && value <= 100),
);
export const integer = param('integer', 'a whole number', integerIn);
export const positive = param('integer', 'a whole number above 0', positiveIn);
export const intOrInf = param(
  'intOrInf',
  'a whole number or inf',
  numberThat((value) => Math.floor(value) === value),
);
export const node = param('node', "a node's number", integerIn);
export const nodeOrTag = param(
  'nodeOrTag',
  "a node's number or a tag",
  (argument) => integerIn(argument) ?? textIn(argument),
);
export const string = param('string', 'a quoted string', textIn);
export const tag = param('tag', 'a quoted tag', textIn);
export const boolean = param('boolean', 'true or false', (argument) => {
  const word = argument.kind === 'boolean' ? String(argument.value) : (textIn(argument)?.toLowerCase() ?? '');
  return /^(true|1)$/.test(word) || (/^(false|0)$/.test(word) ? false : undefined);
});

export function oneOf<Option extends string>(name: string, options: readonly Option[]): Param<Option> {
  const read = (argument: Expression): Option | undefined => options.find((option) => option === textIn(argument));
  return { ...param('string', `one of ${options.join(', ')}`, read)(name), options: [...options] };
}

export function aggregation(name: string): Param<Aggregation> {
  const plain = oneOf(name, Object.keys(AGGREGATIONS) as Aggregation[]);
  const read = (argument: Expression): unknown =>
    plain.read({ kind: 'string', text: textIn(argument)?.replace(/Series$/, '') ?? '' });
  return { ...plain, type: 'aggFunc', read };
}

export interface Interval {
  text: string;
  seconds: number;
}

const intervalIn = (argument: Expression): Interval | undefined =>
  argument.kind === 'string' ? { text: argument.text, seconds: parseOffset(argument.text) } : undefined;

function lengthIn(argument: Expression): Interval | undefined {
  const interval = intervalIn(argument);
  return interval?.seconds ? { ...interval, seconds: Math.abs(interval.seconds) } : undefined;
}

const suggesting =
  <Value>(suggestions: (string | number)[], make: (name: string) => Param<Value>) =>
  (name: string): Param<Value> => ({ ...make(name), suggestions });

export const offset = suggesting(['1h', '1d', '7d'], param('interval', "an interval such as '1d'", intervalIn));
export const interval = suggesting(['10min', '1h', '1d'], param('interval', "an interval such as '10min'", lengthIn));
export const pointsOrInterval = suggesting(
  [5, 10, '1min', '10min', '1h'],
  param('intOrInterval', "a number of points, or an interval such as '10min'", (argument) =>
    numberIn(argument) === undefined ? lengthIn(argument) : positiveIn(argument),
  ),
);

export function date(name: string): Param<number> {
  const resolve = (text: string | undefined, { settings }: Scope): number =>
    text === undefined ? NaN : parseTime(text, settings.calendar);
  return { ...string(name), type: 'date', resolve };
}

const seriesIn = (argument: Expression): Expression | undefined =>
  ['path', 'call', 'series'].includes(argument.kind) ? argument : undefined;
const seriesParam = param('seriesList', 'a path or a function call', seriesIn);

export function list(name = 'seriesList'): Param<Series[]> {
  return { ...seriesParam(name), resolve: (read: Expression | undefined, scope) => (read ? scope.evaluate(read) : []) };
}

/** Series that the function evaluates itself, over a span of its choice. */
export type Deferred = (span?: Partial<Span>) => Promise<Series[]>;

export function deferred(): Param<Deferred> {
  return { ...seriesParam('seriesList'), resolve: (read: Expression, scope) => (span) => scope.evaluate(read, span) };
}

/** The number comes with its text, since `100` and `100.0` give different names. */
export function numberOrList(name: string): Param<Series[] | { value: number; text: string } | undefined> {
  const read = (argument: Expression): Expression | undefined =>
    numberIn(argument) === undefined ? seriesIn(argument) : argument;
  return {
    ...param('any', 'a number, a path or a function call', read)(name),
    required: false,
    resolve: (given: Expression | undefined, scope) =>
      given && ('text' in given ? { value: numberIn(given)!, text: given.text } : scope.evaluate(given)),
  };
}

export const optional = <Value>(one: Param<Value>): Param<Value | undefined> => ({ ...one, required: false });

export function withDefault<Value>(one: Param<Value>, value: string | number | boolean): Param<Value> {
  return { ...one, required: false, default: value };
}

/** The last parameter, given any number of times. */
export function many<Value>(one: Param<Value>): Param<Value[]> {
  const resolve = async (read: unknown[], scope: Scope): Promise<Value[]> => {
    const values: Value[] = [];
    for (const each of read) values.push(one.resolve ? await one.resolve(each, scope) : (each as Value));
    return values;
  };
  return { ...one, multiple: true, resolve };
}

export const anyNumberOf = <Value>(one: Param<Value>): Param<Value[]> => ({ ...many(one), required: false });

export function signatureOf(name: string, params: readonly Param[]): string {
  const written = params.map((one) =>
    one.multiple ? `*${one.name}` : one.required ? one.name : `${one.name}=${one.default ?? 'None'}`,
  );
  return `${name}(${written.join(', ')})`;
}

/** What a call gives for each parameter, read but not yet evaluated. */
export function bindArguments({ name, args, named }: Call, params: readonly Param[]): unknown[] {
  const fault = (what: string): SkylogError => badRequest(`In ${signatureOf(name, params)}, ${what}`);
  if (args.length > params.length && !params.at(-1)?.multiple) throw fault(`there are ${args.length} arguments`);
  for (const key of named.keys()) {
    const place = params.findIndex((one) => one.name === key);
    if (place < args.length) throw fault(place < 0 ? `there is no ${quote(key)}` : `${key} is given twice`);
  }
  return params.map((one, place) => {
    const read = (argument: Expression): unknown => {
      const value = one.read(argument);
      if (value === undefined) throw fault(`${one.name} must be ${one.wants}`);
      return value;
    };
    const given = (
      named.has(one.name) ? [named.get(one.name)!] : args.slice(place, one.multiple ? undefined : place + 1)
    ).filter(
      (argument) =>
        one.required || !(argument.kind === 'none' || (argument.kind === 'path' && argument.pattern === '')),
    );
    if (given.length === 0 && one.required) throw fault(`${one.name} is missing`);
    if (one.multiple) return given.map(read);
    if (given.length > 0) return read(given[0]);
    return one.default === undefined ? undefined : read({ kind: 'string', text: String(one.default) });
  });
}
