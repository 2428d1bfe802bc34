/**
 * The kinds of parameter that Graphite's functions have.
 * An argument becomes a value in two steps. It is *read*, which checks its kind before anything is evaluated.
 * An argument that needs the request, such as a path or a date, is then *resolved*.
 */

import { DECIMAL } from '../../../../lib/core/time/time.ts';
import type { Expression } from '../parse.ts';
import { type Aggregation, AGGREGATION_NAMES } from '../reducers.ts';
import type { Series } from '../series.ts';
import { parseOffset, parseTime } from '../times.ts';
import type { OtherSpan, Scope } from './scope.ts';

/** A parameter for which the function is given a `Value`. The fields up to `suggestions` are listed by `/functions`. */
export interface Param<Value = unknown> {
  name: string;
  /** Graphite's name for the type, by which Grafana decides whether to quote an argument. */
  type: string;
  required: boolean;
  multiple?: boolean;
  default?: string | number | boolean;
  options?: string[];
  suggestions?: (string | number)[];
  /** What an argument must be, in words that follow "must be" in a message. */
  expected: string;
  /** Returns undefined if the argument is not what is expected. */
  read(argument: Expression): unknown;
  /** Turns what was read into the value. It is called with undefined for an optional argument that is missing. */
  resolve?(read: unknown, scope: Scope): Value | Promise<Value>;
}

type Reader<Value> = (argument: Expression) => Value | undefined;
/** Makes a required parameter of one kind, given its name. */
type ParamKind<Value> = (name: string) => Param<Value>;

function kind<Value>(type: string, expected: string, read: Reader<Value>): ParamKind<Value> {
  return (name) => ({ name, type, required: true, expected, read });
}

// Numbers

/** A string is accepted too, since Grafana quotes some numbers. */
function readNumber(argument: Expression): number | undefined {
  if (argument.kind === 'number') return argument.value;
  if (argument.kind !== 'string') return undefined;
  if (DECIMAL.test(argument.text)) return Number(argument.text);
  return /^inf$/i.test(argument.text) ? Infinity : undefined;
}

function numberReader(isAllowed: (value: number) => boolean): Reader<number> {
  return (argument) => {
    const value = readNumber(argument);
    return value !== undefined && isAllowed(value) ? value : undefined;
  };
}

const readPercent = numberReader((value) => value >= 0 && value <= 100);
const readInteger = numberReader(Number.isSafeInteger);
const readPositive = numberReader((value) => Number.isSafeInteger(value) && value > 0);
const readIntegerOrInfinity = numberReader((value) => Math.floor(value) === value);

export const float = kind('float', 'a number', readNumber);
export const percent = kind('float', 'a number from 0 to 100', readPercent);
export const integer = kind('integer', 'a whole number', readInteger);
export const positive = kind('integer', 'a whole number above 0', readPositive);
export const intOrInf = kind('intOrInf', 'a whole number or inf', readIntegerOrInfinity);
export const node = kind('node', "a node's number", readInteger);

// Texts

/** A number is accepted too, as it was written. */
function readText(argument: Expression): string | undefined {
  return 'text' in argument ? argument.text : undefined;
}

function readBoolean(argument: Expression): boolean | undefined {
  if (argument.kind === 'boolean') return argument.value;
  const word = readText(argument)?.toLowerCase();
  if (word === 'true' || word === '1') return true;
  if (word === 'false' || word === '0') return false;
  return undefined;
}

/** A number names a node of a series' path, counted from 0, or from the end if negative. A string names a tag. */
export type NodeOrTag = number | string;

function readNodeOrTag(argument: Expression): NodeOrTag | undefined {
  return readInteger(argument) ?? readText(argument);
}

export const string = kind('string', 'a quoted string', readText);
export const tag = kind('tag', 'a quoted tag', readText);
export const boolean = kind('boolean', 'true or false', readBoolean);
export const nodeOrTag = kind('nodeOrTag', "a node's number or a tag", readNodeOrTag);

export function oneOf<Option extends string>(name: string, options: readonly Option[]): Param<Option> {
  const read: Reader<Option> = (argument) => options.find((option) => option === readText(argument));
  const param = kind('string', `one of ${options.join(', ')}`, read)(name);
  return { ...param, options: [...options] };
}

/** As in Graphite, `sumSeries` may be written for `sum`, and so on. */
export function aggregation(name: string): Param<Aggregation> {
  const read: Reader<Aggregation> = (argument) => {
    const word = readText(argument)?.replace(/Series$/, '');
    return AGGREGATION_NAMES.find((func) => func === word);
  };
  return { ...oneOf(name, AGGREGATION_NAMES), type: 'aggFunc', read };
}

// Times

/** An interval keeps its text, which goes into the names of series. */
export interface Interval {
  text: string;
  seconds: number;
}

function readOffset(argument: Expression): Interval | undefined {
  if (argument.kind !== 'string') return undefined;
  return { text: argument.text, seconds: parseOffset(argument.text) };
}

function readInterval(argument: Expression): Interval | undefined {
  const offset = readOffset(argument);
  if (!offset || offset.seconds === 0) return undefined;
  return { ...offset, seconds: Math.abs(offset.seconds) };
}

function readPointsOrInterval(argument: Expression): number | Interval | undefined {
  return readNumber(argument) === undefined ? readInterval(argument) : readPositive(argument);
}

/** An offset has a sign, and may be zero. */
export function offset(name: string): Param<Interval> {
  const param = kind('interval', "an interval such as '1d'", readOffset)(name);
  return { ...param, suggestions: ['1h', '1d', '7d'] };
}

/** An interval is a length above zero. Its sign is ignored. */
export function interval(name: string): Param<Interval> {
  const param = kind('interval', "an interval such as '10min'", readInterval)(name);
  return { ...param, suggestions: ['10min', '1h', '1d'] };
}

export function pointsOrInterval(name: string): Param<number | Interval> {
  const param = kind('intOrInterval', "a number of points, or an interval such as '10min'", readPointsOrInterval)(name);
  return { ...param, suggestions: [5, 10, '1min', '10min', '1h'] };
}

/** A date's value is in Unix seconds. That of an optional date that is missing is NaN. */
export function date(name: string): Param<number> {
  const resolve = (text: string | undefined, { settings }: Scope): number =>
    text === undefined ? NaN : parseTime(text, settings.calendar);
  return { ...string(name), type: 'date', resolve };
}

// Series

function readSeries(argument: Expression): Expression | undefined {
  const givesSeries = argument.kind === 'path' || argument.kind === 'call' || argument.kind === 'series';
  return givesSeries ? argument : undefined;
}

const seriesExpression = kind('seriesList', 'a path or a function call', readSeries);

/** A list of series is evaluated before the function runs. An optional list that is missing is empty. */
export function list(name = 'seriesList'): Param<Series[]> {
  const resolve = (expression: Expression | undefined, scope: Scope): Series[] | Promise<Series[]> =>
    expression ? scope.evaluate(expression) : [];
  return { ...seriesExpression(name), resolve };
}

/** Evaluates a list of series over the call's own span, or over one whose ends `span` moves. */
export type Deferred = (span?: OtherSpan) => Promise<Series[]>;

/** A deferred list is evaluated by the function itself, which needs another span than its result has. */
export function deferred(): Param<Deferred> {
  const resolve = (expression: Expression, scope: Scope): Deferred => {
    return (span) => scope.evaluate(expression, span);
  };
  return { ...seriesExpression('seriesList'), resolve };
}

/** A number comes with its text, since `100` and `100.0` give different names. */
export interface WrittenNumber {
  value: number;
  text: string;
}

type NumberOrList = WrittenNumber | Series[] | undefined;

/** This parameter is always optional. */
export function numberOrList(name: string): Param<NumberOrList> {
  const read: Reader<Expression> = (argument) => (readNumber(argument) === undefined ? readSeries(argument) : argument);
  const resolve = (given: Expression | undefined, scope: Scope): NumberOrList | Promise<Series[]> => {
    if (!given) return undefined;
    return 'text' in given ? { value: readNumber(given)!, text: given.text } : scope.evaluate(given);
  };
  const param = kind('any', 'a number, a path or a function call', read)(name);
  return { ...param, required: false, resolve };
}

// How often a parameter is given

export function optional<Value>(param: Param<Value>): Param<Value | undefined> {
  return { ...param, required: false };
}

/** The default is read as if it had been given as a string. */
export function withDefault<Value>(param: Param<Value>, value: string | number | boolean): Param<Value> {
  return { ...param, required: false, default: value };
}

/** Lets a function's last parameter be given once or more. Its arguments are resolved in order, one at a time. */
export function oneOrMore<Value>(param: Param<Value>): Param<Value[]> {
  const resolve = async (allRead: unknown[], scope: Scope): Promise<Value[]> => {
    const values: Value[] = [];
    for (const read of allRead) values.push(param.resolve ? await param.resolve(read, scope) : (read as Value));
    return values;
  };
  return { ...param, multiple: true, resolve };
}

/** Does what `oneOrMore` does, but the parameter may be left out too. */
export function anyNumberOf<Value>(param: Param<Value>): Param<Value[]> {
  return { ...oneOrMore(param), required: false };
}
