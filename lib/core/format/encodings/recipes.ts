/**
 * Lists the encodings for columns of doubles. A *recipe* says how to read a column's bytes: it is a short list, of an
 * encoding's tag and then its arguments, and is stored as it stands.
 *
 * A new encoding needs a tag and a recipe here, a file of its own that drafts and decodes it, a place in numbers.ts,
 * and a line in check.ts. Other readers learn of it from docs/format.md.
 */

import type { Draft, Planes } from './column.ts';
import type { IntegersRecipe } from './integers.ts';

/** The tags are stored, so none may ever change. docs/format.md describes each encoding. */
export const Encoding = {
  Plain: 0,
  Constant: 1,
  Runs: 2,
  Scaled: 3,
  Float32: 4,
  Bits: 5,
  Dictionary: 6,
  Indexed: 7,
} as const;

type Tag<Name extends keyof typeof Encoding> = (typeof Encoding)[Name];
export type RunsRecipe = [Tag<'Runs'>, runs: number, lengths: IntegersRecipe, values: NumbersRecipe];
export type ScaledRecipe = [
  Tag<'Scaled'>,
  scale: number,
  againstTime: boolean,
  integers: IntegersRecipe,
  exceptions?: Exceptions,
];
export type Exceptions = [count: number, rows: IntegersRecipe, values: NumbersRecipe];
export type Float32Recipe = [Tag<'Float32'>, integers: IntegersRecipe];
export type BitsRecipe = [Tag<'Bits'>, rounds: number, planeMask: number];
export type DictionaryRecipe = [Tag<'Dictionary'>, size: number, entries: NumbersRecipe, indexes: IntegersRecipe];

export type NumbersRecipe =
  | [Tag<'Plain'>]
  | [Tag<'Constant'>, value: number]
  | RunsRecipe
  | ScaledRecipe
  | Float32Recipe
  | BitsRecipe
  | DictionaryRecipe
  | [Tag<'Indexed'>, indexes: IntegersRecipe];

export function encodingOf(recipe: NumbersRecipe): NumbersRecipe[0] {
  return recipe[0];
}

// Some encodings hold a shorter column of doubles inside them. They are handed these functions to code it, because
// importing numbers.ts would make a circle.
export type DraftNumbers = (values: Float64Array) => Draft<NumbersRecipe>;
export type DecodeNumbers = (recipe: NumbersRecipe, planes: Planes, length: number) => Float64Array;
