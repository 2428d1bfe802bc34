/** Turns the values that Parquet stores into cells, exactly, by the logical type of their column. */

import { isUtf8 } from 'node:buffer';
import type { SchemaElement } from 'hyparquet';
import { DEFAULT_PARSERS, parseFloat16 } from 'hyparquet/src/convert.js';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { toNumber } from '../declared/decimal.ts';
import { DAY, fractionText, MICROSECOND, MILLISECOND, NANOSECOND, SECOND, timeCell } from '../declared/instants.ts';
import type { DeclaredColumn } from '../table/grid.ts';

export interface CellType {
  kind: DeclaredColumn['kind'];
  /** Is given a stored value that is not null. */
  cell: (stored: never) => string;
  /** What a column of times or their parts holds. */
  holds?: 'timestamps in UTC' | 'timestamps without a zone' | 'dates' | 'times of day';
}

const TIME_UNITS = { MILLIS: MILLISECOND, MICROS: MICROSECOND, NANOS: NANOSECOND };
/** The Julian day number of 1970-01-01, as an INT96 counts days. */
const INT96_EPOCH_DAY = 2_440_588n;

const bufferOf = ({ buffer, byteOffset, length }: Uint8Array): Buffer => Buffer.from(buffer, byteOffset, length);

/**
 * A file may have the newer logical types, the older converted ones, or both. `hasZone` says whether Arrow's schema
 * gives the column a zone, which is all that can say so of an INT96.
 */
export function cellTypeOf(element: SchemaElement, hasZone = false): CellType {
  const { type, logical_type: logical, converted_type: converted = '' } = element;
  const meaning: string = logical?.type ?? converted;
  const oldUnit = converted.endsWith('_MILLIS') ? 'MILLIS' : 'MICROS';
  if (type === 'INT96') return timestampType(int96Instant, hasZone);
  if (meaning.startsWith('TIME')) {
    const stated = logical && 'unit' in logical ? logical : ({ unit: oldUnit, isAdjustedToUTC: true } as const);
    const spanOf = (count: bigint): bigint => BigInt(count) * TIME_UNITS[stated.unit];
    if (meaning.startsWith('TIMESTAMP')) return timestampType(spanOf, stated.isAdjustedToUTC);
    return { kind: 'text', cell: (count: bigint) => clockText(spanOf(count)), holds: 'times of day' };
  }
  if (meaning === 'DATE') {
    return {
      kind: 'text',
      cell: (days: number) => timeCell(BigInt(days) * DAY, '').replace(/T.*/, ''),
      holds: 'dates',
    };
  }
  if (meaning === 'DECIMAL') return decimalType(logical && 'scale' in logical ? logical.scale : (element.scale ?? 0));
  if (meaning === 'FLOAT16') return { kind: 'number', cell: (bytes: Uint8Array) => floatText(parseFloat16(bytes)!) };
  if (meaning === 'UUID') {
    return { kind: 'text', cell: (bytes: Uint8Array) => String(DEFAULT_PARSERS.uuidFromBytes(bytes)) };
  }
  if (type === 'FLOAT' || type === 'DOUBLE') return { kind: 'number', cell: floatText };
  if (type?.endsWith('BYTE_ARRAY')) return { kind: meaning === 'JSON' ? 'json' : 'text', cell: bytesText };
  const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted.startsWith('UINT');
  if (!isUnsigned) return { kind: 'number', cell: String };
  const bits = type === 'INT64' ? 64 : 32;
  return { kind: 'number', cell: (stored: bigint) => String(BigInt.asUintN(bits, BigInt(stored))) };
}

function timestampType(instantOf: (stored: bigint) => bigint, isUtc: boolean): CellType {
  return {
    kind: 'time',
    cell: (stored: bigint) => timeCell(instantOf(stored), isUtc ? 'Z' : ''),
    holds: isUtc ? 'timestamps in UTC' : 'timestamps without a zone',
  };
}

/** The upper 32 bits are the day, and the lower 64 the nanoseconds into it. */
function int96Instant(stored: bigint): bigint {
  return ((stored >> 64n) - INT96_EPOCH_DAY) * DAY + BigInt.asUintN(64, stored) * NANOSECOND;
}

function clockText(sinceMidnight: bigint): string {
  const whole = new Date(Number(sinceMidnight / MILLISECOND)).toISOString().slice(11, 19);
  return whole + fractionText(sinceMidnight % SECOND);
}

/** A decimal without places is an integer of any size. Any other becomes the nearest double, as it would in JSON. */
function decimalType(places: number): CellType {
  const cell = (stored: number | bigint | Uint8Array): string => {
    const digits =
      stored instanceof Uint8Array
        ? BigInt.asIntN(stored.length * 8, BigInt(`0x0${bufferOf(stored).toString('hex')}`))
        : BigInt(stored);
    return places === 0 ? String(digits) : floatText(toNumber({ digits, exponent: -places }));
  };
  return { kind: 'number', cell };
}

/** Older writers do not mark their strings, so any bytes that are UTF-8 are text. Others are given in hexadecimal. */
function bytesText(stored: Uint8Array): string {
  const bytes = bufferOf(stored);
  const text = bytes.toString();
  return !text.includes('\ufffd') || isUtf8(bytes) ? text : `0x${bytes.toString('hex')}`;
}
