import { textOfBytes } from '../../../lib/core/documents/bytes.ts';
import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';

const BREAK = 0xff;

/** As JSON, the items of CBOR's lists, or its values end to end. A library would hand over plain numbers, in which `21.0` and `21` are the same. */
export function cborAsJson(bytes: Buffer): string[] {
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new Error('its CBOR is cut short');
    return bytes.subarray(at, (at += length));
  };
  const integerOf = (digits: Buffer): bigint => BigInt(`0x0${digits.toString('hex')}`);
  const argumentOf = (info: number): bigint => {
    if (info > 27) throw new Error('its CBOR is not well formed');
    return info < 24 ? BigInt(info) : integerOf(take(1 << (info - 24)));
  };
  /** So many of something or, with no count, as many as come before a break. */
  const several = <Item>(info: number, read: () => Item): Item[] => {
    const items: Item[] = [];
    const count = info === 31 ? Infinity : Number(argumentOf(info));
    while (items.length < count && !(info === 31 && bytes[at] === BREAK && take(1))) items.push(read());
    return items;
  };
  const string = (info: number): Buffer =>
    info === 31
      ? Buffer.concat(several(info, () => take(Number(argumentOf(take(1)[0] & 31)))))
      : take(Number(argumentOf(info)));

  const simple = (info: number): string => {
    if (info >= 20 && info <= 23) return ['false', 'true', 'null', 'null'][info - 20];
    if (info === 26 || info === 27) return floatText(info === 26 ? take(4).readFloatBE() : take(8).readDoubleBE());
    if (info !== 25) throw new Error('its CBOR is not well formed');
    const half = take(2).readUInt16BE();
    const [exponent, fraction] = [(half >> 10) & 31, (half & 1023) / 1024];
    const size =
      exponent === 31
        ? fraction
          ? NaN
          : Infinity
        : exponent
          ? (1 + fraction) * 2 ** (exponent - 15)
          : fraction * 2 ** -14;
    return floatText(half >> 15 ? -size : size);
  };
  const value = (depth: number): string => {
    if (depth > LIMITS.depth + 2) throw new Error('its CBOR is nested too deep');
    const [first] = take(1);
    const [major, info] = [first >> 5, first & 31];
    const inner = (): string => value(depth + 1);
    const key = (text: string): string => (text.startsWith('"') ? text : JSON.stringify(text));
    if (major < 2) return String(major === 0 ? argumentOf(info) : -1n - argumentOf(info));
    // Python 2 wrote its strings as bytes.
    if (major < 4) return JSON.stringify(textOfBytes(string(info)));
    if (major === 4) return `[${several(info, inner).join()}]`;
    if (major === 5) return `{${several(info, () => `${key(inner())}:${inner()}`).join()}}`;
    if (major === 7) return simple(info);
    const tag = argumentOf(info);
    if (tag === 2n || tag === 3n)
      return String(tag === 2n ? integerOf(string(take(1)[0] & 31)) : -1n - integerOf(string(take(1)[0] & 31)));
    // Times, and the mark that says "this is CBOR", change nothing.
    if (tag > 1n && tag !== 55_799n) throw new Error(`its CBOR has the tag ${tag}, which JSON cannot hold`);
    return inner();
  };
  const values: string[] = [];
  while (at < bytes.length)
    for (const item of bytes[at] >> 5 === 4 ? several(take(1)[0] & 31, () => value(1)) : [value(0)]) values.push(item);
  return values;
}
