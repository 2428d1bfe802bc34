import { Damage } from '../envelope.ts';
import { lowerBound } from '../samples.ts';
import type { Draft, Planes } from './column.ts';
import { decodeIntegers, draftSmallIntegers } from './integers.ts';
import { type DecodeNumbers, type DictionaryRecipe, type DraftNumbers, Encoding } from './recipes.ts';

/** The distinct values, sorted, and each row's index among them: a converter's steps, whatever their scale. */
export function draftDictionary(values: Float64Array, draftNumbers: DraftNumbers): Draft<DictionaryRecipe> | undefined {
  // A typed array sorts -0 before 0, and NaN last.
  const sorted = values.slice().sort();
  let size = 0;
  for (let i = 0; i < sorted.length; i++)
    if (i === 0 || !Object.is(sorted[i], sorted[size - 1])) sorted[size++] = sorted[i];
  if (size > values.length * 0.7) return undefined;

  const entries = sorted.subarray(0, size);
  const rows = new Float64Array(values.length);
  for (let i = 0; i < rows.length; i++) {
    const at = Number.isNaN(values[i]) ? size - 1 : lowerBound(entries, values[i]);
    rows[i] = Object.is(entries[at], values[i]) ? at : at + 1;
  }
  const inner = draftNumbers(entries);
  const indexes = draftSmallIntegers(rows);
  return {
    recipe: [Encoding.Dictionary, size, inner.recipe, indexes.recipe],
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
  const entries = decode(entriesRecipe, planes, size);
  const values = decodeIntegers(indexesRecipe, planes, length);
  for (let i = 0; i < length; i++) values[i] = entries[values[i] | 0];
  return values;
}
