/** Matches a call's arguments to a function's parameters, by position and by name, as Python does. */

import { badRequest, quote, type SkylogError } from '../../../../lib/core/errors.ts';
import type { Call, Expression } from '../parse.ts';
import type { Param } from './params.ts';

/** Makes the error for a wrong call, given what is wrong with it. */
type Refusal = (problem: string) => SkylogError;

/** Writes a function's signature in Python's way, such as `f(seriesList, n=1, *nodes)`. */
export function signatureOf(name: string, params: readonly Param[]): string {
  const written = params.map((param) => {
    if (param.multiple) return `*${param.name}`;
    return param.required ? param.name : `${param.name}=${param.default ?? 'None'}`;
  });
  return `${name}(${written.join(', ')})`;
}

/**
 * Returns what a call gives for each parameter, read but not yet resolved. A parameter that may be repeated has a
 * list, and a missing one has its default or undefined. A wrong call is refused, with the function's signature.
 */
export function bindArguments(call: Call, params: readonly Param[]): unknown[] {
  const refusal: Refusal = (problem) => badRequest(`In ${signatureOf(call.name, params)}, ${problem}`);
  const positionalCount = call.args.length;
  if (positionalCount > params.length && !params.at(-1)?.multiple) {
    throw refusal(`there are ${positionalCount} arguments`);
  }
  for (const keyword of call.named.keys()) {
    const position = params.findIndex(({ name }) => name === keyword);
    if (position < 0) throw refusal(`there is no ${quote(keyword)}`);
    if (position < positionalCount) throw refusal(`${keyword} is given twice`);
  }
  return params.map((param, position) => {
    const written = argumentsFor(call, param, position);
    const given = param.required ? written : written.filter((argument) => !meansAbsent(argument));
    return readArguments(param, given, refusal);
  });
}

function argumentsFor({ args, named }: Call, param: Param, position: number): Expression[] {
  const byName = named.get(param.name);
  if (byName) return [byName];
  return param.multiple ? args.slice(position) : args.slice(position, position + 1);
}

/** An optional argument that is `None`, or is left empty, counts as not given. */
function meansAbsent(argument: Expression): boolean {
  return argument.kind === 'none' || (argument.kind === 'path' && argument.pattern === '');
}

function readArguments(param: Param, given: Expression[], refusal: Refusal): unknown {
  const read = (argument: Expression): unknown => {
    const value = param.read(argument);
    if (value === undefined) throw refusal(`${param.name} must be ${param.expected}`);
    return value;
  };
  if (given.length === 0 && param.required) throw refusal(`${param.name} is missing`);
  if (param.multiple) return given.map(read);
  if (given.length > 0) return read(given[0]);
  if (param.default === undefined) return undefined;
  return read({ kind: 'string', text: String(param.default) });
}
