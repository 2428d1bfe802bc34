/** Reads the cells of an ECSV table by their column's type. */

import { floatText } from '../../../lib/core/json/numbers.ts';
import { DECIMAL } from '../../../lib/core/time/time.ts';
import type { AstropyColumn } from '../astropy/header.ts';
import { parseInstant, timeCell } from '../declared/instants.ts';
import type { DeclaredColumn } from '../table/grid.ts';

export interface CellType {
  kind: DeclaredColumn['kind'];
  /** Returns the cell for a text that is not empty, or undefined if that is not of the type. */
  read: (text: string) => string | undefined;
}

const BOOLEANS = new Map([
  ['true', 'true'],
  ['1', 'true'],
  ['false', 'false'],
  ['0', 'false'],
]);

export function cellTypeOf({ datatype, subtype = '' }: AstropyColumn): CellType {
  const isDatetime = [datatype, subtype].some((type) => /^datetime64(\[\w+\])?$/.test(type));
  if (isDatetime) return { kind: 'time', read: readDatetime };
  if (subtype === 'json' || /^\w+\[(\d|null)/.test(subtype)) return { kind: 'json', read: (text) => text };
  if (datatype === 'bool') return { kind: 'number', read: (text) => BOOLEANS.get(text.toLowerCase()) };
  if (/^u?int\d*$/.test(datatype)) return { kind: 'number', read: readInteger };
  if (datatype === 'float16') return floatType(nearestFloat16);
  if (datatype === 'float32') return floatType(Math.fround);
  if (/^float\d*$/.test(datatype)) return floatType((value) => value);
  return { kind: 'text', read: (text) => text };
}

function readInteger(text: string): string | undefined {
  return /^[+-]?\d{1,100}$/.test(text) ? String(BigInt(text)) : undefined;
}

/** The text of a narrow float has only the digits that tell it from its neighbours, so `nearest` finds it again. */
function floatType(nearest: (value: number) => number): CellType {
  const read = (text: string): string | undefined => {
    if (DECIMAL.test(text)) return floatText(nearest(Number(text)));
    if (/^[+-]?nan$/i.test(text)) return 'NaN';
    if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? '-Infinity' : 'Infinity';
    return undefined;
  };
  return { kind: 'number', read };
}

/** A float16 has ten bits after its leading one, and a smallest exponent of -14. */
function nearestFloat16(value: number): number {
  const exponent = Math.max(-14, Math.floor(Math.log2(Math.abs(value))));
  const spacing = 2 ** (exponent - 10);
  return Math.sign(value) * Math.round(Math.abs(value) / spacing) * spacing;
}

/** NumPy's times have no zone, and may end after the year or the month. */
function readDatetime(text: string): string | undefined {
  if (text === 'NaT') return '';
  const instant = parseInstant(text + '0000-01-01'.slice(text.length));
  return instant === undefined ? undefined : timeCell(instant, '');
}
