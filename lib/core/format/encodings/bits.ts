/**
 * The Bits encoding, which takes any doubles at all. It stores their 64 bits as integers, after 0 to 2 rounds of deltas
 * modulo 2^64, in eight byte planes. Deltas are zigzagged, so the high planes of a smooth series are all zero, and
 * those are left out.
 *
 * A double is handled as two 32-bit words, low then high, which is several times faster than BigInt.
 */

import { Damage } from '../envelope.ts';
import type { Draft, Planes } from './column.ts';
import { type BitsRecipe, Encoding } from './recipes.ts';

/** The first `rounds` values are the heads from which the deltas start, and are stored whole. */
export function draftBits(values: Float64Array, rounds: number): Draft<BitsRecipe> {
  const words = new Uint32Array(values.slice().buffer);
  for (let round = 0; round < rounds; round++) takeDeltas(words, round);
  if (rounds > 0) zigzag(words, rounds);

  const bytes = new Uint8Array(words.buffer);
  const planes = [bytes.subarray(0, rounds * 8)];
  let planeMask = 0;
  for (let byte = 0; byte < 8; byte++) {
    const plane = new Uint8Array(values.length - rounds);
    let usedBits = 0;
    for (let i = 0; i < plane.length; i++) {
      const value = bytes[(rounds + i) * 8 + byte];
      plane[i] = value;
      usedBits |= value;
    }
    if (usedBits === 0) continue;
    planeMask |= 1 << byte;
    planes.push(plane);
  }
  return { recipe: [Encoding.Bits, rounds, planeMask], planes };
}

export function decodeBits(recipe: BitsRecipe, planes: Planes, length: number): Float64Array {
  const [, rounds, planeMask] = recipe;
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
  if (rounds > 0) unzigzag(words, rounds);
  for (let round = rounds - 1; round >= 0; round--) sumDeltas(words, round);
  return values;
}

/** Replaces each 64-bit integer after row `head` by its difference from the one before it. */
function takeDeltas(words: Uint32Array, head: number): void {
  for (let at = words.length - 2; at > head * 2; at -= 2) {
    const borrow = words[at] < words[at - 2] ? 1 : 0;
    words[at + 1] -= words[at - 1] + borrow;
    words[at] -= words[at - 2];
  }
}

function sumDeltas(words: Uint32Array, head: number): void {
  for (let at = head * 2 + 2; at < words.length; at += 2) {
    words[at] += words[at - 2];
    const carry = words[at] < words[at - 2] ? 1 : 0;
    words[at + 1] += words[at - 1] + carry;
  }
}

/** Moves the sign of each 64-bit integer to its lowest bit, from row `from` on, so that small ones have few bits. */
function zigzag(words: Uint32Array, from: number): void {
  for (let at = from * 2; at < words.length; at += 2) {
    const sign = words[at + 1] >> 31;
    words[at + 1] = ((words[at + 1] << 1) | (words[at] >>> 31)) ^ sign;
    words[at] = (words[at] << 1) ^ sign;
  }
}

function unzigzag(words: Uint32Array, from: number): void {
  for (let at = from * 2; at < words.length; at += 2) {
    const sign = -(words[at] & 1);
    words[at] = ((words[at] >>> 1) | (words[at + 1] << 31)) ^ sign;
    words[at + 1] = (words[at + 1] >>> 1) ^ sign;
  }
}
