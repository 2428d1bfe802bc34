import { Damage } from '../envelope.ts';
import type { Planes } from './column.ts';

// Unsigned integers whose sizes vary widely. Each is a token, which says how long it is and what its first three bits
// are, and then its other bits, which are noise that no entropy coder could shorten.

/** Smaller integers are their own token. */
const DIRECT = 32;
const TOKENS = DIRECT + (53 - 5) * 4;
/** For each token: how many bits follow, and the integer that they are added to. */
const BITS = Uint8Array.from({ length: 256 }, (_, token) => (token < DIRECT || token >= TOKENS ? 0 : (token >> 2) - 5));
const BASES = Float64Array.from(BITS, (bits, token) => (bits ? (4 + (token & 3)) * 2 ** bits : token));
/** Bits are moved in pieces that fit 32-bit arithmetic at any offset in a byte. */
const PIECE = 24;

function tokenOf(integer: number): number {
  if (integer < DIRECT) return integer;
  const isShort = integer < 2 ** 31;
  const top = isShort ? integer | 0 : (integer / 2 ** PIECE) | 0;
  const shift = 29 - Math.clz32(top);
  return ((shift + (isShort ? 0 : PIECE) + 5) << 2) | ((top >> shift) & 3);
}

export function tokensOf(integers: Float64Array): { tokens: Uint8Array; bits: number } {
  const tokens = new Uint8Array(integers.length);
  let bits = 0;
  for (let i = 0; i < tokens.length; i++) bits += BITS[(tokens[i] = tokenOf(integers[i]))];
  return { tokens, bits };
}

/** What the tokens leave unsaid, lowest bit first. */
export function packRest(integers: Float64Array, tokens: Uint8Array, bits: number): Uint8Array {
  const bytes = new Uint8Array(Math.ceil(bits / 8) + 4);
  const view = new DataView(bytes.buffer);
  for (let i = 0, at = 0; i < tokens.length; i++) {
    let rest = integers[i] - BASES[tokens[i]];
    for (let left = BITS[tokens[i]]; left > 0; left -= PIECE, rest = Math.floor(rest / 2 ** PIECE)) {
      view.setInt32(at >> 3, bytes[at >> 3] | ((rest & 0xffffff) << (at & 7)), true);
      at += Math.min(left, PIECE);
    }
  }
  return bytes.subarray(0, -4);
}

export function readTokens(planes: Planes, out: Float64Array): void {
  const tokens = planes.next(out.length);
  let total = 0;
  for (let i = 0; i < tokens.length; i++) total += BITS[tokens[i]];
  if (total > 2 ** 30) throw new Damage('a column is too long');
  const bytes = new Uint8Array(Math.ceil(total / 8) + 4);
  bytes.set(planes.next(bytes.length - 4));
  const view = new DataView(bytes.buffer);
  for (let i = 0, at = 0, { length } = tokens; i < length; i++) {
    const bits = BITS[tokens[i]];
    out[i] = BASES[tokens[i]] + (bits <= PIECE ? readPiece(view, at, bits) : readLong(view, at, bits));
    at += bits;
  }
}

const readPiece = (view: DataView, at: number, bits: number): number =>
  (view.getInt32(at >> 3, true) >> (at & 7)) & ((1 << bits) - 1);

const readLong = (view: DataView, at: number, bits: number): number =>
  bits <= PIECE
    ? readPiece(view, at, bits)
    : readPiece(view, at, PIECE) + readLong(view, at + PIECE, bits - PIECE) * 2 ** PIECE;
