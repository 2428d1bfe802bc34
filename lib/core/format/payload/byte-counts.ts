/** What can be told of some bytes without compressing them: how common each is, and whether stretches of them recur. */

import { addressOf, KERNEL_BYTES, type Kernels, kernels } from '../../kernels/kernels.ts';

const plainCounts = new Uint32Array(256);

/** Returns how often each byte occurs. The array is used again by the next call. */
export function countBytes(bytes: Uint8Array): Uint32Array {
  if (kernels && bytes.length >= 256 && bytes.length <= KERNEL_BYTES) {
    const { planes, counts } = kernels.areas;
    kernels.countBytes(addressOf(bytes, planes), bytes.length, counts.byteOffset);
    return counts;
  }
  plainCounts.fill(0);
  for (let i = 0; i < bytes.length; i++) plainCounts[bytes[i]]++;
  return plainCounts;
}

/** For each count up to a block's rows, that count times its logarithm. */
const WEIGHED_LOGS = Float64Array.from({ length: 8193 }, (_, count) => (count > 0 ? count * Math.log2(count) : 0));
const weighedLog = (count: number): number => WEIGHED_LOGS[count] ?? count * Math.log2(count);

/** Estimates the bits of bytes that are coded by how common each is, with the table that says so. */
export function entropyBits(counts: Uint32Array, length: number): number {
  let bits = weighedLog(length);
  for (let byte = 0; byte < 256; byte++) {
    if (counts[byte] > 0) bits += TABLE_BITS_A_BYTE - weighedLog(counts[byte]);
  }
  return bits;
}

const TABLE_BITS_A_BYTE = 3;
/** A stretch counts as a repeat if it is so long that two would be equal by a chance of 1 in 2 to this power. */
const UNLIKELY_BITS = 24;
/** Where one byte is so common that such a stretch is longer than this, there are runs, which count as repeats. */
const LONGEST_SPAN = 128;
const REPEATED_SHARE = 0.005;

/** Says whether zstd may find enough repeats in some bytes to beat a code that knows only their `counts`. */
export function mayHaveRepeats(run: Kernels, bytes: Uint8Array, counts: Uint32Array): boolean {
  const { length } = bytes;
  let equalPairs = 0;
  for (let byte = 0; byte < 256; byte++) equalPairs += counts[byte] * counts[byte];
  const span = Math.max(4, Math.ceil(UNLIKELY_BITS / Math.log2((length * length) / equalPairs)));
  if (span > Math.min(LONGEST_SPAN, length)) return true;
  return run.countRepeats(addressOf(bytes, run.areas.planes), length, span) > length * REPEATED_SHARE;
}
