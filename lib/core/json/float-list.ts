/** Writes a typed array as a JSON list. The digits of a large plot would otherwise cost more than finding its points. */

import { KERNEL_ROWS, type Kernels, kernels } from '../kernels/kernels.ts';
import type { ByteWriter } from './writer.ts';

const COMMA = ','.charCodeAt(0);

/** Each number is as `floatText` gives it, but that NaN is null, and an infinity is a string. */
export function writeFloatList(out: ByteWriter, numbers: Float64Array): void {
  out.ascii('[');
  if (kernels) {
    for (let from = 0; from < numbers.length; from += KERNEL_ROWS) {
      writeByKernel(kernels, out, numbers.subarray(from, from + KERNEL_ROWS));
    }
  } else {
    for (const number of numbers) writeOne(out, number);
  }
  // The bracket takes the place of the last comma.
  if (numbers.length > 0) out.length--;
  out.ascii(']');
}

function writeByKernel(run: Kernels, out: ByteWriter, numbers: Float64Array): void {
  const { value, text } = run.areas;
  value.set(numbers);
  let at = 0;
  while (at < numbers.length) {
    const address = value.byteOffset + at * Float64Array.BYTES_PER_ELEMENT;
    const written = run.writeNumbers(address, numbers.length - at, text.byteOffset);
    if (written > 0) out.bytes(text.subarray(0, run.textEnd() - text.byteOffset));
    else writeOne(out, numbers[at]);
    at += Math.max(written, 1);
  }
}

function writeOne(out: ByteWriter, number: number): void {
  if (Number.isFinite(number)) out.float(number);
  else out.ascii(Number.isNaN(number) ? 'null' : `"${number}"`);
  out.byte(COMMA);
}
