/**
 * Stores unsigned integers whose sizes vary widely. Each is a *token* of one byte, which says how long the integer is
 * and what its first three bits are, and then its other bits, which are noise that no entropy coder could shorten.
 */

import { Damage } from '../envelope.ts';
import type { Planes } from './column.ts';

/** Smaller integers are their own token. */
const DIRECT = 32;
/** Each longer integer, of 6 to 53 bits, has one of four tokens, by the two bits after its leading one. */
const TOKENS = DIRECT + (53 - 5) * 4;
/** For each token: how many bits follow, and the integer that they are added to. */
const BITS = Uint8Array.from({ length: 256 }, (_, token) => (token < DIRECT || token >= TOKENS ? 0 : (token >> 2) - 5));
const BASES = Float64Array.from(BITS, (bits, token) => (bits ? (4 + (token & 3)) * 2 ** bits : token));
/** Bits are moved in pieces that fit 32-bit arithmetic at any offset in a byte. */
const PIECE = 24;
/** Pieces are read and written as 32-bit words, which may reach past the last byte that is used. */
const PADDING = 4;

function tokenOf(integer: number): number {
  if (integer < DIRECT) return integer;
  const isShort = integer < 2 ** 31;
  const top = isShort ? integer | 0 : (integer / 2 ** PIECE) | 0;
  const shift = 29 - Math.clz32(top);
  return ((shift + (isShort ? 0 : PIECE) + 5) << 2) | ((top >> shift) & 3);
}

/** Returns each integer's token, and how many bits the tokens leave for `packRest` in all. */
export function tokensOf(integers: Float64Array): { tokens: Uint8Array; bits: number } {
  const tokens = new Uint8Array(integers.length);
  let bits = 0;
  for (let i = 0; i < tokens.length; i++) {
    const token = tokenOf(integers[i]);
    tokens[i] = token;
    bits += BITS[token];
  }
  return { tokens, bits };
}

/** Returns the bits that the tokens leave unsaid, end to end and lowest first. */
export function packRest(integers: Float64Array, tokens: Uint8Array, bits: number): Uint8Array {
  const bytes = new Uint8Array(Math.ceil(bits / 8) + PADDING);
  const view = new DataView(bytes.buffer);
  let at = 0;
  for (let i = 0; i < tokens.length; i++) {
    let rest = integers[i] - BASES[tokens[i]];
    for (let left = BITS[tokens[i]]; left > 0; left -= PIECE) {
      view.setInt32(at >> 3, bytes[at >> 3] | ((rest & 0xffffff) << (at & 7)), true);
      at += Math.min(left, PIECE);
      rest = Math.floor(rest / 2 ** PIECE);
    }
  }
  return bytes.subarray(0, -PADDING);
}

/** Fills `out` with integers, from a plane of their tokens and then a plane of their other bits. */
export function readTokens(planes: Planes, out: Float64Array): void {
  const tokens = planes.next(out.length);
  const { length } = tokens;
  let total = 0;
  for (let i = 0; i < length; i++) total += BITS[tokens[i]];
  if (total > 2 ** 30) throw new Damage('a column is too long');
  const bytes = new Uint8Array(Math.ceil(total / 8) + PADDING);
  bytes.set(planes.next(bytes.length - PADDING));
  const view = new DataView(bytes.buffer);
  let at = 0;
  for (let i = 0; i < length; i++) {
    const bits = BITS[tokens[i]];
    out[i] = BASES[tokens[i]] + (bits <= PIECE ? readPiece(view, at, bits) : readLong(view, at, bits));
    at += bits;
  }
}

/** Reads up to PIECE bits. `at` counts bits, not bytes. */
const readPiece = (view: DataView, at: number, bits: number): number =>
  (view.getInt32(at >> 3, true) >> (at & 7)) & ((1 << bits) - 1);

const readLong = (view: DataView, at: number, bits: number): number => {
  if (bits <= PIECE) return readPiece(view, at, bits);
  return readPiece(view, at, PIECE) + readLong(view, at + PIECE, bits - PIECE) * 2 ** PIECE;
};
