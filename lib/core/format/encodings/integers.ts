import { Damage } from '../envelope.ts';
import { type Draft, type Effort, estimateSize, type Planes } from './column.ts';
import { packRest, readTokens, tokensOf } from './tokens.ts';

/**
 * Integers after `heads.length` rounds of deltas. Each round keeps its first number as a head. What is left is stored
 * as zigzag((residual - centre) / divisor) in `width` byte planes, lowest byte first, or as tokens.
 */
export type IntegersRecipe = [width: number, centre: number, divisor: number, ...heads: number[]];

/** Residuals stay below this, so that every step on them is exact in doubles. */
const LARGEST_RESIDUAL = 2 ** 50;
/** The least number of rows by which a column is judged. */
const PROBES = { quick: 8, thorough: 48 };
/** In place of a width. */
const AS_TOKENS = -1;
const LEAST_FOR_TOKENS = 128;
/** Two planes are quicker to read than tokens are. */
const TOKENS_MUST_SAVE = 0.005;

/** Used again for every column. Fresh memory for each would keep the garbage collector busier than the encoder. */
let work = new Float64Array(8192);

/** Encodes safe integers, with the rounds of deltas that suit them. Undefined if they lie too far apart. */
export function draftIntegers(
  integers: Float64Array,
  effort: Effort,
  rounds = bestRounds(integers, effort),
): Draft<IntegersRecipe> | undefined {
  const heads: number[] = [];
  if (work.length < integers.length) work = new Float64Array(integers.length);
  work.set(integers);
  let residuals = work.subarray(0, integers.length);
  for (let round = 0; round < rounds && residuals.length > 1; round++) {
    heads.push(residuals[0]);
    if (takeDeltas(residuals) > LARGEST_RESIDUAL) return undefined;
    residuals = residuals.subarray(1);
  }

  const centre = median(probe(residuals, 0, effort));
  const widest = widestFrom(centre, residuals);
  if (widest > LARGEST_RESIDUAL) return undefined;
  let divisor = 0;
  for (let i = 0; i < residuals.length && divisor !== 1 && widest > 0; i++)
    if (!Number.isInteger((residuals[i] - centre) / divisor)) divisor = gcd(Math.abs(residuals[i] - centre), divisor);
  divisor ||= 1;
  zigzag(residuals, centre, divisor);
  const planes = splitPlanes(residuals, (widest / divisor) * 2);
  if (effort === 'thorough' && planes.length > 1 && residuals.length >= LEAST_FOR_TOKENS) {
    const { tokens, bits } = tokensOf(residuals);
    const toBeat = estimateSize({ planes }) * (planes.length === 2 ? 1 - TOKENS_MUST_SAVE : 1);
    if (estimateSize({ planes: [tokens] }) + bits / 8 < toBeat)
      return { recipe: [AS_TOKENS, centre, divisor, ...heads], planes: [tokens, packRest(residuals, tokens, bits)] };
  }
  return { recipe: [planes.length, centre, divisor, ...heads], planes };
}

/** For counts and indexes, which are never too far apart. */
export function draftSmallIntegers(integers: Float64Array, rounds?: number): Draft<IntegersRecipe> {
  return draftIntegers(integers, 'thorough', rounds)!;
}

/** In place, keeping the first. Returns the largest. */
function takeDeltas(integers: Float64Array): number {
  let largest = 0;
  for (let i = 1, before = integers[0], { length } = integers; i < length; i++) {
    const delta = integers[i] - before;
    before = integers[i];
    integers[i] = delta;
    if (Math.abs(delta) > largest) largest = Math.abs(delta);
  }
  return largest;
}

function widestFrom(centre: number, integers: Float64Array): number {
  let widest = 0;
  for (let i = 0, { length } = integers; i < length; i++)
    if (Math.abs(integers[i] - centre) > widest) widest = Math.abs(integers[i] - centre);
  return widest;
}

/** Without a branch on the sign, which is noise that no processor can predict. */
function zigzag(integers: Float64Array, centre: number, divisor: number): void {
  for (let i = 0, { length } = integers; i < length; i++)
    integers[i] = Math.abs((2 * (integers[i] - centre)) / divisor + 0.5) - 0.5;
}

function splitPlanes(zigzags: Float64Array, largest: number): Uint8Array[] {
  const { length } = zigzags;
  let width = 0;
  while (largest >= 256 ** width) width++;
  const bytes = new Uint8Array(length * width);
  for (let from = 0, weight = 1; from < bytes.length; from += length, weight /= 256)
    // Storing in a byte drops the fraction and the higher bits.
    for (let i = 0; i < length; i++) bytes[from + i] = zigzags[i] * weight;
  return Array.from({ length: width }, (_, plane) => bytes.subarray(plane * length, (plane + 1) * length));
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

/** A few residuals from across the column, as they would be after some rounds of deltas. */
function probe(integers: Float64Array, rounds: number, effort: Effort): Float64Array {
  const available = integers.length - rounds;
  const probes = new Float64Array(Math.max(0, Math.min(available, Math.max(PROBES[effort], available >> 5))));
  for (let i = 0; i < probes.length; i++) {
    const at = Math.floor((i * available) / probes.length);
    if (rounds === 0) probes[i] = integers[at];
    else if (rounds === 1) probes[i] = integers[at + 1] - integers[at];
    else probes[i] = integers[at + 2] - integers[at + 1] - (integers[at + 1] - integers[at]);
  }
  return probes;
}

function median(probes: Float64Array): number {
  return probes.length ? probes.sort()[probes.length >> 1] + 0 : 0;
}

/** The rounds of deltas, 0 to 2, that leave the fewest bits. */
function bestRounds(integers: Float64Array, effort: Effort): number {
  if (integers.length < 3) return 0;
  const costs = [0, 1, 2].map((rounds) => {
    const probes = probe(integers, rounds, effort);
    const centre = median(probes);
    let bits = 0;
    for (let i = 0; i < probes.length; i++) bits += Math.log2(1 + 2 * Math.abs(probes[i] - centre));
    return bits / probes.length + rounds * 0.05;
  });
  return costs.indexOf(Math.min(...costs));
}

/** Each is divided by `scale`, which for the usual column costs no pass of its own. */
export function decodeIntegers(recipe: IntegersRecipe, planes: Planes, length: number, scale = 1): Float64Array {
  const [width, centre, divisor, ...heads] = recipe;
  if (!(width >= AS_TOKENS && width <= 7) || heads.length > Math.min(2, length))
    throw new Damage('an integer recipe is wrong');
  const integers = planes.room(length);
  const residuals = integers.subarray(heads.length);
  if (width === AS_TOKENS) readTokens(planes, residuals);
  else if (width === 0 || width > 2 || heads.length !== 1) joinPlanes(planes.next(residuals.length * width), residuals);
  else {
    const low = planes.next(residuals.length);
    const high =
      width === 2 ? planes.next(low.length) : low.length <= ZEROS.length ? ZEROS : new Uint8Array(low.length);
    numbers.set([heads[0], centre, divisor, scale]);
    sumPlanes(low, high, integers);
    return integers;
  }
  numbers.set([0, centre, divisor, scale]);
  unzigzag(residuals);
  for (let round = heads.length - 1; round >= 0; round--) {
    integers[round] = heads[round];
    accumulate(integers, round);
  }
  if (scale !== 1) divide(integers);
  return integers;
}

/** The hot loops take their head, centre, divisor and scale from here, where they are doubles whatever CBOR made them. */
const numbers = new Float64Array(4);
const ZEROS = new Uint8Array(8192);

function sumPlanes(low: Uint8Array, high: Uint8Array, out: Float64Array): void {
  let sum = numbers[0];
  const centre = numbers[1];
  const divisor = numbers[2];
  const scale = numbers[3];
  out[0] = sum / scale;
  for (let i = 0, { length } = low; i < length; i++) {
    const stored = low[i] | (high[i] << 8);
    sum += centre + ((stored >> 1) ^ -(stored & 1)) * divisor;
    out[i + 1] = sum / scale;
  }
}

function joinPlanes(bytes: Uint8Array, out: Float64Array): void {
  const { length } = out;
  out.fill(0);
  for (let from = bytes.length - length; from >= 0 && length > 0; from -= length)
    for (let i = 0; i < length; i++) out[i] = out[i] * 256 + bytes[from + i];
}

function unzigzag(out: Float64Array): void {
  const centre = numbers[1];
  const divisor = numbers[2];
  for (let i = 0, { length } = out; i < length; i++) {
    const odd = out[i] & 1;
    out[i] = centre + (out[i] + odd) * (0.5 - odd) * divisor;
  }
}

function accumulate(out: Float64Array, from: number): void {
  for (let i = from + 1, sum = out[from], { length } = out; i < length; i++) out[i] = sum += out[i];
}

function divide(out: Float64Array): void {
  for (let i = 0, scale = numbers[3], { length } = out; i < length; i++) out[i] /= scale;
}
