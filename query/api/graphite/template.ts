/** Graphite's `template(a.$1.$kind, "b", kind="c")`, which fills in variables before its expression is evaluated. */

import { badRequest, quote } from '../../../lib/core/errors.ts';
import { checkLimit } from './limits.ts';
import type { Call, Expression } from './parse.ts';

type Variables = Map<string, Expression>;

/**
 * Returns the first argument of a call of `template`, with its variables filled in from the other arguments.
 * `overrides` are the request's own values, which take precedence. A variable that has no value stays as it is.
 */
export function fillTemplate(call: Call, overrides: Map<string, string>): Expression {
  const [body, ...positional] = call.args;
  if (!body) throw badRequest('template needs an expression');
  const variables: Variables = new Map();
  positional.forEach((value, i) => variables.set(String(i + 1), value));
  for (const [name, value] of call.named) variables.set(name, value);
  for (const [name, text] of overrides) variables.set(name, { kind: 'string', text });
  // The body itself must give series, so it stays a path even if it is nothing but a variable.
  return body.kind === 'path' ? fillPath(body.pattern, variables) : fill(body, variables);
}

function fill(expression: Expression, variables: Variables): Expression {
  if (expression.kind === 'call') {
    const named = new Map<string, Expression>();
    for (const [name, argument] of expression.named) named.set(name, fill(argument, variables));
    const args = expression.args.map((argument) => fill(argument, variables));
    return { ...expression, args, named };
  }
  if (expression.kind !== 'path') return expression;
  // An argument that is nothing but a variable becomes that variable's value, of whatever kind.
  const isVariable = /^\$\w+$/.test(expression.pattern);
  const value = isVariable ? variables.get(expression.pattern.slice(1)) : undefined;
  return value ?? fillPath(expression.pattern, variables);
}

function fillPath(pattern: string, variables: Variables): Expression {
  let insertedLength = 0;
  const filled = pattern.replace(/\$\w+/g, (variable) => {
    const value = variables.get(variable.slice(1));
    if (!value) return variable;
    if (!('text' in value)) throw badRequest(`The template's ${quote(variable)} must be a string or a number`);
    insertedLength += value.text.length;
    checkLimit('characters in a target', insertedLength);
    return value.text;
  });
  return { kind: 'path', pattern: filled };
}
