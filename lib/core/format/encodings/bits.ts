import { Damage } from '../envelope.ts';
import type { Draft, Planes } from './column.ts';
import { type BitsRecipe, Encoding } from './recipes.ts';

// A double is handled as two 32-bit words, low then high: several times faster than BigInt.

/**
 * Any doubles at all: their 64 bits as integers, after 0 to 2 rounds of deltas modulo 2^64, in eight byte planes.
 * Deltas are zigzagged, so the high planes of a smooth series are all zero, and those are left out.
 */
export function draftBits(values: Float64Array, rounds: number): Draft<BitsRecipe> {
  const words = new Uint32Array(values.slice().buffer);
  for (let round = 0; round < rounds; round++) {
    for (let at = words.length - 2; at > round * 2; at -= 2) {
      words[at + 1] -= words[at - 1] + (words[at] < words[at - 2] ? 1 : 0);
      words[at] -= words[at - 2];
    }
  }
  for (let at = rounds * 2; rounds > 0 && at < words.length; at += 2) {
    const sign = words[at + 1] >> 31;
    words[at + 1] = ((words[at + 1] << 1) | (words[at] >>> 31)) ^ sign;
    words[at] = (words[at] << 1) ^ sign;
  }

  const bytes = new Uint8Array(words.buffer);
  const planes = [bytes.subarray(0, rounds * 8)];
  let planeMask = 0;
  for (let byte = 0; byte < 8; byte++) {
    const plane = new Uint8Array(values.length - rounds);
    let used = 0;
    for (let i = 0; i < plane.length; i++) used |= plane[i] = bytes[(rounds + i) * 8 + byte];
    if (used === 0) continue;
    planeMask |= 1 << byte;
    planes.push(plane);
  }
  return { recipe: [Encoding.Bits, rounds, planeMask], planes };
}

export function decodeBits([, rounds, planeMask]: BitsRecipe, planes: Planes, length: number): Float64Array {
  if (!(rounds >= 0 && rounds <= Math.min(2, length))) throw new Damage('a bits recipe is wrong');
  const values = new Float64Array(length);
  const bytes = new Uint8Array(values.buffer);
  bytes.set(planes.next(rounds * 8));
  for (let byte = 0; byte < 8; byte++) {
    if (!(planeMask & (1 << byte))) continue;
    const plane = planes.next(length - rounds);
    for (let i = 0; i < plane.length; i++) bytes[(rounds + i) * 8 + byte] = plane[i];
  }

  const words = new Uint32Array(values.buffer);
  for (let at = rounds * 2; rounds > 0 && at < words.length; at += 2) {
    const sign = -(words[at] & 1);
    words[at] = ((words[at] >>> 1) | (words[at + 1] << 31)) ^ sign;
    words[at + 1] = (words[at + 1] >>> 1) ^ sign;
  }
  for (let round = rounds - 1; round >= 0; round--) {
    for (let at = round * 2 + 2; at < words.length; at += 2) {
      words[at] += words[at - 2];
      words[at + 1] += words[at - 1] + (words[at] < words[at - 2] ? 1 : 0);
    }
  }
  return values;
}
