/**
 * Codes bytes by how common each is, with a range asymmetric numeral system (ANS). Most planes of measurements are
 * noise without repeats. On those it is a little smaller than zstd, and several times as quick, with no other thread.
 *
 * A table gives each byte a *share* of 4,096 slots. Four states of 32 bits take turns at the bytes, so that a processor
 * can work on all four at once. docs/format.md has the details.
 */

import { addressOf, type Kernels, kernels } from '../../kernels/kernels.ts';
import { Damage } from '../envelope.ts';

const SLOTS = 4096;
const STATES = 4;
const STATE_BYTES = 4;
const LEAST_STATE = 2 ** 16;
/** The most bytes that one code stands for. */
export const MOST_ANS_BYTES = 65_536;
/** What a code takes beside its table and its entropy. */
export const ANS_OVERHEAD = STATES * STATE_BYTES;
const MOST_TABLE_BYTES = 1024;

/** The table has the square root of each count. A count is only that certain, so its finer digits would be noise. */
const roots = new Uint32Array(256);

/** Fills `shares` from `roots`. Every byte that occurs gets a slot, and the commonest gets the slots that are left. */
function shareOut(shares: Uint32Array): void {
  let total = 0;
  let occurring = 0;
  let commonest = 0;
  for (let byte = 0; byte < 256; byte++) {
    total += roots[byte] * roots[byte];
    if (roots[byte] > 0) occurring++;
    if (roots[byte] > roots[commonest]) commonest = byte;
  }
  if (total === 0) throw new Damage('a code has an empty table');
  let left = SLOTS;
  for (let byte = 0; byte < 256; byte++) {
    const weight = roots[byte] * roots[byte];
    shares[byte] = weight > 0 ? 1 + Math.floor((weight * (SLOTS - occurring)) / total) : 0;
    left -= shares[byte];
  }
  shares[commonest] += left;
}

// Encoding

/** Codes up to MOST_ANS_BYTES bytes, whose `counts` are given. Only a kernel does this: zstd stands in for a twin. */
export function encodeAns(run: Kernels, bytes: Uint8Array, counts: Uint32Array): Uint8Array {
  const { planes, counts: shares, text: room } = run.areas;
  for (let byte = 0; byte < 256; byte++) roots[byte] = Math.round(Math.sqrt(counts[byte]));
  shareOut(shares);
  const end = room.byteOffset + room.length;
  const start = run.encodeAns(addressOf(bytes, planes), bytes.length, shares.byteOffset, end);
  return Buffer.concat([writeTable(), room.subarray(start - room.byteOffset)]);
}

const table = new Uint8Array(MOST_TABLE_BYTES);
const tableView = new DataView(table.buffer);

/** Writes the last byte that occurs, and then up to there each root's difference from the one before, as a gamma code. */
function writeTable(): Uint8Array {
  let lastByte = 255;
  while (roots[lastByte] === 0) lastByte--;
  table[0] = lastByte;
  table[1] = 0;
  let at = 8;
  for (let byte = 0; byte <= lastByte; byte++) {
    const difference = roots[byte] - (byte > 0 ? roots[byte - 1] : 0);
    const code = difference < 0 ? -2 * difference : 2 * difference + 1;
    const zeros = 31 - Math.clz32(code);
    const length = 2 * zeros + 1;
    tableView.setInt32(at >> 3, (table[at >> 3] << 24) | (code << (32 - length - (at & 7))));
    at += length;
  }
  return table.subarray(0, Math.ceil(at / 8));
}

// Decoding

const MOST_ROOT = Math.sqrt(MOST_ANS_BYTES);
const MOST_ZEROS = 9;

/** Reads a table into `roots`, and returns how many bytes it has. */
function readTable(code: Uint8Array): number {
  roots.fill(0);
  let at = 8;
  let root = 0;
  for (let byte = 0; byte <= code[0]; byte++) {
    const from = at >> 3;
    const bits = ((code[from] << 24) | (code[from + 1] << 16) | (code[from + 2] << 8) | code[from + 3]) << (at & 7);
    const zeros = Math.clz32(bits);
    const gamma = bits >>> (31 - 2 * zeros);
    root += gamma & 1 ? gamma >> 1 : -(gamma >> 1);
    if (zeros > MOST_ZEROS || root < 0 || root > MOST_ROOT) throw new Damage('a code has a wrong table');
    roots[byte] = root;
    at += 2 * zeros + 1;
  }
  return Math.ceil(at / 8);
}

const plainShares = new Uint32Array(256);

/** Fills `out` from a code. It throws a Damage unless the code is of exactly so many bytes. */
export function decodeAns(code: Uint8Array, out: Uint8Array): void {
  const stream = code.subarray(readTable(code));
  const isPossible = stream.length >= ANS_OVERHEAD && stream.length <= ANS_OVERHEAD + 2 * out.length;
  if (!isPossible || out.length > MOST_ANS_BYTES) throw new Damage('a code has a wrong length');
  const used = kernels ? decodeByKernel(kernels, stream, out) : decodePlainly(stream, out);
  if (used !== stream.length) throw new Damage('a code does not end where it should');
}

function decodeByKernel(run: Kernels, stream: Uint8Array, out: Uint8Array): number {
  const { planes, counts: shares, text: room } = run.areas;
  shareOut(shares);
  const target = out.buffer === planes.buffer ? out : planes.subarray(0, out.length);
  const used = run.decodeAns(addressOf(stream, room), shares.byteOffset, target.byteOffset, out.length);
  if (target !== out) out.set(target);
  return used;
}

/** Returns how many bytes it has used, or -1 if the states do not end as the encoder began them. */
function decodePlainly(stream: Uint8Array, out: Uint8Array): number {
  shareOut(plainShares);
  const byteOfSlot = new Uint8Array(SLOTS);
  const firstSlots = new Uint32Array(257);
  plainShares.forEach((share, byte) => {
    firstSlots[byte + 1] = firstSlots[byte] + share;
    byteOfSlot.fill(byte, firstSlots[byte], firstSlots[byte + 1]);
  });

  const view = new DataView(stream.buffer, stream.byteOffset, stream.length);
  const states = Uint32Array.from({ length: STATES }, (_, state) => view.getUint32(state * STATE_BYTES, true));
  let at = ANS_OVERHEAD;
  for (let i = 0; i < out.length; i++) {
    const slot = states[i % STATES] % SLOTS;
    const byte = byteOfSlot[slot];
    let state = plainShares[byte] * Math.floor(states[i % STATES] / SLOTS) + slot - firstSlots[byte];
    if (state < LEAST_STATE) {
      state = state * 2 ** 16 + (stream[at] | (stream[at + 1] << 8));
      at += 2;
    }
    states[i % STATES] = state;
    out[i] = byte;
  }
  return states.every((state) => state === LEAST_STATE) ? at : -1;
}
