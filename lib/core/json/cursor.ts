/**
 * Skylog's own JSON reader. JSON.parse will not do: it rounds large integers, cannot tell 21 from 21.0, and refuses
 * Python's bare NaN and Infinity. This reader works on bytes, and gives values as the canonical text that
 * docs/format.md defines. It runs for every byte that is published.
 */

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
// An exported constant is looked up at each use, so those that the hottest loops test are not exported.
const MINUS = byte('-');
const PLUS = byte('+');
const POINT = byte('.');
const ZERO = byte('0');
const SPACE = byte(' ');
const CARRIAGE_RETURN = byte('\r');
const TAB = byte('\t');
const LOWER_E = byte('e');
/** Setting this bit turns an ASCII letter into lower case. */
const LOWER_CASE_BIT = 32;
const LAST_ASCII = 127;

/** What `peek` returns when there are no more bytes. */
export const END = -1;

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
 * A position in JSON text, which each method moves past what it reads. Text that is not JSON is a Refusal, and leaves
 * the cursor at or near the fault. The methods that read a value first step over white space.
 */
export class JsonCursor {
  /** The offset of the next byte to read. A caller may set it. */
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

  /** Skips white space and returns the next byte, or END, without stepping over it. */
  peek(): number {
    const { bytes, at } = this;
    return at < bytes.length && bytes[at] > SPACE ? bytes[at] : this.skipSpace();
  }

  private skipSpace(): number {
    const { bytes } = this;
    for (; this.at < bytes.length; this.at++) {
      const next = bytes[this.at];
      if (next === NEWLINE) this.lineFeeds++;
      else if (next !== SPACE && next !== CARRIAGE_RETURN && next !== TAB) return next;
    }
    return END;
  }

  /** Skips white space, steps over the next byte if it is the one given, and says whether it was. */
  take(wanted: number): boolean {
    if (this.peek() !== wanted) return false;
    this.at++;
    return true;
  }

  /** Does what `take` does, but throws a Refusal if the next byte is another. */
  expect(wanted: number): void {
    if (!this.take(wanted)) this.fail(`"${String.fromCharCode(wanted)}"`);
  }

  /** Steps over the given ASCII text if it stands right at the cursor, and says whether it did. */
  takeText(text: string): boolean {
    const { bytes, at } = this;
    if (at + text.length > bytes.length) return false;
    for (let i = 0; i < text.length; i++) {
      if (bytes[at + i] !== text.charCodeAt(i)) return false;
    }
    this.at += text.length;
    return true;
  }

  /** Does what `takeText` does, faster. */
  takeLiteral({ length, words }: Literal): boolean {
    const { view, at } = this;
    const last = at + length - 4;
    if (last + 4 > this.bytes.length || view.getInt32(last, true) !== words[words.length - 1]) return false;
    for (let word = 0; word < words.length - 1; word++) {
      if (view.getInt32(at + word * 4, true) !== words[word]) return false;
    }
    this.at = last + 4;
    return true;
  }

  /** Throws a Refusal that says what was expected, and what stands at the cursor instead. */
  fail(expected: string): never {
    const ahead = this.bytes.toString('utf8', this.at, this.at + 12);
    const found = ahead ? JSON.stringify(ahead) : 'the end';
    throw new Refusal('invalid_json', `expected ${expected} but found ${found}`);
  }

  /**
   * Steps over a string, and says whether it is plain ASCII with no escapes. Any other is checked only by `unescape`.
   */
  skipString(): boolean {
    if (!this.take(QUOTE)) this.fail('a string');
    const { bytes } = this;
    let plain = true;
    let at = this.at;
    for (; at < bytes.length && bytes[at] >= SPACE; at++) {
      const next = bytes[at];
      if (next === QUOTE) {
        this.at = at + 1;
        return plain;
      }
      if (next === BACKSLASH) at++;
      if (next === BACKSLASH || next > LAST_ASCII) plain = false;
    }
    this.at = Math.min(at, bytes.length);
    return this.fail('a closing quote');
  }

  /** Reads a string, and returns its content. */
  string(): string {
    this.peek();
    const start = this.at;
    const isPlain = this.skipString();
    return isPlain ? this.bytes.toString('latin1', start + 1, this.at - 1) : this.unescape(start);
  }

  /** Checks and returns the content of the string that `skipString` has just stepped over from `start`. */
  unescape(start: number): string {
    const quoted = this.bytes.subarray(start, this.at);
    if (!isUtf8(quoted)) throw new Refusal('invalid_utf8');
    try {
      return JSON.parse(quoted.toString()) as string;
    } catch {
      throw new Refusal('invalid_json', 'a string holds an invalid escape');
    }
  }

  /** Reads a number into `numberValue` and `numberForm` if one stands at the cursor, and says whether one did. */
  number(): boolean {
    const negative = this.peek() === MINUS;
    const { bytes } = this;
    const start = this.at;
    const firstDigit = negative ? start + 1 : start;

    // The digits on both sides of the point are gathered as one integer.
    let at = firstDigit;
    let digits = 0;
    for (; ; at++) {
      const digit = digitAt(bytes, at);
      if (digit >= 10) break;
      digits = digits * 10 + digit;
    }
    if (at === firstDigit) return this.nonFinite();
    if (bytes[firstDigit] === ZERO && at > firstDigit + 1) this.fail('a number without leading zeros');
    const wholeEnd = at;

    let places = 0;
    if (at < bytes.length && bytes[at] === POINT) {
      at++;
      for (; ; at++) {
        const digit = digitAt(bytes, at);
        if (digit >= 10) break;
        digits = digits * 10 + digit;
        places++;
      }
      if (places === 0) this.fail('digits after the point');
    }

    const hasExponent = at < bytes.length && (bytes[at] | LOWER_CASE_BIT) === LOWER_E;
    if (hasExponent) {
      at++;
      if (bytes[at] === MINUS || bytes[at] === PLUS) at++;
      if (digitAt(bytes, at) >= 10) this.fail('digits in the exponent');
      while (digitAt(bytes, at) < 10) at++;
    }

    // An exact integer over an exact power of ten is rounded once, as Number would round it.
    const exact = digits <= Number.MAX_SAFE_INTEGER && places < POWERS_OF_TEN.length && !hasExponent;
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

  /** Returns the canonical text of the number that `number` has just read. */
  numberText(): string {
    if (this.numberForm === 'float') return floatText(this.numberValue);
    return this.bytes.toString('latin1', this.numberStart, this.at).toLowerCase();
  }

  /** Reads any value, and returns its canonical text. `depth` counts the arrays and objects around it. */
  value(depth: number): string {
    const next = this.peek();
    if (next === QUOTE) {
      const start = this.at;
      const isPlain = this.skipString();
      return isPlain ? this.bytes.toString('latin1', start, this.at) : JSON.stringify(this.unescape(start));
    }
    if (next === OPEN_OBJECT) return objectText(this.members(depth));
    if (next === OPEN_ARRAY) return `[${this.elements(depth).join(',')}]`;
    if (this.number()) return this.numberText();
    if (this.takeText('true')) return 'true';
    if (this.takeText('false')) return 'false';
    if (this.takeText('null')) return 'null';
    return this.fail('a value');
  }

  /** Reads an object, and returns its keys, each with the canonical text of its last value. */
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

  /** Reads an array, and returns the canonical text of each element. */
  elements(depth: number): string[] {
    const elements: string[] = [];
    this.enter(OPEN_ARRAY, depth);
    if (this.take(CLOSE_ARRAY)) return elements;
    do {
      elements.push(this.value(depth + 1));
    } while (this.take(COMMA));
    this.expect(CLOSE_ARRAY);
    return elements;
  }

  private enter(bracket: number, depth: number): void {
    if (depth >= LIMITS.depth) throw new Refusal('too_deep', `the document is nested more than ${LIMITS.depth} deep`);
    this.expect(bracket);
  }
}

/** Returns the value of the digit at `at`, or ten or more if there is none. */
const digitAt = (bytes: Buffer, at: number): number => (at < bytes.length ? bytes[at] ^ ZERO : 10);

/** An object whose values are canonical texts. It is a Map, so that `__proto__` is a key like any other. */
export type Members = Map<string, string>;

/** Returns an object's canonical text, in which the keys are sorted. */
export function objectText(members: Members): string {
  const keys = [...members.keys()].sort();
  const pairs = keys.map((key) => `${JSON.stringify(key)}:${members.get(key)}`);
  return `{${pairs.join(',')}}`;
}

/** Reads the object with which a text begins, or throws a Refusal. Whatever follows the object is ignored. */
export function parseMembers(text: string): Members {
  return new JsonCursor(Buffer.from(text)).members(0);
}
