/**
 * Encodes a block's times. Sensors that are read out together, and the columns of an imported table, have the very same
 * times, and are encoded one after another. So times that come a second time are remembered with their column.
 */

import { LRUCache } from 'lru-cache';
import { areSameNumbers } from '../samples/samples.ts';
import { type Column, type Effort, smallestColumn } from './encodings/column.ts';
import { draftNumbers } from './encodings/numbers.ts';
import type { NumbersRecipe } from './encodings/recipes.ts';

interface Remembered {
  time?: Float64Array;
  column?: Column<NumbersRecipe>;
}

/** Fewer times are encoded as quickly as they would be looked up. */
export const LEAST_REMEMBERED = 256;
const ENTRY_BYTES = 1024;

const recent = new LRUCache<string, Remembered>({
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: ({ time, column }) => ENTRY_BYTES + (time?.byteLength ?? 0) + (column?.payload.length ?? 0),
});

/** The column may be given to other blocks too, and must not be changed. */
export async function timeColumnOf(time: Float64Array, effort: Effort): Promise<Column<NumbersRecipe>> {
  const key = `${effort} ${time.length} ${time[0]} ${time[time.length - 1]}`;
  const known = recent.get(key);
  if (known?.time && areSameNumbers(known.time, time)) return known.column!;

  const column = await smallestColumn(draftNumbers(time, effort), effort);
  // Both are copied, since each may be a window on much more.
  recent.set(key, known ? { time: time.slice(), column: { ...column, payload: new Uint8Array(column.payload) } } : {});
  return column;
}
