import { Damage } from '../envelope.ts';
import { type Column, planesOf, smallestColumn } from './column.ts';
import { draftSmallIntegers } from './integers.ts';
import { decodeNumbers, draftNumbers } from './numbers.ts';
import { Encoding, type NumbersRecipe } from './recipes.ts';

/** Sorted numbers that several blocks index: the values of one frame, or the times of several. */
export type Table = [count: number, column: Column<NumbersRecipe>][];

const PART_ROWS = 8192;

export async function encodeTable(numbers: Float64Array): Promise<Table> {
  const table: Table = [];
  for (let from = 0; from < numbers.length; from += PART_ROWS) {
    const part = numbers.subarray(from, from + PART_ROWS);
    table.push([part.length, await smallestColumn(draftNumbers(part, 'thorough'), 'thorough')]);
  }
  return table;
}

/** A column of places in a table. */
export function indexColumn(indexes: Float64Array): Promise<Column<NumbersRecipe>> {
  const { recipe, planes } = draftSmallIntegers(indexes);
  return smallestColumn<NumbersRecipe>([{ recipe: [Encoding.Indexed, recipe], planes }], 'thorough');
}

const decoded = new WeakMap<Table, Promise<Float64Array>>();

/** Only once, however many blocks ask. */
export function decodeTable(table: Table): Promise<Float64Array> {
  if (!decoded.has(table)) decoded.set(table, decodeParts(table));
  return decoded.get(table)!;
}

async function decodeParts(table: Table): Promise<Float64Array> {
  if (!table.every(([count]) => count >= 1 && count <= PART_ROWS)) throw new Damage('a table has a wrong size');
  const planes = await planesOf(table.map(([, column]) => column));
  const numbers = new Float64Array(table.reduce((sum, [count]) => sum + count, 0));
  let at = 0;
  for (const [i, [count, [recipe]]] of table.entries()) {
    numbers.set(decodeNumbers(recipe, planes[i], count), at);
    planes[i].checkUsedUp();
    at += count;
  }
  return numbers;
}
