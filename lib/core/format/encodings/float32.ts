/** The Float32 encoding, for values that were 32-bit floats before someone widened them to doubles. */

import { kernelsAt } from '../../kernels/kernels.ts';
import type { Draft, Planes } from './column.ts';
import { decodeIntegers, draftSmallIntegers } from './integers.ts';
import { Encoding, type Float32Recipe } from './recipes.ts';

/** Turns a float's bits into an integer that sorts as the float does, and back again. */
const ordered = (bits: number): number => (bits < 0 ? bits ^ 0x7fffffff : bits);

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** Returns the integer by which this encoding stores the 32-bit float that is nearest to a number. */
export function orderedFloat32(number: number): number {
  single[0] = number;
  return ordered(singleBits[0]);
}

export function float32OfOrdered(integer: number): number {
  singleBits[0] = ordered(integer | 0);
  return single[0];
}

/** Returns undefined unless every value is exactly a 32-bit float. */
export function draftFloat32(values: Float64Array): Draft<Float32Recipe> | undefined {
  for (let i = 0; i < values.length; i++) {
    if (!Object.is(Math.fround(values[i]), values[i])) return undefined;
  }
  const bits = new Int32Array(new Float32Array(values).buffer);
  const integers = new Float64Array(values.length);
  for (let i = 0; i < integers.length; i++) integers[i] = ordered(bits[i]);
  const { recipe, planes } = draftSmallIntegers(integers);
  return { recipe: [Encoding.Float32, recipe], planes };
}

export function decodeFloat32(recipe: Float32Recipe, planes: Planes, length: number): Float64Array {
  const [, integersRecipe] = recipe;
  const values = decodeIntegers(integersRecipe, planes, length);
  const run = kernelsAt(values);
  if (run) run.widenFloat32(values.byteOffset, length);
  else for (let i = 0; i < length; i++) values[i] = float32OfOrdered(values[i]);
  return values;
}
