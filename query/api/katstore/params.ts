/**
 * Parses the parameters of Katstore's routes. Its clients send whatever Python or JavaScript printed, so every
 * parameter is taken as text, and one that is unknown is ignored.
 */

import type { FastifyRequest } from 'fastify';
import Type, { type TObject, type TOptional, type TString } from 'typebox';
import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import type { NonFinite } from '../../../lib/core/json/numbers.ts';
import { DECIMAL, justAfter, parseTimeArgument, storable, type TimeRange } from '../../../lib/core/time/time.ts';
import { optionalText } from '../params.ts';

/** A route's schema, from the description of each of its parameters. */
export function schemaOf<Name extends string>(
  summary: string,
  parameters: Record<Name, string>,
): { summary: string; tags: string[]; querystring: TObject<Record<Name, TOptional<TString>>> } {
  const properties = Object.entries<string>(parameters).map(([name, description]) => [name, optionalText(description)]);
  return {
    summary,
    tags: ['Katstore'],
    querystring: Type.Object(Object.fromEntries(properties) as Record<Name, TOptional<TString>>),
  };
}

/** A client that has no value for a parameter may still send it, empty or with its language's word for nothing. */
function isGiven(text: string | undefined): text is string {
  return text !== undefined && !/^(|null|none|undefined)$/i.test(text);
}

export function isOn(text: string | undefined): boolean {
  return /^(true|1|yes|on)$/i.test(text ?? '');
}

export function required(name: string, text: string | undefined): string {
  if (text === undefined) throw badRequest(`The parameter ${name} is missing`);
  return text;
}

/** Parses a number that is not negative, if one is given. A space in it was a plus sign that was not escaped. */
export function amount(name: string, text: string | undefined): number | undefined {
  if (!isGiven(text)) return undefined;
  const number = Number(text.replace(' ', '+'));
  if (!(number >= 0)) throw badRequest(`${name} must be a number that is not negative, not ${quote(text)}`);
  return number;
}

/**
 * Turns two inclusive ends into a range whose end is exclusive, like any other. By default it is all time up to now.
 * A number has its decimal point moved so many `places` to the left, which is 3 for milliseconds.
 */
export function inclusiveRange(start: string | undefined, end: string | undefined, now: number, places = 0): TimeRange {
  const parse = (what: string, text: string): number => {
    // An unescaped plus sign, as in 1e+16, arrives as a space.
    const number = text.replace(/e /i, 'e+');
    if (!DECIMAL.test(number)) return parseTimeArgument(what, text, now);
    // The exponent is changed in the text, since a division would round a second time.
    const [digits, exponent = '0'] = number.split(/e/i);
    return Number(`${digits}e${Number(exponent) - places}`);
  };
  const last = Math.min(isGiven(end) ? parse('end', end) : now, Number.MAX_SAFE_INTEGER);
  return storable({
    start: isGiven(start) ? parse('start', start) : -Infinity,
    end: justAfter(Math.max(last, Number.MIN_SAFE_INTEGER)),
  });
}

/** No name holds a space, so one in a pattern was a plus sign that the client did not escape. */
export function nameMatcher(source: string): (name: string) => boolean {
  return matcherFor(source.replaceAll(' ', '+'));
}

/**
 * How to write NaN and the infinities for this client. Python reads the bare tokens, and a string or null would spoil
 * its series. A browser would reject a whole reply that had such a token.
 */
export function nonFiniteFor({ headers }: FastifyRequest): NonFinite {
  const isBrowser = headers.origin !== undefined || headers['user-agent']?.startsWith('Mozilla/');
  return isBrowser ? 'null' : 'literal';
}
