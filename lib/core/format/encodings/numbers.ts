/**
 * Chooses among the encodings for a column of doubles, and decodes any of them. Every encoding gives back every value
 * bit for bit, so the choice affects only size and speed. Plain and Constant are too small for files of their own.
 */

import { isRising } from '../../samples/samples.ts';
import { Damage, NewerFormat } from '../envelope.ts';
import { decodeBits, draftBits } from './bits.ts';
import { type Draft, type Effort, estimateSize, type Planes, sizeOf } from './column.ts';
import { decodeDictionary, draftDictionary, lookUp } from './dictionary.ts';
import { decodeFloat32, draftFloat32 } from './float32.ts';
import { type DraftNumbers, Encoding, type NumbersRecipe } from './recipes.ts';
import { countRuns, decodeRuns, draftRuns } from './runs.ts';
import { binaryScale, decimalScale, decodeScaled, draftScaled, sexagesimalScale } from './scaled.ts';

type NumbersDraft = Draft<NumbersRecipe>;

/** Columns shorter than this are not worth the time, or the recipe, of any encoding. */
const LEAST_ENCODED = { quick: 24, thorough: 3 };

/** Estimates are blind to repeats, which zstd finds. So this many drafts are kept, if their estimates are close. */
const MOST_RIVALS = 3;
/** A rival's estimate is at most this many times the least. */
const CLOSE_RIVAL = 1.5;

/**
 * Returns the drafts of a column that are worth compressing, the most promising first: one for `quick`, and one or a
 * few for `thorough`. With `times`, the column is of times itself, and may be stored as its distance from them.
 */
export function draftNumbers(values: Float64Array, effort: Effort, times?: Float64Array): NumbersDraft[] {
  const runs = countRuns(values);
  // A constant is stored in the recipe, where CBOR would turn -0 into 0.
  if (runs === 1 && !Object.is(values[0], -0)) return [{ recipe: [Encoding.Constant, values[0]], planes: [] }];
  if (values.length < LEAST_ENCODED[effort]) return [draftPlain(values)];

  const draftInner: DraftNumbers = (shorter) => draftNumbers(shorter, effort)[0];
  if (effort === 'quick') return [quickDraft(values, runs, draftInner, times)];
  return closeRivals(thoroughDrafts(values, runs, draftInner, times));
}

/** Returns the first draft that suits the column. */
function quickDraft(values: Float64Array, runs: number, draftInner: DraftNumbers, times?: Float64Array): NumbersDraft {
  if (runs * 4 <= values.length) return draftRuns(values, runs, draftInner);

  const decimal = decimalScale(values, 'quick');
  const scaled = decimal ? draftScaled(values, decimal, 'quick', draftInner, times) : undefined;
  if (scaled) return scaled;

  const float32 = draftFloat32(values);
  if (float32) return float32;

  const bits = draftBits(values, 1);
  const binary = times && binaryScale(values);
  const againstTime = binary ? draftScaled(values, binary, 'quick', draftInner, times) : undefined;
  return againstTime && sizeOf(againstTime) < sizeOf(bits) ? againstTime : bits;
}

/** Returns every draft that may turn out the smallest. */
function thoroughDrafts(
  values: Float64Array,
  runs: number,
  draftInner: DraftNumbers,
  times?: Float64Array,
): NumbersDraft[] {
  const drafts: NumbersDraft[] = [];
  const add = (draft: NumbersDraft | undefined): void => {
    if (draft) drafts.push(draft);
  };

  if (runs * 2 <= values.length) add(draftRuns(values, runs, draftInner));
  const decimal = decimalScale(values, 'thorough');
  const scaled = decimal ? draftScaled(values, decimal, 'thorough', draftInner) : undefined;
  add(scaled);
  const scale = decimal ?? binaryScale(values);
  if (scale && times) add(draftScaled(values, scale, 'thorough', draftInner, times));
  // Values that only rise have no repeats for a dictionary to save.
  if (runs < values.length || !isRising(values)) add(draftDictionary(values, draftInner));
  // This is tried even for decimals, because a widened float may pass for a long one.
  add(draftFloat32(values));
  // A decimal of a few digits is never smaller as bits.
  if (scaled && sizeOf(scaled) <= values.length * 3) return drafts;

  const sexagesimal = sexagesimalScale(values);
  if (sexagesimal) add(draftScaled(values, sexagesimal, 'thorough', draftInner));
  for (const rounds of [0, 1, 2]) add(draftBits(values, rounds));
  add(draftPlain(values));
  return drafts;
}

function closeRivals(drafts: NumbersDraft[]): NumbersDraft[] {
  // In CBOR, a recipe takes about half of what it does in JSON.
  const ranked = drafts
    .map((draft) => ({ draft, size: estimateSize(draft) + JSON.stringify(draft.recipe).length / 2 }))
    .sort((a, b) => a.size - b.size);
  const largestRival = ranked[0].size * CLOSE_RIVAL;
  return ranked.filter(({ size }, place) => place < MOST_RIVALS && size <= largestRival).map(({ draft }) => draft);
}

function draftPlain(values: Float64Array): NumbersDraft {
  return { recipe: [Encoding.Plain], planes: [new Uint8Array(values.buffer, values.byteOffset, values.byteLength)] };
}

/** Returns the value of every row if the recipe is a constant's, and otherwise undefined. */
export function constantOf(recipe: NumbersRecipe): number | undefined {
  return recipe[0] === Encoding.Constant ? recipe[1] : undefined;
}

/** What a recipe may refer to outside its own column. */
export interface ColumnContext {
  /** The time of each of the column's rows. */
  times?: Float64Array;
  /** The decoded table that an Indexed column indexes. */
  table?: Float64Array;
}

/**
 * Reads `length` doubles by a recipe, whose form it trusts. It throws a Damage if the planes do not fit the recipe.
 * If the planes have a Scratch, the result may lie in it.
 */
export function decodeNumbers(
  recipe: NumbersRecipe,
  planes: Planes,
  length: number,
  { times, table }: ColumnContext = {},
): Float64Array {
  switch (recipe[0]) {
    case Encoding.Plain:
      // The bytes are copied, since doubles must be aligned.
      return new Float64Array(new Uint8Array(planes.next(length * 8)).buffer);
    case Encoding.Constant: {
      const [, value] = recipe;
      return planes.room(length).fill(value);
    }
    case Encoding.Runs:
      return decodeRuns(recipe, planes, length, decodeNumbers);
    case Encoding.Scaled:
      return decodeScaled(recipe, planes, length, decodeNumbers, times);
    case Encoding.Float32:
      return decodeFloat32(recipe, planes, length);
    case Encoding.Bits:
      return decodeBits(recipe, planes, length);
    case Encoding.Dictionary:
      return decodeDictionary(recipe, planes, length, decodeNumbers);
    case Encoding.Indexed: {
      const [, indexesRecipe] = recipe;
      if (!table) throw new Damage('a column refers to a table that it does not have');
      return lookUp(table, indexesRecipe, planes, length);
    }
    default:
      throw new NewerFormat(`a column has encoding ${String(recipe[0])}`);
  }
}

/** Reads a column whose numbers are all bytes, such as shapes. A constant one costs no doubles. */
export function decodeBytes(recipe: NumbersRecipe, planes: Planes, length: number): Uint8Array {
  const constant = constantOf(recipe);
  if (constant !== undefined) return planes.roomForBytes(length).fill(constant);
  return new Uint8Array(decodeNumbers(recipe, planes, length));
}
