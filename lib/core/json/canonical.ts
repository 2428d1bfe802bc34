/**
 * Finds the parts of canonical JSON without building them. Such text was checked on its way in and has no white space,
 * so these functions check nothing. On any other text their answers mean nothing, but they still end.
 */

import { Kind } from '../samples/shape.ts';

const code = (character: string): number => character.charCodeAt(0);
const QUOTE = code('"');
const BACKSLASH = code('\\');
const COMMA = code(',');
const OPEN_OBJECT = code('{');
const CLOSE_OBJECT = code('}');
const OPEN_ARRAY = code('[');
const CLOSE_ARRAY = code(']');

/** A member's key as it is written, in its quotes, or an element's index. */
export type ChildKey = string | number;

const isObjectAt = (text: string, at: number): boolean => text.charCodeAt(at) === OPEN_OBJECT;
export const isArrayAt = (text: string, at: number): boolean => text.charCodeAt(at) === OPEN_ARRAY;

/** Says whether the value that begins at `at` is an object or an array. Any other value is a *leaf*. */
export const isContainerAt = (text: string, at: number): boolean => isObjectAt(text, at) || isArrayAt(text, at);

const isClosing = (next: number): boolean => next === CLOSE_ARRAY || next === CLOSE_OBJECT;

/** Returns the position just after the string whose opening quote is at `start`. */
export function endOfString(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const next = text.charCodeAt(at);
    if (next === QUOTE) return at + 1;
    if (next === BACKSLASH) at++;
  }
  return text.length;
}

/** Returns the position just after the value that begins at `start`. */
export function endOfValue(text: string, start: number): number {
  if (text.charCodeAt(start) === QUOTE) return endOfString(text, start);
  if (isContainerAt(text, start)) return eachChild(text, start, (_, at) => endOfValue(text, at));
  let at = start;
  for (; at < text.length; at++) {
    const next = text.charCodeAt(at);
    if (next === COMMA || isClosing(next)) break;
  }
  return at;
}

/**
 * Calls `visit` for each member or element of the container that begins at `start`, and returns the position just after
 * the container. `visit` is given the position at which a child's value begins, and must return that just after it.
 */
export function eachChild(text: string, start: number, visit: (key: ChildKey, at: number) => number): number {
  const hasKeys = isObjectAt(text, start);
  let at = start + 1;
  if (isClosing(text.charCodeAt(at))) return at + 1;
  for (let index = 0; ; index++) {
    if (hasKeys) {
      const colon = endOfString(text, at);
      at = visit(text.slice(at, colon), colon + 1);
    } else {
      at = visit(index, at);
    }
    if (text.charCodeAt(at) !== COMMA) return at + 1;
    at++;
  }
}

const POINT = code('.');
const LOWER_E = code('e');
/** Any integer of so many characters is held exactly by a double. */
const SHORT_INTEGER = 15;
/** No double is written with more characters. A longer decimal has kept its digits, for being too large. */
const LONGEST_DOUBLE = 32;

/** Returns the `Kind` of the value that lies from `start` to `end`. */
export function kindAt(text: string, start: number, end: number): number {
  switch (text[start]) {
    case '"':
      return Kind.String;
    case 't':
    case 'f':
      return Kind.Boolean;
    case 'n':
    case '[':
    case '{':
      return Kind.Json;
    default:
      return kindOfNumber(text, start, end);
  }
}

function kindOfNumber(text: string, start: number, end: number): number {
  // Only NaN and the infinities end in a letter.
  if (text[end - 1] > '9') return Kind.Float;
  let hasPoint = false;
  for (let at = start; at < end; at++) {
    const next = text.charCodeAt(at);
    if (next === POINT) hasPoint = true;
    if (next === LOWER_E) return Number.isFinite(Number(text.slice(start, end))) ? Kind.Float : Kind.Wide;
  }
  if (hasPoint) return end - start <= LONGEST_DOUBLE ? Kind.Float : Kind.Wide;
  if (text.startsWith('-0', start)) return Kind.Wide;
  const isSafe = end - start <= SHORT_INTEGER || Number.isSafeInteger(Number(text.slice(start, end)));
  return isSafe ? Kind.Integer : Kind.Wide;
}

/** Returns the number that a value of this kind stands for, as in a sample's `value`, or NaN if it is not numeric. */
export function numberOf(kind: number, text: string): number {
  if (kind === Kind.Boolean) return text === 'true' ? 1 : 0;
  return kind < Kind.Boolean ? Number(text) : NaN;
}
