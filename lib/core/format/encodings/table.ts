/**
 * A table is a list of sorted numbers that several blocks index: the dictionary of one frame's values, or the shared
 * times of several frames. It is encoded in parts, each an ordinary column of numbers.
 */

import { Damage } from '../envelope.ts';
import { type Column, plainColumn, planesOf, scratch, smallestColumn } from './column.ts';
import { consecutiveFrom, draftSmallIntegers } from './integers.ts';
import { decodeNumbers, draftNumbers } from './numbers.ts';
import { Encoding, type NumbersRecipe } from './recipes.ts';

export type Table = TablePart[];

export interface TablePart {
  count: number;
  column: Column<NumbersRecipe>;
}

const PART_ROWS = 8192;

export async function encodeTable(numbers: Float64Array): Promise<Table> {
  const table: Table = [];
  for (let from = 0; from < numbers.length; from += PART_ROWS) {
    const part = numbers.subarray(from, from + PART_ROWS);
    const column = await smallestColumn(draftNumbers(part, 'thorough'), 'thorough');
    table.push({ count: part.length, column });
  }
  return table;
}

/** Encodes indexes into a table as a column, which decodes to the table's numbers. */
export function indexColumn(indexes: Float64Array): Promise<Column<NumbersRecipe>> {
  const { recipe, planes } = draftSmallIntegers(indexes);
  return smallestColumn<NumbersRecipe>([{ recipe: [Encoding.Indexed, recipe], planes }], 'thorough');
}

/** Returns the column of the indexes that count up by one from `first`, however many there are. */
export function consecutiveColumn(first: number): Column<NumbersRecipe> {
  return plainColumn({ recipe: [Encoding.Indexed, consecutiveFrom(first)], planes: [] });
}

const decoded = new WeakMap<Table, Promise<Float64Array>>();

/** Decodes a table only once, however many blocks ask. They all get the same array, so none may change it. */
export function decodeTable(table: Table): Promise<Float64Array> {
  if (!decoded.has(table)) decoded.set(table, decodeParts(table));
  return decoded.get(table)!;
}

async function decodeParts(table: Table): Promise<Float64Array> {
  if (!table.every(({ count }) => count >= 1 && count <= PART_ROWS)) throw new Damage('a table has a wrong size');
  const planes = await planesOf(
    table.map(({ column }) => column),
    scratch,
  );
  const numbers = new Float64Array(table.reduce((sum, { count }) => sum + count, 0));
  let at = 0;
  for (const [i, { count, column }] of table.entries()) {
    scratch.reset();
    numbers.set(decodeNumbers(column.recipe, planes[i], count), at);
    planes[i].checkUsedUp();
    at += count;
  }
  return numbers;
}
