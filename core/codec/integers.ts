import { Damage } from '../envelope.ts';
import { type Draft, type Effort, estimateSize, type Planes } from './column.ts';
import { packRest, readTokens, tokensOf } from './tokens.ts';

/**
 * Integers after `heads.length` rounds of deltas. Each round keeps its first number as a head. What is left is stored
 * as zigzag((residual - centre) / divisor) in `width` byte planes, lowest byte first, or as tokens.
 */
export type IntegersRecipe = [width: number, centre: number, divisor: number, ...heads: number[]];

/** Residuals stay below this, so that every step on them is exact in doubles. */
const LARGEST_RESIDUAL = 2 ** 51;
const PROBES = 48;
/** In place of a width. */
const AS_TOKENS = -1;
const LEAST_FOR_TOKENS = 128;
/** Two planes are quicker to read than tokens are. */
const TOKENS_MUST_SAVE = 0.005;

/** Encodes safe integers, with the rounds of deltas that suit them. Undefined if they lie too far apart. */
export function draftIntegers(
  integers: Float64Array,
  effort: Effort,
  rounds = bestRounds(integers),
): Draft<IntegersRecipe> | undefined {
  const heads: number[] = [];
  let residuals = integers.slice();
  for (let round = 0; round < rounds && residuals.length > 1; round++) {
    heads.push(residuals[0]);
    for (let i = residuals.length - 1; i > 0; i--) {
      residuals[i] -= residuals[i - 1];
      if (Math.abs(residuals[i]) > LARGEST_RESIDUAL) return undefined;
    }
    residuals = residuals.subarray(1);
  }

  const centre = median(probe(residuals, 0));
  let divisor = 0;
  let widest = 0;
  for (let i = 0; i < residuals.length; i++) {
    const distance = Math.abs((residuals[i] -= centre));
    if (distance > widest) widest = distance;
    if (divisor !== 1 && distance !== 0) divisor = gcd(distance, divisor);
  }
  if (widest > LARGEST_RESIDUAL) return undefined;
  divisor ||= 1;
  for (let i = 0; i < residuals.length; i++) {
    const steps = divisor === 1 ? residuals[i] : residuals[i] / divisor;
    residuals[i] = steps < 0 ? -2 * steps - 1 : 2 * steps;
  }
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

function splitPlanes(zigzags: Float64Array, largest: number): Uint8Array[] {
  const planes: Uint8Array[] = [];
  while (largest >= 256 ** planes.length) {
    const plane = new Uint8Array(zigzags.length);
    const weight = 256 ** -planes.length;
    // Storing in a byte drops the fraction and the higher bits.
    for (let i = 0; i < plane.length; i++) plane[i] = zigzags[i] * weight;
    planes.push(plane);
  }
  return planes;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

/** A few residuals from across the column, as they would be after some rounds of deltas. */
function probe(integers: Float64Array, rounds: number): Float64Array {
  const available = integers.length - rounds;
  const probes = new Float64Array(Math.max(0, Math.min(available, Math.max(PROBES, available >> 5))));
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
function bestRounds(integers: Float64Array): number {
  if (integers.length < 3) return 0;
  const costs = [0, 1, 2].map((rounds) => {
    const probes = probe(integers, rounds);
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
    const zigzag = low[i] | (high[i] << 8);
    sum += centre + ((zigzag >> 1) ^ -(zigzag & 1)) * divisor;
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
