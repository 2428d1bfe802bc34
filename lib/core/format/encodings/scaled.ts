/**
 * The Scaled encoding stores each value as `integer / scale`. Most sensors send decimals of a few places, and those are
 * small integers under a power of ten. A value that no integer gives back exactly is an *exception*, and is stored
 * apart with its row. This file also finds the scales that are worth trying.
 */

import { POWERS_OF_TEN } from '../../json/numbers.ts';
import { addressOf, kernelsAt, kernelsFor } from '../../kernels/kernels.ts';
import { Damage } from '../envelope.ts';
import type { Draft, Effort, Planes } from './column.ts';
import { decodeIntegers, draftIntegers, draftSmallIntegers } from './integers.ts';
import { type DecodeNumbers, type DraftNumbers, Encoding, type ScaledRecipe } from './recipes.ts';

/** The least number of rows by which a column is judged. */
const PROBES = 64;
const QUICK_PROBES = 12;
/** What a value costs when it has to be stored apart, in bits, and what each decimal place costs every value. */
const EXCEPTION_BITS = 60;
const PLACE_BITS = Math.log2(10);

/** Says whether a safe integer, divided by `scale`, gives back exactly this value. */
function fits(value: number, scale: number): boolean {
  const integer = Math.round(value * scale);
  return integer / scale === value && Math.abs(integer) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
}

/** Returns the power of ten that makes integers of the values most cheaply, if any does. It looks at only a few. */
export function decimalScale(values: Float64Array, effort: Effort): number | undefined {
  const leastProbes = effort === 'quick' ? QUICK_PROBES : PROBES;
  const probes = Math.min(values.length, Math.max(leastProbes, values.length >> (effort === 'quick' ? 8 : 5)));
  const probesByPlaces = new Uint32Array(POWERS_OF_TEN.length);
  for (let i = 0; i < probes; i++) {
    const places = decimalPlacesOf(values[Math.floor((i * values.length) / probes)]);
    if (places >= 0) probesByPlaces[places]++;
  }

  let best: number | undefined;
  let leastBits = Infinity;
  let exceptions = probes;
  for (let places = 0; places < probesByPlaces.length; places++) {
    exceptions -= probesByPlaces[places];
    const bits = places * PLACE_BITS + (exceptions / probes) * EXCEPTION_BITS;
    if (exceptions * 4 <= probes && bits < leastBits) {
      best = POWERS_OF_TEN[places];
      leastBits = bits;
    }
  }
  return best;
}

/** Returns the fewest decimal places that a value needs, or -1 if it is no short decimal. */
function decimalPlacesOf(value: number): number {
  // Any double is a decimal of 17 digits; only shorter ones gain from being stored so.
  for (let places = 0; places < POWERS_OF_TEN.length && Math.abs(value) * POWERS_OF_TEN[places] < 2 ** 52; places++) {
    if (fits(value, POWERS_OF_TEN[places])) return places;
  }
  return -1;
}

/** Angles and times are often counted in seconds, or decimals of one, and then divided into degrees, hours or days. */
const SEXAGESIMAL = [3600, 86_400].flatMap((unit) => [1, 1e3, 1e6].map((parts) => unit * parts)).sort((a, b) => a - b);

/** Returns the least sexagesimal scale that fits three quarters of the values that it looks at, if one does. */
export function sexagesimalScale(values: Float64Array): number | undefined {
  const probes = Array.from({ length: PROBES }, (_, i) => values[Math.floor((i * values.length) / PROBES)]);
  // Under a scale large enough any double fits, so a fit counts only while the integer is well short of 53 bits.
  const fitting = (scale: number): number[] =>
    probes.filter((value) => fits(value, scale) && Math.abs(value) * scale < 2 ** 48);
  return SEXAGESIMAL.find((scale) => fitting(scale).length * 4 >= PROBES * 3);
}

/** Returns the power of two that makes integers of values as large as the first. It suits times of full precision. */
export function binaryScale(values: Float64Array): number | undefined {
  const size = Math.abs(values[0]);
  return size >= 1 && size < 2 ** 52 ? 2 ** (52 - Math.floor(Math.log2(size))) : undefined;
}

const scaledTime = (time: number, scale: number): number => Math.floor(time * scale + 0.5);

/** This serves every column of up to a block's length. */
const work = new Float64Array(8192);

/** The quick way through a column in which all fit. It stops at the first value that may not, and returns its row. */
function scaleWhileAllFit(values: Float64Array, scale: number, integers: Float64Array): number {
  const { length } = values;
  const run = kernelsAt(integers);
  if (run) return run.scaleWhileAllFit(addressOf(values, run.areas.value), length, scale, integers.byteOffset);
  for (let i = 0; i < length; i++) {
    const integer = Math.floor(values[i] * scale + 0.5);
    integers[i] = integer;
    // The last test finds -0.
    if (integer / scale !== values[i] || Math.abs(integer) > 2 ** 52 || (integer === 0 && 1 / values[i] < 0)) return i;
  }
  return length;
}

/**
 * Fills `integers`, and returns the rows of the exceptions, or undefined if those are more than a third of all.
 * An exception's row gets a neighbour's integer, which keeps the deltas small.
 */
function scaleValues(
  values: Float64Array,
  scale: number,
  times: Float64Array | undefined,
  integers: Float64Array,
): number[] | undefined {
  const exceptionRows: number[] = [];
  const from = times ? 0 : scaleWhileAllFit(values, scale, integers);
  for (let i = from; i < values.length; i++) {
    const integer = Math.round(values[i] * scale) - (times ? scaledTime(times[i], scale) : 0);
    if (fits(values[i], scale) && Math.abs(integer) <= Number.MAX_SAFE_INTEGER) {
      // If all the rows so far were exceptions, this is the first neighbour that they have.
      if (exceptionRows.length === i) integers.fill(integer, 0, i);
      integers[i] = integer;
    } else {
      exceptionRows.push(i);
      if (exceptionRows.length * 3 > values.length) return undefined;
      integers[i] = i > 0 ? integers[i - 1] : 0;
    }
  }
  return exceptionRows;
}

/**
 * With `times`, each row's scaled time is taken off its integer. It returns undefined if too many values are
 * exceptions, or if the integers lie too far apart.
 */
export function draftScaled(
  values: Float64Array,
  scale: number,
  effort: Effort,
  draftNumbers: DraftNumbers,
  times?: Float64Array,
): Draft<ScaledRecipe> | undefined {
  const room = kernelsFor(values.length)?.areas.time ?? work;
  const integers = values.length <= room.length ? room.subarray(0, values.length) : new Float64Array(values.length);
  const exceptionRows = scaleValues(values, scale, times, integers);
  if (!exceptionRows) return undefined;
  const main = draftIntegers(integers, effort);
  if (!main) return undefined;
  const recipe: ScaledRecipe = [Encoding.Scaled, scale, times !== undefined, main.recipe];
  if (exceptionRows.length === 0) return { recipe, planes: main.planes };

  const rows = draftSmallIntegers(Float64Array.from(exceptionRows));
  const apart = draftNumbers(Float64Array.from(exceptionRows, (row) => values[row]));
  recipe.push([exceptionRows.length, rows.recipe, apart.recipe]);
  return { recipe, planes: [...main.planes, ...rows.planes, ...apart.planes] };
}

/** A column that was drafted against times must be given the same `times`. */
export function decodeScaled(
  recipe: ScaledRecipe,
  planes: Planes,
  length: number,
  decode: DecodeNumbers,
  times?: Float64Array,
): Float64Array {
  const [, scale, againstTime, integersRecipe, exceptions] = recipe;
  const values = decodeIntegers(integersRecipe, planes, length, againstTime ? 1 : scale);
  if (againstTime) {
    if (!times) throw new Damage('a column refers to times that it does not have');
    for (let i = 0; i < length; i++) values[i] = (values[i] + scaledTime(times[i], scale)) / scale;
  }
  if (exceptions) {
    const [count, rowsRecipe, valuesRecipe] = exceptions;
    if (!(count < length)) throw new Damage('a column has more exceptions than rows');
    const rows = decodeIntegers(rowsRecipe, planes, count);
    if (!rows.every((row) => row >= 0 && row < length)) throw new Damage('an exception lies outside its column');
    const apart = decode(valuesRecipe, planes, count);
    for (let i = 0; i < count; i++) values[rows[i]] = apart[i];
  }
  return values;
}
