/**
 * Writes and reads JSON without the losses of JSON.stringify and JSON.parse, which have no NaN, no infinities and no
 * large integers, and write `21.0` as `21`.
 */

import { randomUUID } from 'node:crypto';
import { floatText } from '../../lib/core/json/numbers.ts';

/** A number that is published as `21.0`, where JavaScript would write the integer `21`. */
export class Float {
  constructor(readonly value: number) {}
}

/** Marks a value as a float, so that it keeps that type even when it is a whole number: `{ value: float(21) }`. */
export const float = (value: number): Float => new Float(value);

/** What JSON.stringify and JSON.parse would change passes through them as a string that starts with this. */
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([^"]*)"`, 'g');

/** The replacer for JSON.stringify. */
function markSpecial(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // By the time that a replacer sees a Date, `value` is already its text.
  const original = this[key];
  if (original instanceof Date) return original.getTime() / 1000;
  if (value instanceof Float) return MARK + floatText(value.value);
  if (typeof value === 'bigint') return MARK + value;
  // JSON.stringify would write each of these as an empty object.
  if (value instanceof Map) return Object.fromEntries(value) as unknown;
  if (value instanceof Set) return Array.from(value);
  if (value instanceof ArrayBuffer) return Array.from(new Uint8Array(value));
  if (value instanceof DataView) return Array.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array);
  if (typeof value !== 'number') return value;
  const isPlain = Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  return isPlain ? value : MARK + floatText(value);
}

/** Writes JSON that keeps NaN, the infinities, -0 and bigints. A Date becomes Unix seconds, a typed array a list. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, markSpecial).replace(MARKED, '$1');
}

/** A quick test, which most texts fail: whether there may be a bare NaN or infinity, or a very long integer. */
const MAY_HAVE_SPECIAL = /NaN|Infinity|[^\d.]\d{16,}[^\d.]/;
/** Matches numbers, and also whole strings, so that nothing within a string is taken for a number. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity|-?\d[\d.eE+-]*/g;

/** Reads JSON that may have a bare NaN or infinity, and gives a bigint for an integer that a number cannot hold. */
export function fromJson<T>(text: string): T {
  if (!MAY_HAVE_SPECIAL.test(text)) return JSON.parse(text) as T;
  const marked = text.replace(TOKEN, (token) => (isSpecial(token) ? `"${MARK}${token}"` : token));
  return JSON.parse(marked, reviveSpecial) as T;
}

function isSpecial(token: string): boolean {
  const isNonFinite = /^-?[NI]/.test(token);
  return isNonFinite || (/^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)));
}

/** The reviver for JSON.parse. */
function reviveSpecial(_key: string, value: unknown): unknown {
  if (typeof value !== 'string' || !value.startsWith(MARK)) return value;
  const token = value.slice(MARK.length);
  return /\d$/.test(value) ? BigInt(token) : Number(token);
}
