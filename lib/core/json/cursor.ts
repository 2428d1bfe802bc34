import { isUtf8 } from 'node:buffer';
import { LIMITS } from '../documents/limits.ts';
import { Refusal } from '../documents/rejects.ts';
import { floatText, POWERS_OF_TEN } from './numbers.ts';

const byte = (character: string): number => character.charCodeAt(0);
export const QUOTE = byte('"');
export const BACKSLASH = byte('\\');
export const COMMA = byte(',');
export const COLON = byte(':');
export const NEWLINE = byte('\n');
export const OPEN_OBJECT = byte('{');
export const CLOSE_OBJECT = byte('}');
export const OPEN_ARRAY = byte('[');
export const CLOSE_ARRAY = byte(']');
const MINUS = byte('-');
const PLUS = byte('+');
const POINT = byte('.');
const ZERO = byte('0');

/** How a number was written. A `wide` one is changed by a double: a huge integer, `-0` or `1e999`. */
export type NumberForm = 'integer' | 'float' | 'wide';

/** ASCII text of four bytes or more, to be compared four at a time. The last four may overlap those before. */
export class Literal {
  readonly length: number;
  readonly words: Int32Array;

  constructor(text: string) {
    this.length = text.length;
    this.words = Int32Array.from({ length: Math.ceil(text.length / 4) }, (_, word) =>
      Buffer.from(text).readInt32LE(Math.min(word * 4, text.length - 4)),
    );
  }
}

/**
 * Reads JSON, plus Python's bare NaN and Infinity, from bytes. JSON.parse will not do: it rounds large
 * integers and cannot tell 21 from 21.0. `value` gives the canonical text that docs/format.md defines.
 */
export class JsonCursor {
  at = 0;
  /** The number that `number` last read, and how it was written. */
  numberValue = 0;
  numberForm: NumberForm = 'integer';
  private numberStart = 0;

  /** How many line feeds it has stepped over. */
  lineFeeds = 0;
  private readonly view: DataView;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Skips white space and returns the next byte, or -1 at the end. */
  peek(): number {
    const { bytes, at } = this;
    return at < bytes.length && bytes[at] > 32 ? bytes[at] : this.skipSpace();
  }

  private skipSpace(): number {
    const { bytes } = this;
    for (; this.at < bytes.length; this.at++) {
      const next = bytes[this.at];
      if (next === NEWLINE) this.lineFeeds++;
      else if (next !== 32 && next !== 13 && next !== 9) return next;
    }
    return -1;
  }

  /** Steps over the next byte if it is the one given. */
  take(wanted: number): boolean {
    if (this.peek() !== wanted) return false;
    this.at++;
    return true;
  }

  expect(wanted: number): void {
    if (!this.take(wanted)) this.fail(`"${String.fromCharCode(wanted)}"`);
  }

  /** Steps over the given ASCII text if it stands at the cursor. */
  takeText(text: string): boolean {
    const { bytes, at } = this;
    if (at + text.length > bytes.length) return false;
    for (let i = 0; i < text.length; i++) if (bytes[at + i] !== text.charCodeAt(i)) return false;
    this.at += text.length;
    return true;
  }

  /** The same, faster. */
  takeLiteral({ length, words }: Literal): boolean {
    const { view, at } = this;
    const last = at + length - 4;
    if (last + 4 > this.bytes.length || view.getInt32(last, true) !== words[words.length - 1]) return false;
    for (let word = 0; word < words.length - 1; word++)
      if (view.getInt32(at + word * 4, true) !== words[word]) return false;
    this.at = last + 4;
    return true;
  }

  fail(expected: string): never {
    const found = this.bytes.toString('utf8', this.at, this.at + 12);
    throw new Refusal('invalid_json', `expected ${expected} but found ${found ? JSON.stringify(found) : 'the end'}`);
  }

  /** Steps over a string. Returns whether it is plain ASCII with no escapes; any other is yet to be checked. */
  skipString(): boolean {
    if (!this.take(QUOTE)) this.fail('a string');
    const { bytes } = this;
    let plain = true;
    let at = this.at;
    for (; at < bytes.length && bytes[at] >= 32; at++) {
      const next = bytes[at];
      if (next === QUOTE) {
        this.at = at + 1;
        return plain;
      }
      if (next === BACKSLASH) at++;
      if (next === BACKSLASH || next > 127) plain = false;
    }
    this.at = Math.min(at, bytes.length);
    return this.fail('a closing quote');
  }

  string(): string {
    this.peek();
    const start = this.at;
    return this.skipString() ? this.bytes.toString('latin1', start + 1, this.at - 1) : this.unescape(start);
  }

  /** The string that `skipString` has just stepped over from `start`. */
  unescape(start: number): string {
    const quoted = this.bytes.subarray(start, this.at);
    if (!isUtf8(quoted)) throw new Refusal('invalid_utf8');
    try {
      return JSON.parse(quoted.toString()) as string;
    } catch {
      throw new Refusal('invalid_json', 'a string holds an invalid escape');
    }
  }

  /** Reads a number if one stands at the cursor. */
  number(): boolean {
    const negative = this.peek() === MINUS;
    const { bytes } = this;
    const start = this.at;
    const firstDigit = negative ? start + 1 : start;
    let at = firstDigit;
    let digits = 0;
    for (let digit; (digit = digitAt(bytes, at)) < 10; at++) digits = digits * 10 + digit;
    if (at === firstDigit) return this.nonFinite();
    if (bytes[firstDigit] === ZERO && at > firstDigit + 1) this.fail('a number without leading zeros');

    const wholeEnd = at;
    let places = 0;
    if (at < bytes.length && bytes[at] === POINT) {
      for (let digit; (digit = digitAt(bytes, ++at)) < 10; places++) digits = digits * 10 + digit;
      if (places === 0) this.fail('digits after the point');
    }
    const fractionEnd = at;
    if (at < bytes.length && (bytes[at] | 32) === 101) {
      at += bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? 2 : 1;
      if (digitAt(bytes, at) >= 10) this.fail('digits in the exponent');
      while (digitAt(bytes, at) < 10) at++;
    }

    // An exact integer over an exact power of ten is rounded once, as Number would round it.
    const exact = digits <= Number.MAX_SAFE_INTEGER && places < POWERS_OF_TEN.length && at === fractionEnd;
    const size = exact ? digits / POWERS_OF_TEN[places] : Number(bytes.toString('latin1', firstDigit, at));
    this.numberValue = negative ? -size : size;
    if (at === wholeEnd) this.numberForm = exact && !(negative && size === 0) ? 'integer' : 'wide';
    else this.numberForm = size === Infinity ? 'wide' : 'float';
    this.numberStart = start;
    this.at = at;
    return true;
  }

  private nonFinite(): boolean {
    if (this.takeText('NaN')) this.numberValue = NaN;
    else if (this.takeText('Infinity')) this.numberValue = Infinity;
    else if (this.takeText('-Infinity')) this.numberValue = -Infinity;
    else return false;
    this.numberForm = 'float';
    return true;
  }

  /** The canonical text of the number that `number` has just read. */
  numberText(): string {
    if (this.numberForm === 'float') return floatText(this.numberValue);
    return this.bytes.toString('latin1', this.numberStart, this.at).toLowerCase();
  }

  /** The canonical text of any value. `depth` counts the arrays and objects around it. */
  value(depth: number): string {
    const next = this.peek();
    if (next === QUOTE) {
      const start = this.at;
      return this.skipString() ? this.bytes.toString('latin1', start, this.at) : JSON.stringify(this.unescape(start));
    }
    if (next === OPEN_OBJECT) return objectText(this.members(depth));
    if (next === OPEN_ARRAY) return `[${this.elements(depth).join(',')}]`;
    if (this.number()) return this.numberText();
    return ['true', 'false', 'null'].find((word) => this.takeText(word)) ?? this.fail('a value');
  }

  /** An object's keys, each with the canonical text of its last value. */
  members(depth: number): Members {
    const members: Members = new Map();
    this.enter(OPEN_OBJECT, depth);
    if (this.take(CLOSE_OBJECT)) return members;
    do {
      const key = this.string();
      this.expect(COLON);
      members.set(key, this.value(depth + 1));
    } while (this.take(COMMA));
    this.expect(CLOSE_OBJECT);
    return members;
  }

  /** The canonical text of each element of an array. */
  elements(depth: number): string[] {
    const elements: string[] = [];
    this.enter(OPEN_ARRAY, depth);
    if (this.take(CLOSE_ARRAY)) return elements;
    do elements.push(this.value(depth + 1));
    while (this.take(COMMA));
    this.expect(CLOSE_ARRAY);
    return elements;
  }

  private enter(bracket: number, depth: number): void {
    if (depth >= LIMITS.depth) throw new Refusal('too_deep', `the document is nested more than ${LIMITS.depth} deep`);
    this.expect(bracket);
  }
}

/** Ten or more if there is no digit. */
const digitAt = (bytes: Buffer, at: number): number => (at < bytes.length ? bytes[at] ^ ZERO : 10);

/** An object whose values are canonical texts. A Map, so that `__proto__` is a key like any other. */
export type Members = Map<string, string>;

export function objectText(members: Members): string {
  return `{${[...members.keys()]
    .sort()
    .map((key) => `${JSON.stringify(key)}:${members.get(key)}`)
    .join(',')}}`;
}

export function parseMembers(text: string): Members {
  return new JsonCursor(Buffer.from(text)).members(0);
}
