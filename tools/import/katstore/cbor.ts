/**
 * Turns the CBOR in Katstore's objects (RFC 8949) into JSON text. A library would hand over plain numbers, in which
 * `21.0` and `21` are the same, and the archive keeps them apart.
 */

import { textOfBytes } from '../../../lib/core/documents/bytes.ts';
import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';

/**
 * An item's first byte has its major type in the upper three bits, and its additional information in the other five.
 */
const Major = { Unsigned: 0, Negative: 1, Bytes: 2, Text: 3, Array: 4, Map: 5, Tag: 6, Simple: 7 } as const;
const majorOf = (first: number): number => first >> 5;
const infoOf = (first: number): number => first & 31;

/** Information below 24 is the item's argument itself. From 24 to 27, the argument follows in 1, 2, 4 or 8 bytes. */
const Info = { OneByte: 24, TwoBytes: 25, FourBytes: 26, EightBytes: 27, Indefinite: 31 } as const;
/** The byte that ends an item of indefinite length. */
const BREAK = 0xff;
/** By their information. The last is CBOR's `undefined`. */
const SIMPLE_VALUES: Partial<Record<number, string>> = { 20: 'false', 21: 'true', 22: 'null', 23: 'null' };
const Tag = { TextTime: 0n, EpochTime: 1n, BigUnsigned: 2n, BigNegative: 3n, SelfDescribed: 55_799n } as const;

/**
 * Returns the JSON text of each value, of any number that lie end to end. An outermost list gives each of its items
 * instead. It throws if the bytes are not well formed, or hold what JSON cannot.
 */
export function cborAsJson(bytes: Buffer): string[] {
  return new CborReader(bytes).readAll();
}

class CborReader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  readAll(): string[] {
    const values: string[] = [];
    while (this.at < this.bytes.length) {
      const isList = majorOf(this.bytes[this.at]) === Major.Array;
      const items = isList ? this.sequence(infoOf(this.takeByte()), () => this.value(1)) : [this.value(0)];
      for (const item of items) values.push(item);
    }
    return values;
  }

  private value(depth: number): string {
    if (depth > LIMITS.depth + 2) throw new Error('its CBOR is nested too deep');
    const first = this.takeByte();
    const info = infoOf(first);
    switch (majorOf(first)) {
      case Major.Unsigned:
        return String(this.argument(info));
      case Major.Negative:
        return String(-1n - this.argument(info));
      // Python 2 wrote its strings as bytes.
      case Major.Bytes:
      case Major.Text:
        return JSON.stringify(textOfBytes(this.string(info)));
      case Major.Array:
        return `[${this.sequence(info, () => this.value(depth + 1)).join()}]`;
      case Major.Map:
        return `{${this.sequence(info, () => this.member(depth + 1)).join()}}`;
      case Major.Tag:
        return this.tagged(this.argument(info), depth + 1);
      default:
        return this.simple(info);
    }
  }

  private member(depth: number): string {
    const key = this.value(depth);
    // CBOR allows any value as a key, and JSON only a string.
    const quotedKey = key.startsWith('"') ? key : JSON.stringify(key);
    return `${quotedKey}:${this.value(depth)}`;
  }

  private tagged(tag: bigint, depth: number): string {
    if (tag === Tag.BigUnsigned || tag === Tag.BigNegative) {
      const magnitude = integerOf(this.string(infoOf(this.takeByte())));
      return String(tag === Tag.BigUnsigned ? magnitude : -1n - magnitude);
    }
    // The tags of times, and the one that says "this is CBOR", change nothing in the value.
    if (tag === Tag.TextTime || tag === Tag.EpochTime || tag === Tag.SelfDescribed) return this.value(depth);
    throw new Error(`its CBOR has the tag ${tag}, which JSON cannot hold`);
  }

  private simple(info: number): string {
    if (info === Info.EightBytes) return floatText(this.take(8).readDoubleBE());
    if (info === Info.FourBytes) return floatText(this.take(4).readFloatBE());
    if (info === Info.TwoBytes) return floatText(halfFloatOf(this.take(2).readUInt16BE()));
    const text = SIMPLE_VALUES[info];
    if (text === undefined) throw new Error('its CBOR is not well formed');
    return text;
  }

  /** A string of indefinite length is a sequence of strings that have a length. */
  private string(info: number): Buffer {
    if (info !== Info.Indefinite) return this.sizedString(info);
    return Buffer.concat(this.sequence(info, () => this.sizedString(infoOf(this.takeByte()))));
  }

  private sizedString(info: number): Buffer {
    return this.take(Number(this.argument(info)));
  }

  /** Reads as many items as the argument says or, if the length is indefinite, as many as come before a break. */
  private sequence<Item>(info: number, readItem: () => Item): Item[] {
    const items: Item[] = [];
    if (info === Info.Indefinite) {
      while (this.bytes[this.at] !== BREAK) items.push(readItem());
      this.at++;
    } else {
      const count = Number(this.argument(info));
      while (items.length < count) items.push(readItem());
    }
    return items;
  }

  private argument(info: number): bigint {
    if (info < Info.OneByte) return BigInt(info);
    if (info > Info.EightBytes) throw new Error('its CBOR is not well formed');
    return integerOf(this.take(1 << (info - Info.OneByte)));
  }

  private takeByte(): number {
    return this.take(1)[0];
  }

  private take(length: number): Buffer {
    const start = this.at;
    if (start + length > this.bytes.length) throw new Error('its CBOR is cut short');
    this.at += length;
    return this.bytes.subarray(start, this.at);
  }
}

const integerOf = (bigEndian: Buffer): bigint => BigInt(`0x0${bigEndian.toString('hex')}`);

/** IEEE 754's half precision has a sign bit, five bits of exponent and ten of fraction. */
function halfFloatOf(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = (bits & 1023) / 1024;
  let size: number;
  if (exponent === 31) size = fraction ? NaN : Infinity;
  else if (exponent === 0) size = fraction * 2 ** -14;
  else size = (1 + fraction) * 2 ** (exponent - 15);
  return bits >> 15 ? -size : size;
}
