import type { Draft, Planes } from './column.ts';
import type { IntegersRecipe } from './integers.ts';

/** The first element of a recipe for doubles. docs/format.md describes each. */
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
  IntegersRecipe,
  exceptions?: Exceptions,
];
export type Exceptions = [count: number, rows: IntegersRecipe, values: NumbersRecipe];
export type Float32Recipe = [Tag<'Float32'>, IntegersRecipe];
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

/** Some encodings hold a shorter column of doubles inside them, and are handed the way to code it. */
export type DraftNumbers = (values: Float64Array) => Draft<NumbersRecipe>;
export type DecodeNumbers = (recipe: NumbersRecipe, planes: Planes, length: number) => Float64Array;
