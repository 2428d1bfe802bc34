/**
 * The Dictionary encoding: the distinct values once, sorted, and then each row's index among them. It suits values that
 * keep to a limited set, such as the steps of an analogue-to-digital converter, whatever their scale.
 */

import { lowerBound } from '../../samples/samples.ts';
import { Damage } from '../envelope.ts';
import type { Draft, Planes } from './column.ts';
import { decodeIntegers, draftSmallIntegers, firstIfConsecutive, type IntegersRecipe } from './integers.ts';
import { type DecodeNumbers, type DictionaryRecipe, type DraftNumbers, Encoding } from './recipes.ts';

/** A column as its distinct values, sorted, and each row's index among them. */
export interface IndexedValues {
  entries: Float64Array;
  rows: Float64Array;
}

/** A column has no use for a dictionary if more than this share of its values are distinct. */
const MOST_DISTINCT_SHARE = 0.7;

/** Values are told apart by their bits, so -0 is not 0. It returns undefined if more than `most` are distinct. */
export function indexValues(values: Float64Array, most: number): IndexedValues | undefined {
  const firstRows = findFirstRows(values, most);
  if (!firstRows) return undefined;
  // A typed array sorts -0 before 0, and NaN last.
  const entries = values.filter((_, row) => firstRows[row] === row).sort();
  const rows = new Float64Array(values.length);
  for (let row = 0; row < rows.length; row++) {
    if (firstRows[row] < row) {
      rows[row] = rows[firstRows[row]];
    } else {
      const at = Number.isNaN(values[row]) ? entries.length - 1 : lowerBound(entries, values[row]);
      // A search for 0 stops at -0, if there is one.
      rows[row] = Object.is(entries[at], values[row]) ? at : at + 1;
    }
  }
  return { entries, rows };
}

/**
 * Returns, for each row, the first row that has the same bits; or undefined if more than `most` values are distinct.
 */
function findFirstRows(values: Float64Array, most: number): Int32Array | undefined {
  const words = new Int32Array(values.buffer, values.byteOffset, values.length * 2);
  const shift = Math.clz32(most) - 1;
  // A hash table by the values' bits, never more than half full. A slot holds a first row plus one, or 0 if it is free.
  const slots = new Int32Array(2 ** (32 - shift));
  const firstRows = new Int32Array(values.length);
  const lastSlot = slots.length - 1;
  let distinct = 0;
  for (let row = 0; row < firstRows.length; row++) {
    const low = words[2 * row];
    const high = words[2 * row + 1];
    let slot = Math.imul(Math.imul(low, 0x85ebca6b) ^ high ^ (low >>> 15), 0x9e3779b1) >>> shift;
    let first = slots[slot] - 1;
    while (first >= 0 && (words[2 * first] !== low || words[2 * first + 1] !== high)) {
      slot = (slot + 1) & lastSlot;
      first = slots[slot] - 1;
    }
    if (first < 0) {
      if (distinct >= most) return undefined;
      distinct++;
      first = row;
      slots[slot] = row + 1;
    }
    firstRows[row] = first;
  }
  return firstRows;
}

/** Returns undefined if too few of the values repeat. */
export function draftDictionary(values: Float64Array, draftNumbers: DraftNumbers): Draft<DictionaryRecipe> | undefined {
  const indexed = indexValues(values, Math.floor(values.length * MOST_DISTINCT_SHARE));
  if (!indexed) return undefined;
  const { entries, rows } = indexed;
  const inner = draftNumbers(entries);
  const indexes = draftSmallIntegers(rows);
  return {
    recipe: [Encoding.Dictionary, entries.length, inner.recipe, indexes.recipe],
    planes: [...inner.planes, ...indexes.planes],
  };
}

export function decodeDictionary(
  recipe: DictionaryRecipe,
  planes: Planes,
  length: number,
  decode: DecodeNumbers,
): Float64Array {
  const [, size, entriesRecipe, indexesRecipe] = recipe;
  if (!(size <= length)) throw new Damage('a dictionary has more entries than its column has rows');
  const entries = decode(entriesRecipe, planes, size);
  return lookUp(entries, indexesRecipe, planes, length);
}

/** Reads `length` indexes, and returns the entries that they name. An index out of range is a Damage. */
export function lookUp(entries: Float64Array, indexes: IntegersRecipe, planes: Planes, length: number): Float64Array {
  // A frame with every one of its shared times needs no more than a window on them.
  const first = firstIfConsecutive(indexes);
  if (first >= 0 && first + length <= entries.length) return entries.subarray(first, first + length);
  const values = decodeIntegers(indexes, planes, length);
  for (let i = 0; i < length; i++) {
    if (!(values[i] >= 0 && values[i] < entries.length)) throw new Damage('a row refers to a number that is not there');
    values[i] = entries[values[i] | 0];
  }
  return values;
}
