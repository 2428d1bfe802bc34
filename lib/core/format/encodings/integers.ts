/**
 * Encodes columns of integers, on which most other encodings are built. The integers go through 0 to 2 rounds of
 * deltas, and each round keeps its first number as a *head*. The numbers that are left are the *residuals*. Each is
 * stored as zigzag((residual - centre) / divisor), in `width` byte planes with the lowest byte first, or as tokens.
 *
 * Integers are held in doubles throughout, and the loops here run once for every sample that is stored or read.
 */

import { addressOf, type Kernels, kernelsAt, kernelsFor } from '../../kernels/kernels.ts';
import { Damage } from '../envelope.ts';
import { type Draft, type Effort, estimateSize, type Planes } from './column.ts';
import { packRest, readTokens, tokensOf } from './tokens.ts';

/** There is one head for each round of deltas. */
export type IntegersRecipe = [width: number, centre: number, divisor: number, ...heads: number[]];

/** Residuals stay below this, so that every step on them is exact in doubles. */
const LARGEST_RESIDUAL = 2 ** 50;
/** A column is judged by at least so many of its rows, and by one in so many. */
const PROBES = { quick: { least: 8, oneIn: 256 }, thorough: { least: 48, oneIn: 32 } };
/** A recipe has this in place of a width if its residuals are stored as tokens. */
const AS_TOKENS = -1;
/** Tokens are not tried on fewer rows than this. */
const LEAST_FOR_TOKENS = 128;
/** Two planes are quicker to read than tokens are, so tokens must save this share of their size to replace them. */
const TOKENS_MUST_SAVE = 0.005;
/** A further round of deltas must save this many bits a row. */
const ROUND_MUST_SAVE = 0.05;
const MOST_PLANES = 7;

/** This serves every column. Fresh memory for each would keep the garbage collector busier than the encoder. */
let work = new Float64Array(8192);

/** Encodes safe integers, which it leaves unchanged. It returns undefined if they lie too far apart. */
export function draftIntegers(
  integers: Float64Array,
  effort: Effort,
  rounds = bestRounds(integers, effort),
): Draft<IntegersRecipe> | undefined {
  const heads: number[] = [];
  if (work.length < integers.length) work = new Float64Array(integers.length);
  let residuals = (kernelsFor(integers.length)?.areas.value ?? work).subarray(0, integers.length);
  residuals.set(integers);
  for (let round = 0; round < rounds && residuals.length > 1; round++) {
    heads.push(residuals[0]);
    const largestDelta = takeDeltas(residuals);
    if (largestDelta > LARGEST_RESIDUAL) return undefined;
    residuals = residuals.subarray(1);
  }

  const centre = median(probe(residuals, 0, effort));
  const widest = widestFrom(centre, residuals);
  if (widest > LARGEST_RESIDUAL) return undefined;
  const divisor = widest > 0 ? commonDivisor(residuals, centre) : 1;
  zigzag(residuals, centre, divisor);
  const planes = splitPlanes(residuals, (widest / divisor) * 2);
  const tokenPlanes = effort === 'thorough' ? tokensIfSmaller(residuals, planes) : undefined;
  if (tokenPlanes) return { recipe: [AS_TOKENS, centre, divisor, ...heads], planes: tokenPlanes };
  return { recipe: [planes.length, centre, divisor, ...heads], planes };
}

/** Encodes counts or indexes, which are never too far apart. */
export function draftSmallIntegers(integers: Float64Array, rounds?: number): Draft<IntegersRecipe> {
  return draftIntegers(integers, 'thorough', rounds)!;
}

/** Replaces each integer but the first by its difference from the one before. It returns the largest in magnitude. */
function takeDeltas(integers: Float64Array): number {
  const { length } = integers;
  const run = kernelsAt(integers);
  if (run) return run.takeDeltas(integers.byteOffset, length);
  let largest = 0;
  let before = integers[0];
  for (let i = 1; i < length; i++) {
    const delta = integers[i] - before;
    before = integers[i];
    integers[i] = delta;
    if (Math.abs(delta) > largest) largest = Math.abs(delta);
  }
  return largest;
}

function widestFrom(centre: number, integers: Float64Array): number {
  const { length } = integers;
  const run = kernelsAt(integers);
  if (run) return run.widestFrom(centre, integers.byteOffset, length);
  let widest = 0;
  for (let i = 0; i < length; i++) {
    const distance = Math.abs(integers[i] - centre);
    if (distance > widest) widest = distance;
  }
  return widest;
}

/** Returns the greatest common divisor of the residuals' distances from the centre, or 1 if those are all 0. */
function commonDivisor(residuals: Float64Array, centre: number): number {
  let divisor = 0;
  for (let i = 0; i < residuals.length && divisor !== 1; i++) {
    const distance = residuals[i] - centre;
    if (!Number.isInteger(distance / divisor)) divisor = gcd(Math.abs(distance), divisor);
  }
  return divisor || 1;
}

/**
 * Takes off the centre and the divisor, and then maps 0, -1, 1, -2, … to 0, 1, 2, 3, …, in place. It does not branch
 * on the sign, which is noise that no processor can predict.
 */
function zigzag(integers: Float64Array, centre: number, divisor: number): void {
  const { length } = integers;
  const run = kernelsAt(integers);
  if (run) return run.zigzag(integers.byteOffset, length, centre, divisor);
  for (let i = 0; i < length; i++) integers[i] = Math.abs((2 * (integers[i] - centre)) / divisor + 0.5) - 0.5;
}

/** Returns as many planes as `largest` has bytes, the lowest first. */
function splitPlanes(zigzags: Float64Array, largest: number): Uint8Array[] {
  const { length } = zigzags;
  let width = 0;
  while (largest >= 256 ** width) width++;
  const run = kernelsAt(zigzags);
  run?.splitPlanes(zigzags.byteOffset, length, width, run.addresses.planes);
  const bytes = run ? run.areas.planes.slice(0, length * width) : splitPlainly(zigzags, width);
  return Array.from({ length: width }, (_, plane) => bytes.subarray(plane * length, (plane + 1) * length));
}

function splitPlainly(zigzags: Float64Array, width: number): Uint8Array {
  const { length } = zigzags;
  const bytes = new Uint8Array(length * width);
  let weight = 1;
  for (let from = 0; from < bytes.length; from += length) {
    // Storing in a byte drops the fraction and the higher bits.
    for (let i = 0; i < length; i++) bytes[from + i] = zigzags[i] * weight;
    weight /= 256;
  }
  return bytes;
}

/** Returns the two planes of the zigzags as tokens, if those promise to compress better than their byte planes. */
function tokensIfSmaller(zigzags: Float64Array, planes: Uint8Array[]): Uint8Array[] | undefined {
  if (planes.length < 2 || zigzags.length < LEAST_FOR_TOKENS) return undefined;
  const { tokens, bits } = tokensOf(zigzags);
  const toBeat = estimateSize({ planes }) * (planes.length === 2 ? 1 - TOKENS_MUST_SAVE : 1);
  const asTokens = estimateSize({ planes: [tokens] }) + bits / 8;
  return asTokens < toBeat ? [tokens, packRest(zigzags, tokens, bits)] : undefined;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

/** Returns a few residuals from across the column, as they would be after some rounds of deltas. */
function probe(integers: Float64Array, rounds: number, effort: Effort): Float64Array {
  const available = integers.length - rounds;
  const { least, oneIn } = PROBES[effort];
  const wanted = Math.max(least, Math.floor(available / oneIn));
  const probes = new Float64Array(Math.max(0, Math.min(available, wanted)));
  for (let i = 0; i < probes.length; i++) {
    const at = Math.floor((i * available) / probes.length);
    if (rounds === 0) probes[i] = integers[at];
    else if (rounds === 1) probes[i] = integers[at + 1] - integers[at];
    else probes[i] = integers[at + 2] - integers[at + 1] - (integers[at + 1] - integers[at]);
  }
  return probes;
}

/** Returns the middle one, and leaves the probes in another order. Adding 0 turns -0 into 0, as CBOR would. */
function median(probes: Float64Array): number {
  const middle = probes.length >> 1;
  let low = 0;
  let high = probes.length;
  // Each turn moves what is less than a pivot to the front, and then what equals it. Neither branches on the noise.
  while (high - low > 1) {
    const pivot = probes[(low + high) >> 1];
    const less = moveToFront(probes, low, high, pivot);
    const notMore = middle < less ? less : moveToFront(probes, less, high, pivot + 0.5);
    if (middle < less) high = less;
    else if (middle < notMore || notMore === low) return pivot + 0;
    else low = notMore;
  }
  return (probes[middle] ?? 0) + 0;
}

/** Puts first those from `low` up to `high` that are less than `bound`, and returns where the others begin. */
function moveToFront(numbers: Float64Array, low: number, high: number, bound: number): number {
  let end = low;
  for (let i = low; i < high; i++) {
    const number = numbers[i];
    numbers[i] = numbers[end];
    numbers[end] = number;
    end += Number(number < bound);
  }
  return end;
}

/** Returns the rounds of deltas, 0 to 2, that leave the fewest bits. */
function bestRounds(integers: Float64Array, effort: Effort): number {
  if (integers.length < 3) return 0;
  const costs = [0, 1, 2].map((rounds) => {
    const probes = probe(integers, rounds, effort);
    const centre = median(probes);
    let bits = 0;
    for (let i = 0; i < probes.length; i++) bits += Math.log2(1 + 2 * Math.abs(probes[i] - centre));
    return bits / probes.length + rounds * ROUND_MUST_SAVE;
  });
  return costs.indexOf(Math.min(...costs));
}

/** Returns the recipe of integers that count up by one. It needs no planes. */
export function consecutiveFrom(first: number): IntegersRecipe {
  return [0, 1, 1, first];
}

/** Undoes `consecutiveFrom`, and returns -1 for any other recipe. */
export function firstIfConsecutive([width, centre, , ...heads]: IntegersRecipe): number {
  return width === 0 && centre === 1 && heads.length === 1 ? heads[0] : -1;
}

/** Reads `length` integers, and returns each divided by `scale`. The result lies in the planes' `room`. */
export function decodeIntegers(recipe: IntegersRecipe, planes: Planes, length: number, scale = 1): Float64Array {
  const [width, centre, divisor, ...heads] = recipe;
  if (!(width >= AS_TOKENS && width <= MOST_PLANES) || heads.length > Math.min(2, length)) {
    throw new Damage('an integer recipe is wrong');
  }
  const integers = planes.room(length);
  const run = kernelsFor(length);
  if (run) {
    decodeByKernels(run, recipe, planes, scale, integers);
    return integers;
  }

  const residuals = integers.subarray(heads.length);
  if (width === AS_TOKENS) readTokens(planes, residuals);
  else joinPlanes(planes.next(residuals.length * width), residuals);
  setOperands(centre, divisor, scale);
  unzigzag(residuals);
  for (let round = heads.length - 1; round >= 0; round--) {
    integers[round] = heads[round];
    accumulate(integers, round);
  }
  if (scale !== 1) divideByScale(integers);
  return integers;
}

const DOUBLE_BYTES = Float64Array.BYTES_PER_ELEMENT;

/** Takes the same steps as the rest of `decodeIntegers`. */
function decodeByKernels(run: Kernels, recipe: IntegersRecipe, planes: Planes, scale: number, out: Float64Array): void {
  const [width, centre, divisor, ...heads] = recipe;
  const { areas } = run;
  const integers = out.buffer === areas.value.buffer ? out : areas.value.subarray(0, out.length);
  const addressOfRow = (row: number): number => integers.byteOffset + row * DOUBLE_BYTES;
  const count = out.length - heads.length;
  if (width === AS_TOKENS) {
    const tokens = addressOf(planes.peek(count * DOUBLE_BYTES), areas.planes);
    planes.next(run.readTokens(tokens, count, centre, divisor, addressOfRow(heads.length)));
  } else {
    const bytes = addressOf(planes.next(count * width), areas.planes);
    run.joinPlanes(bytes, width, count, centre, divisor, addressOfRow(heads.length));
  }
  for (let round = heads.length - 1; round >= 0; round--) {
    integers[round] = heads[round];
    run.accumulate(addressOfRow(round), out.length - round);
  }
  if (scale !== 1) run.divide(addressOfRow(0), out.length, scale);
  if (integers !== out) out.set(integers);
}

/**
 * The hot loops take their operands from here, and not as arguments. In this array they are always doubles, whether
 * CBOR made them integers or floats, so each loop is compiled for one type.
 */
const operands = new Float64Array(3);
const CENTRE = 0;
const DIVISOR = 1;
const SCALE = 2;

function setOperands(centre: number, divisor: number, scale: number): void {
  operands[CENTRE] = centre;
  operands[DIVISOR] = divisor;
  operands[SCALE] = scale;
}

/** Undoes `splitPlanes`, from the highest plane down. */
function joinPlanes(bytes: Uint8Array, out: Float64Array): void {
  const { length } = out;
  out.fill(0);
  if (length === 0) return;
  for (let from = bytes.length - length; from >= 0; from -= length) {
    for (let i = 0; i < length; i++) out[i] = out[i] * 256 + bytes[from + i];
  }
}

/** Undoes `zigzag`, in place, and likewise without a branch. */
function unzigzag(out: Float64Array): void {
  const { length } = out;
  const centre = operands[CENTRE];
  const divisor = operands[DIVISOR];
  for (let i = 0; i < length; i++) {
    const odd = out[i] & 1;
    out[i] = centre + (out[i] + odd) * (0.5 - odd) * divisor;
  }
}

/** Undoes one round of deltas, whose head is at `from`. */
function accumulate(out: Float64Array, from: number): void {
  const { length } = out;
  let sum = out[from];
  for (let i = from + 1; i < length; i++) {
    sum += out[i];
    out[i] = sum;
  }
}

function divideByScale(out: Float64Array): void {
  const { length } = out;
  const scale = operands[SCALE];
  for (let i = 0; i < length; i++) out[i] /= scale;
}
