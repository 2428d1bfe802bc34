/** Decodes the fields of a FITS binary table into cells. */

import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { quote } from '../../../lib/core/errors.ts';
import { formatBytes } from '../../../lib/core/units.ts';
import { truncated } from '../declared/decimal.ts';
import { textOf } from '../declared/file-bytes.ts';
import { Unreadable } from '../sink.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import type { Header } from './header.ts';
import { scalingOf } from './scaling.ts';

/** Returns bytes of the heap, which follows the rows and holds the arrays of varying length. */
export type Heap = (offset: number, length: number) => Buffer;

/** How one column is stored. */
export interface Field {
  kind: DeclaredColumn['kind'];
  cell(row: Buffer, heap: Heap): string;
}

/** Returns the JSON of the element at an index of the array that begins at `start`, or nothing if it is undefined. */
type Element = (bytes: Buffer, start: number, index: number) => string;

/** A count, then P or Q if the field only points into the heap, then the letter of the type. */
const FORM = /^(\d*)([PQ]?)([LXBIJKAEDCM])/;
const TYPE_BYTES: Record<string, number> = { L: 1, X: 1 / 8, B: 1, I: 2, J: 4, K: 8, A: 1, E: 4, D: 8, C: 8, M: 16 };
const POINTER_BYTES: Record<string, number> = { P: 8, Q: 16 };
const LOGICALS: Record<string, string> = { T: 'true', F: 'false' };

/** Returns the fields in order, or throws `Unreadable` if they do not make up a row. */
export function binaryFields(header: Header): Field[] {
  const fields: Field[] = [];
  let start = 0;
  for (let n = 1; n <= header.count('TFIELDS'); n++) {
    const form = header.text(`TFORM${n}`) ?? '';
    const [, digits, pointer, type] = FORM.exec(form.toUpperCase()) ?? [];
    if (!type) throw header.damaged(`TFORM${n} is ${quote(form)}, which is no type`);
    const count = Number(digits || 1);
    const place = { header, n, type, start };
    if (count === 0) fields.push({ kind: 'number', cell: () => '' });
    else fields.push(pointer ? heapField(place, pointer) : fixedField(place, count));
    start += Math.ceil(count * (POINTER_BYTES[pointer] ?? TYPE_BYTES[type]));
  }
  const width = header.count('NAXIS1');
  if (start !== width) throw header.damaged(`its columns take ${start} bytes, but NAXIS1 is ${width}`);
  return fields;
}

interface Place {
  header: Header;
  /** The column's number, from 1. */
  n: number;
  /** The letter of its type. */
  type: string;
  /** Where it begins in a row. */
  start: number;
}

function fixedField(place: Place, count: number): Field {
  const { type, start } = place;
  const axes = axesOf(place, count);
  if (type === 'A') {
    const [length, ...others] = axes;
    if (others.length === 0) return { kind: 'text', cell: (row) => stringAt(row, start, length) };
    const string: Element = (row, at, index) => JSON.stringify(stringAt(row, at + index * length, length));
    return { kind: 'json', cell: (row) => arrayText(string, row, start, others) };
  }
  const element = elementOf(place);
  if (count > 1) return { kind: 'json', cell: (row) => arrayText(element, row, start, axes) };
  const cell = (row: Buffer): string => {
    const text = element(row, start, 0);
    // FITS has no other way to leave a float undefined.
    return text === 'NaN' || text === '[NaN,NaN]' ? '' : text;
  };
  return { kind: type === 'C' || type === 'M' ? 'json' : 'number', cell };
}

function heapField(place: Place, pointer: string): Field {
  const { header, n, type, start } = place;
  const numberAt = (row: Buffer, index: number): number =>
    pointer === 'P' ? row.readUInt32BE(start + 4 * index) : Number(row.readBigUInt64BE(start + 8 * index));
  const element = type === 'A' ? undefined : elementOf(place);
  const cell = (row: Buffer, heap: Heap): string => {
    const count = numberAt(row, 0);
    const length = Math.ceil(count * TYPE_BYTES[type]);
    if (Math.max(count, length) > LIMITS.documentBytes) {
      const limit = formatBytes(LIMITS.documentBytes);
      throw new Unreadable(`column ${n} of ${header.place} has an array of over ${limit}, the limit of a sample`);
    }
    const bytes = count === 0 ? Buffer.alloc(0) : heap(numberAt(row, 1), length);
    return element ? arrayText(element, bytes, 0, [count]) : stringAt(bytes, 0, count);
  };
  return { kind: element ? 'json' : 'text', cell };
}

/** Returns the lengths of an array's axes, with the one that varies fastest first. */
function axesOf({ header, n }: Place, count: number): number[] {
  const axes = header.text(`TDIM${n}`)?.match(/\d+/g)?.map(Number) ?? [count];
  const size = axes.reduce((product, length) => product * length);
  return size > 0 && size <= count ? axes : [count];
}

/** Writes nested arrays, with the axis that varies fastest innermost. `first` is the index of their first element. */
function arrayText(element: Element, bytes: Buffer, start: number, axes: number[], first = 0): string {
  const inner = axes.slice(0, -1);
  const stride = inner.reduce((product, length) => product * length, 1);
  const items = Array.from({ length: axes.at(-1)! }, (_, i) => {
    const index = first + i * stride;
    return inner.length > 0 ? arrayText(element, bytes, start, inner, index) : element(bytes, start, index) || 'null';
  });
  return `[${items.join()}]`;
}

/** A string ends at its first NUL, and is padded with spaces. */
function stringAt(bytes: Buffer, start: number, length: number): string {
  const field = bytes.subarray(start, start + length);
  const nul = field.indexOf(0);
  return textOf(nul < 0 ? field : field.subarray(0, nul)).trimEnd();
}

function elementOf({ header, n, type }: Place): Element {
  if (type === 'L') return (bytes, start, index) => LOGICALS[String.fromCharCode(bytes[start + index])] ?? '';
  if (type === 'X') return (bytes, start, index) => String((bytes[start + (index >> 3)] & (128 >> (index & 7))) !== 0);
  const { ofInteger, ofFloat } = scalingOf(header, n);
  const single: Element = (bytes, start, index) => ofFloat(bytes.readFloatBE(start + 4 * index));
  const double: Element = (bytes, start, index) => ofFloat(bytes.readDoubleBE(start + 8 * index));
  if (type === 'E') return single;
  if (type === 'D') return double;
  if (type === 'C' || type === 'M') {
    const part = type === 'C' ? single : double;
    return (bytes, start, index) => `[${part(bytes, start, 2 * index)},${part(bytes, start, 2 * index + 1)}]`;
  }

  // TNULL is a stored number, not a scaled one.
  const stated = header.decimal(`TNULL${n}`);
  const undefinedMark = stated && truncated(stated);
  const size = TYPE_BYTES[type];
  return (bytes, start, index) => {
    const stored = integerAt(bytes, start + size * index, size);
    return undefinedMark !== undefined && BigInt(stored) === undefinedMark ? '' : ofInteger(stored);
  };
}

/** Only a single byte is unsigned. */
function integerAt(bytes: Buffer, at: number, size: number): number | bigint {
  if (size === 1) return bytes[at];
  return size === 8 ? bytes.readBigInt64BE(at) : bytes.readIntBE(at, size);
}
