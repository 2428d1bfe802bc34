/** The columns of a table, and how the type of one follows from the values that it has. */

import type { FieldValues } from '../fields/pick.ts';
import { valueText } from '../samples/render.ts';
import { blanks, joinNumbers } from '../samples/samples.ts';
import { isSteady, Kind } from '../samples/shape.ts';

/** A column of the type `json` holds each value as its canonical JSON, which no other type could do exactly. */
export type ColumnType = 'float' | 'integer' | 'boolean' | 'string' | 'json';

export interface TableColumn {
  name: string;
  sensor: string;
  /** The path of its field, if it was asked for by one. */
  field?: string;
  /** Its statistic, in a table that has a step. */
  fn?: string;
  type: ColumnType;
  units?: string;
  /** All the units of the range, if they changed within it. */
  unitChanges?: { since: number; units: string | null }[];
}

/** Some consecutive rows. A cell of the kind `Absent` is empty. */
export interface Page {
  time: Float64Array;
  cells: FieldValues[];
}

/** A table whose rows are read as they are asked for. Its columns do not include the time. */
export interface WideTable {
  columns: TableColumn[];
  pages: AsyncIterable<Page> | Iterable<Page>;
}

/** A page has about this many cells. */
export const CELLS_A_PAGE = 256 * 1024;
/** What a cell takes in memory, besides its text. */
export const CELL_BYTES = 9;

/** In Arrow and Parquet, the file's metadata has the columns as JSON under this key. */
export const METADATA_KEY = 'skylog.columns';

export function emptyCells(length: number): FieldValues {
  return { kinds: new Uint8Array(length), value: new Float64Array(length) };
}

/** Says whether a cell has no value, or has null. */
export function isEmpty({ kinds, text }: FieldValues, row: number): boolean {
  return kinds[row] === Kind.Absent || (kinds[row] === Kind.Json && text![row] === 'null');
}

/** Bits beyond those of the kinds: for an integer that needs all 64 bits, and for what only JSON can hold. */
const LONG = 1 << 8;
const JSON_ONLY = 1 << 9;
const bit = (kind: number): number => 1 << kind;

/** Returns a bit for each sort of value among some cells. Those of several pages can be joined by `|`. */
export function sortsOf(cells: FieldValues): number {
  const { kinds, text } = cells;
  if (!text && isSteady(kinds)) return kinds[0] ? bit(kinds[0]) : 0;
  let sorts = 0;
  for (let row = 0; row < kinds.length; row++) {
    if (!isEmpty(cells, row)) sorts |= sortOf(kinds[row], text?.[row] ?? '');
  }
  return sorts;
}

function sortOf(kind: number, text: string): number {
  if (kind === Kind.Wide) return fitsLong(text) ? LONG : JSON_ONLY;
  // UTF-8 has no way to write a lone surrogate, which canonical JSON escapes.
  if (kind === Kind.String && text.includes('\\ud'))
    return (JSON.parse(text) as string).isWellFormed() ? bit(kind) : JSON_ONLY;
  return kind === Kind.Json ? JSON_ONLY : bit(kind);
}

function fitsLong(text: string): boolean {
  return /^-?[1-9]\d{0,18}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
}

/** The sorts that each type holds exactly. A column gets the first that will do. */
const HELD: [ColumnType, sorts: number][] = [
  ['integer', bit(Kind.Integer) | LONG],
  ['float', bit(Kind.Float) | bit(Kind.Integer)],
  ['boolean', bit(Kind.Boolean)],
  ['string', bit(Kind.String)],
  ['json', -1],
];

/** A column without any value is of the type `float`. */
export function typeFor(sorts: number): ColumnType {
  return sorts === 0 ? 'float' : HELD.find(([, held]) => (sorts & ~held) === 0)![0];
}

export function holds(type: ColumnType, sorts: number): boolean {
  return (sorts & ~HELD.find(([one]) => one === type)![1]) === 0;
}

/** Returns the canonical JSON of a cell, or undefined if it has no value. */
export function cellText({ kinds, value, text }: FieldValues, row: number): string | undefined {
  return valueText({ shape: kinds[row], value: value[row], text: text?.[row] ?? '' });
}

type Cell = number | bigint | boolean | string | null;

const READERS: Record<ColumnType, (cells: FieldValues, row: number) => Cell> = {
  float: ({ value }, row) => value[row],
  integer: ({ kinds, value, text }, row) => BigInt(kinds[row] === Kind.Wide ? text![row] : value[row]),
  boolean: ({ value }, row) => value[row] === 1,
  string: ({ text }, row) => JSON.parse(text![row]) as string,
  json: (cells, row) => cellText(cells, row)!,
};

/** Returns some cells as the values of their column's type, with null for those that are empty. */
export function typedCells(cells: FieldValues, type: ColumnType): Float64Array | Cell[] {
  if (type === 'float' && !cells.text && !cells.kinds.includes(Kind.Absent)) return cells.value;
  const read = READERS[type];
  return Array.from(cells.kinds, (_, row) => (isEmpty(cells, row) ? null : read(cells, row)));
}

/** Joins the cells that one column has on several pages. */
export function joinCells(parts: FieldValues[]): FieldValues {
  const hasText = parts.some(({ text }) => text);
  return {
    kinds: Buffer.concat(parts.map(({ kinds }) => kinds)),
    value: joinNumbers(parts.map(({ value }) => value)),
    text: hasText ? parts.flatMap(({ kinds, text }) => text ?? blanks(kinds.length)) : undefined,
  };
}
