import { Damage } from '../envelope.ts';
import { type Draft, estimateSize, type Planes } from './column.ts';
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
  if (planes.length > 1 && residuals.length >= LEAST_FOR_TOKENS) {
    const { tokens, bits } = tokensOf(residuals);
    const toBeat = estimateSize({ planes }) * (planes.length === 2 ? 1 - TOKENS_MUST_SAVE : 1);
    if (estimateSize({ planes: [tokens] }) + bits / 8 < toBeat)
      return { recipe: [AS_TOKENS, centre, divisor, ...heads], planes: [tokens, packRest(residuals, tokens, bits)] };
  }
  return { recipe: [planes.length, centre, divisor, ...heads], planes };
}

/** For counts and indexes, which are never too far apart. */
export function draftSmallIntegers(integers: Float64Array, rounds?: number): Draft<IntegersRecipe> {
  return draftIntegers(integers, rounds)!;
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

export function decodeIntegers(recipe: IntegersRecipe, planes: Planes, length: number): Float64Array {
  const [width, centre, divisor, ...heads] = recipe;
  if (!(width >= AS_TOKENS && width <= 7) || heads.length > Math.min(2, length))
    throw new Damage('an integer recipe is wrong');
  const integers = planes.room(length);
  const count = length - heads.length;
  const residuals = integers.subarray(heads.length);
  if (width === AS_TOKENS) joinTokens(planes, centre, divisor, residuals);
  else joinPlanes(planes.next(count * width), width, centre, divisor, residuals);
  for (let round = heads.length - 1; round >= 0; round--) {
    let sum = (integers[round] = heads[round]);
    for (let i = round + 1; i < length; i++) integers[i] = sum += integers[i];
  }
  return integers;
}

function joinTokens(planes: Planes, centre: number, divisor: number, out: Float64Array): void {
  readTokens(planes, out);
  for (let i = 0; i < out.length; i++) {
    const odd = out[i] & 1;
    out[i] = centre + (out[i] + odd) * (0.5 - odd) * divisor;
  }
}

function joinPlanes(bytes: Uint8Array, width: number, centre: number, divisor: number, out: Float64Array): void {
  const { length } = out;
  if (width === 0) return void out.fill(centre);
  if (width <= 3) {
    // Nearly all real data: this stays in 32-bit arithmetic.
    for (let i = 0; i < length; i++) {
      let zigzag = bytes[i];
      if (width > 1) zigzag |= bytes[length + i] << 8;
      if (width > 2) zigzag |= bytes[2 * length + i] << 16;
      out[i] = centre + ((zigzag >>> 1) ^ -(zigzag & 1)) * divisor;
    }
    return;
  }
  for (let i = 0; i < length; i++) {
    let zigzag = 0;
    for (let plane = width - 1; plane >= 0; plane--) zigzag = zigzag * 256 + bytes[plane * length + i];
    out[i] = centre + (bytes[i] & 1 ? -(zigzag + 1) / 2 : zigzag / 2) * divisor;
  }
}
