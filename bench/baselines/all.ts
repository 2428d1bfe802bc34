import type { Baseline } from './bits.ts';
import { chimp128 } from './chimp.ts';
import { gorilla } from './gorilla.ts';
import { tsxor } from './tsxor.ts';

export const BASELINES = { Gorilla: gorilla, Chimp128: chimp128, TSXor: tsxor };

/** In blocks of `rows` values. The Chimp paper's have 1,000. */
export function bitsOf(baseline: Baseline, values: Float64Array, rows: number): number {
  const words = new BigUint64Array(values.buffer, values.byteOffset, values.length);
  let bits = 0;
  for (let from = 0; from < words.length; from += rows)
    bits += baseline.encode(words.subarray(from, from + rows)).length;
  return bits;
}
