import { randomUUID } from 'node:crypto';
import { floatText } from '../../lib/core/json/numbers.ts';

/** A number that is published as `21.0`, where JavaScript would write the integer `21`. */
export class Float {
  constructor(readonly value: number) {}
}

export const float = (value: number): Float => new Float(value);

/** What JSON.stringify and JSON.parse would change passes through them as a string that starts with this. */
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([^"]*)"`, 'g');

function marked(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const own = this[key];
  if (own instanceof Date) return own.getTime() / 1000;
  if (value instanceof Float) return MARK + floatText(value.value);
  if (typeof value === 'bigint') return MARK + value;
  if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array);
  const isPlain = typeof value !== 'number' || (Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0));
  return isPlain ? value : MARK + floatText(value);
}

/** Keeps NaN, the infinities, -0 and bigints. A Date becomes Unix seconds. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, marked).replace(MARKED, '$1');
}

const MAY_CHANGE = /NaN|Infinity|[^\d.]\d{16,}[^\d.]/;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity|-?\d[\d.eE+-]*/g;

/** Reads the bare NaN and infinities, and gives a bigint for an integer that a number cannot hold. */
export function fromJson<T>(text: string): T {
  if (!MAY_CHANGE.test(text)) return JSON.parse(text) as T;
  const isSpecial = (token: string): boolean =>
    /^-?[NI]/.test(token) || (/^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)));
  const plain = text.replace(TOKEN, (token) => (isSpecial(token) ? `"${MARK}${token}"` : token));
  return JSON.parse(plain, (_, value: unknown) => {
    if (typeof value !== 'string' || !value.startsWith(MARK)) return value;
    return (/\d$/.test(value) ? BigInt : Number)(value.slice(MARK.length));
  }) as T;
}
