import { POWERS_OF_TEN } from '../../json/numbers.ts';
import { Damage } from '../envelope.ts';
import type { Draft, Effort, Planes } from './column.ts';
import { decodeIntegers, draftIntegers, draftSmallIntegers } from './integers.ts';
import { type DecodeNumbers, type DraftNumbers, Encoding, type ScaledRecipe } from './recipes.ts';

const PROBES = 64;
const QUICK_PROBES = 12;
/** What a value costs when it has to be stored apart, in bits, and what each decimal place costs every value. */
const EXCEPTION_BITS = 60;
const PLACE_BITS = Math.log2(10);

function fits(value: number, scale: number): boolean {
  const integer = Math.round(value * scale);
  return integer / scale === value && Math.abs(integer) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
}

/** The power of ten that makes integers of the values most cheaply, if any does. */
export function decimalScale(values: Float64Array, effort: Effort): number | undefined {
  const probes = Math.min(values.length, Math.max(effort === 'quick' ? QUICK_PROBES : PROBES, values.length >> 5));
  const needing = new Uint32Array(POWERS_OF_TEN.length);
  for (let i = 0; i < probes; i++) {
    const value = values[Math.floor((i * values.length) / probes)];
    // Any double is a decimal of 17 digits; only shorter ones gain from being stored so.
    for (let places = 0; places < needing.length && Math.abs(value) * POWERS_OF_TEN[places] < 2 ** 52; places++) {
      if (!fits(value, POWERS_OF_TEN[places])) continue;
      needing[places]++;
      break;
    }
  }
  let best: number | undefined;
  let leastBits = Infinity;
  for (let places = 0, left = probes; places < needing.length; places++) {
    left -= needing[places];
    const bits = places * PLACE_BITS + (left / probes) * EXCEPTION_BITS;
    if (left * 4 <= probes && bits < leastBits) [best, leastBits] = [POWERS_OF_TEN[places], bits];
  }
  return best;
}

/** Angles and times are often counted in seconds, or decimals of one, and then divided into degrees, hours or days. */
const SEXAGESIMAL = [3600, 86_400].flatMap((unit) => [1, 1e3, 1e6].map((parts) => unit * parts)).sort((a, b) => a - b);

/** The least such divisor that gave the values, if one did. */
export function sexagesimalScale(values: Float64Array): number | undefined {
  const probes = Array.from({ length: PROBES }, (_, i) => values[Math.floor((i * values.length) / PROBES)]);
  // Under a divisor large enough, any double fits.
  const fitting = (scale: number): number[] =>
    probes.filter((value) => fits(value, scale) && Math.abs(value) * scale < 2 ** 48);
  return SEXAGESIMAL.find((scale) => fitting(scale).length * 4 >= PROBES * 3);
}

/** The power of two that makes integers of values as large as the first: a clock read at full precision. */
export function binaryScale(values: Float64Array): number | undefined {
  const size = Math.abs(values[0]);
  return size >= 1 && size < 2 ** 52 ? 2 ** (52 - Math.floor(Math.log2(size))) : undefined;
}

const scaledTime = (time: number, scale: number): number => Math.floor(time * scale + 0.5);

const work = new Float64Array(8192);

/** The quick way through a column in which all fit. Returns how many did. */
function scaleUntilMisfit(values: Float64Array, scale: number, integers: Float64Array): number {
  for (let i = 0, { length } = values; i < length; i++) {
    const integer = (integers[i] = Math.floor(values[i] * scale + 0.5));
    if (integer / scale !== values[i] || Math.abs(integer) > 2 ** 52 || (integer === 0 && 1 / values[i] < 0)) return i;
  }
  return values.length;
}

/** Each value as `integer / scale`, less its sample's time if `times` is given. Values that do not fit go apart. */
export function draftScaled(
  values: Float64Array,
  scale: number,
  effort: Effort,
  draftNumbers: DraftNumbers,
  times?: Float64Array,
): Draft<ScaledRecipe> | undefined {
  const integers = values.length <= work.length ? work.subarray(0, values.length) : new Float64Array(values.length);
  const misfits: number[] = [];
  for (let i = times ? 0 : scaleUntilMisfit(values, scale, integers); i < values.length; i++) {
    const integer = Math.round(values[i] * scale) - (times ? scaledTime(times[i], scale) : 0);
    if (fits(values[i], scale) && Math.abs(integer) <= Number.MAX_SAFE_INTEGER) {
      // Rows that were misfits from the start get a neighbour's number too, which keeps the deltas small.
      if (misfits.length === i) integers.fill(integer, 0, i);
      integers[i] = integer;
    } else {
      if (misfits.push(i) * 3 > values.length) return undefined;
      integers[i] = i > 0 ? integers[i - 1] : 0;
    }
  }
  const main = draftIntegers(integers, effort);
  if (!main) return undefined;
  const recipe: ScaledRecipe = [Encoding.Scaled, scale, times !== undefined, main.recipe];
  if (misfits.length === 0) return { recipe, planes: main.planes };

  const rows = draftSmallIntegers(Float64Array.from(misfits));
  const apart = draftNumbers(Float64Array.from(misfits, (row) => values[row]));
  recipe.push([misfits.length, rows.recipe, apart.recipe]);
  return { recipe, planes: [...main.planes, ...rows.planes, ...apart.planes] };
}

export function decodeScaled(
  [, scale, againstTime, integersRecipe, exceptions]: ScaledRecipe,
  planes: Planes,
  length: number,
  decode: DecodeNumbers,
  times?: Float64Array,
): Float64Array {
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
    decode(valuesRecipe, planes, count).forEach((value, i) => (values[rows[i]] = value));
  }
  return values;
}
