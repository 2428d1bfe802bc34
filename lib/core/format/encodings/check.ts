// Checks the form of stored columns before they are decoded. The decoders are hot loops that trust their recipes, and
// would make numbers of anything.

import { Damage, NewerFormat } from '../envelope.ts';
import { Encoding } from './recipes.ts';

type Check = (value: unknown) => void;

/** Returns a stored list. One with more than `most` fields comes from a later format, and must not be read in part. */
export function fieldsOf(stored: unknown, what: string, least: number, most = least): unknown[] {
  if (!Array.isArray(stored) || stored.length < least) throw new Damage(`${what} lacks a field`);
  if (stored.length > most) throw new NewerFormat(`${what} has more than ${most} fields`);
  return stored;
}

function ensure(isRight: boolean): void {
  if (!isRight) throw new Damage('a column has a wrong recipe');
}

const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const count: Check = (value) => ensure(isCount(value));
const number: Check = (value) => ensure(typeof value === 'number');
const scale: Check = (value) => ensure(Number.isFinite(value) && (value as number) > 0);
const flag: Check = (value) => ensure(typeof value === 'boolean');

const integers: Check = (recipe) => {
  const fields = fieldsOf(recipe, 'a recipe', 3, 5);
  ensure(fields.every(Number.isInteger));
};

const exceptions: Check = (stored) => {
  if (stored === undefined) return;
  const [rows, places, values] = fieldsOf(stored, 'a recipe', 3);
  count(rows);
  integers(places);
  checkNumbersRecipe(values);
};

/** For each encoding, what follows its tag in a recipe. */
const ARGUMENTS: Record<number, Check[] | undefined> = {
  [Encoding.Plain]: [],
  [Encoding.Constant]: [number],
  [Encoding.Runs]: [count, integers, checkNumbersRecipe],
  [Encoding.Scaled]: [scale, flag, integers, exceptions],
  [Encoding.Float32]: [integers],
  [Encoding.Bits]: [count, count],
  [Encoding.Dictionary]: [count, checkNumbersRecipe, integers],
  [Encoding.Indexed]: [integers],
};

function checkNumbersRecipe(stored: unknown): void {
  const recipe = fieldsOf(stored, 'a recipe', 1, Infinity);
  count(recipe[0]);
  const tag = recipe[0] as number;
  const checks = ARGUMENTS[tag];
  if (!checks) throw new NewerFormat(`a column has encoding ${tag}`);
  fieldsOf(recipe, 'a recipe', 1, 1 + checks.length);
  for (let i = 0; i < checks.length; i++) checks[i](recipe[i + 1]);
}

function recipeOf(column: unknown): unknown {
  const [recipe, size, payload] = fieldsOf(column, 'a column', 3);
  if (!isCount(size) || !(payload instanceof Uint8Array)) throw new Damage('a column has no data');
  return recipe;
}

/** Throws a Damage or a NewerFormat, unless this has the form of a column of numbers. */
export function checkNumbersColumn(column: unknown): void {
  checkNumbersRecipe(recipeOf(column));
}

/** The same for a column of texts. */
export function checkTextsColumn(column: unknown): void {
  const [bytes, indexes] = fieldsOf(recipeOf(column), 'a recipe', 2);
  count(bytes);
  integers(indexes);
}

/** The same for a table. */
export function checkTable(table: unknown): void {
  for (const part of fieldsOf(table, 'a table', 1, Infinity)) {
    const [rows, column] = fieldsOf(part, 'a table', 2);
    count(rows);
    checkNumbersColumn(column);
  }
}
