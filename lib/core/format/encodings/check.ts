/**
 * Checks the form of stored recipes before they are decoded. The decoders are hot loops that trust their recipes, and
 * would make numbers of anything. A new encoding needs a line in ARGUMENTS.
 */

import { Damage, NewerFormat } from '../envelope.ts';
import { Encoding } from './recipes.ts';

/** Throws a Damage or a NewerFormat if a stored value has the wrong form. */
type Check = (value: unknown) => void;

/**
 * Returns a stored list, or throws a Damage if it is none or has fewer than `least` fields. One with more than `most`
 * is a NewerFormat: it comes from a later Skylog, and must not be read in part. `what` names it in the message.
 */
export function fieldsOf(stored: unknown, what: string, least: number, most = least): unknown[] {
  if (!Array.isArray(stored) || stored.length < least) throw new Damage(`${what} lacks a field`);
  if (stored.length > most) throw new NewerFormat(`${what} has more than ${most} fields`);
  return stored;
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function ensure(isRight: boolean): void {
  if (!isRight) throw new Damage('a column has a wrong recipe');
}

/** Throws a Damage unless the value is a whole number, and not negative. */
export function checkCount(value: unknown): asserts value is number {
  ensure(isCount(value));
}

const checkNumber: Check = (value) => ensure(typeof value === 'number');
const checkScale: Check = (value) => ensure(Number.isFinite(value) && (value as number) > 0);
const checkFlag: Check = (value) => ensure(typeof value === 'boolean');

/** The recipe has a width, a centre, a divisor and up to two heads. */
function checkIntegersRecipe(stored: unknown): void {
  const fields = fieldsOf(stored, 'a recipe', 3, 5);
  ensure(fields.every(Number.isInteger));
}

function checkExceptions(stored: unknown): void {
  if (stored === undefined) return;
  const [count, rows, values] = fieldsOf(stored, 'a recipe', 3);
  checkCount(count);
  checkIntegersRecipe(rows);
  checkNumbersRecipe(values);
}

/** For each encoding, the checks of what follows its tag in a recipe. */
const ARGUMENTS: Record<number, Check[] | undefined> = {
  [Encoding.Plain]: [],
  [Encoding.Constant]: [checkNumber],
  [Encoding.Runs]: [checkCount, checkIntegersRecipe, checkNumbersRecipe],
  [Encoding.Scaled]: [checkScale, checkFlag, checkIntegersRecipe, checkExceptions],
  [Encoding.Float32]: [checkIntegersRecipe],
  [Encoding.Bits]: [checkCount, checkCount],
  [Encoding.Dictionary]: [checkCount, checkNumbersRecipe, checkIntegersRecipe],
  [Encoding.Indexed]: [checkIntegersRecipe],
};

/** Throws a Damage or a NewerFormat, unless this has the form of a NumbersRecipe. */
export function checkNumbersRecipe(stored: unknown): void {
  const recipe = fieldsOf(stored, 'a recipe', 1, Infinity);
  const tag = recipe[0];
  checkCount(tag);
  const checks = ARGUMENTS[tag];
  if (!checks) throw new NewerFormat(`a column has encoding ${tag}`);
  // Further arguments would be a later format's. One that is missing fails its own check, unless it is optional.
  fieldsOf(recipe, 'a recipe', 1, 1 + checks.length);
  for (let i = 0; i < checks.length; i++) checks[i](recipe[i + 1]);
}

/** Throws a Damage or a NewerFormat, unless this has the form of a TextsRecipe. */
export function checkTextsRecipe(stored: unknown): void {
  const [bytes, indexes] = fieldsOf(stored, 'a recipe', 2);
  checkCount(bytes);
  checkIntegersRecipe(indexes);
}
