import { lowerBound } from '../../samples/samples.ts';
import { Damage } from '../envelope.ts';
import type { Draft, Planes } from './column.ts';
import { decodeIntegers, draftSmallIntegers, type IntegersRecipe } from './integers.ts';
import { type DecodeNumbers, type DictionaryRecipe, type DraftNumbers, Encoding } from './recipes.ts';

/** The distinct values, sorted, and each row's index among them. Undefined if there are more than `most`. */
export function indexValues(
  values: Float64Array,
  most: number,
): { entries: Float64Array; rows: Float64Array } | undefined {
  const words = new Int32Array(values.buffer, values.byteOffset, values.length * 2);
  const shift = Math.clz32(most) - 1;
  /** A hash table by the values' bits, of the row at which each was first seen, plus one. */
  const slots = new Int32Array(2 ** (32 - shift));
  const [firsts, rows] = [new Int32Array(values.length), new Float64Array(values.length)];
  let size = 0;
  for (let row = 0; row < rows.length; row++) {
    const [low, high] = [words[2 * row], words[2 * row + 1]];
    let slot = Math.imul(Math.imul(low, 0x85ebca6b) ^ high ^ (low >>> 15), 0x9e3779b1) >>> shift;
    for (let seen; (seen = slots[slot]) && (words[2 * seen - 2] !== low || words[2 * seen - 1] !== high);)
      slot = (slot + 1) & (slots.length - 1);
    if (slots[slot] === 0 && size++ >= most) return undefined;
    firsts[row] = (slots[slot] ||= row + 1) - 1;
  }
  // A typed array sorts -0 before 0, and NaN last.
  const entries = values.filter((_, row) => firsts[row] === row).sort();
  for (let row = 0; row < rows.length; row++) {
    if (firsts[row] < row) rows[row] = rows[firsts[row]];
    else {
      const at = Number.isNaN(values[row]) ? size - 1 : lowerBound(entries, values[row]);
      rows[row] = Object.is(entries[at], values[row]) ? at : at + 1;
    }
  }
  return { entries, rows };
}

/** For a converter's steps, whatever their scale. */
export function draftDictionary(values: Float64Array, draftNumbers: DraftNumbers): Draft<DictionaryRecipe> | undefined {
  const { entries, rows } = indexValues(values, Math.floor(values.length * 0.7)) ?? {};
  if (!entries || !rows) return undefined;
  const inner = draftNumbers(entries);
  const indexes = draftSmallIntegers(rows);
  return {
    recipe: [Encoding.Dictionary, entries.length, inner.recipe, indexes.recipe],
    planes: [...inner.planes, ...indexes.planes],
  };
}

export function decodeDictionary(
  [, size, entriesRecipe, indexesRecipe]: DictionaryRecipe,
  planes: Planes,
  length: number,
  decode: DecodeNumbers,
): Float64Array {
  if (!(size <= length)) throw new Damage('a dictionary has more entries than its column has rows');
  return lookUp(decode(entriesRecipe, planes, size), indexesRecipe, planes, length);
}

export function lookUp(entries: Float64Array, indexes: IntegersRecipe, planes: Planes, length: number): Float64Array {
  const values = decodeIntegers(indexes, planes, length);
  for (let i = 0; i < length; i++) {
    if (!(values[i] >= 0 && values[i] < entries.length)) throw new Damage('a row refers to a number that is not there');
    values[i] = entries[values[i] | 0];
  }
  return values;
}
