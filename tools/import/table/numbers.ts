/**
 * The fast way to read a wide table whose rows, after their time, hold nothing but short numbers. That is nearly all of
 * a large table, and reading it without a string for each cell is several times faster.
 */

import { POWERS_OF_TEN } from '../../../lib/core/json/numbers.ts';
import { KERNEL_BYTES, KERNEL_ROWS, type Kernels, kernels } from '../../../lib/core/kernels/kernels.ts';
import type { Samples } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';

/** So many cells stay in the processor's cache while they are turned from rows into columns. */
const CELLS_AT_ONCE = 2 ** 17;
const encoder = new TextEncoder();

// These must agree with `readShortNumber` in cells.ts.
const MINUS = 45;
const ZERO = 48;
const NINE = 57;
const SHORT_NUMBER_LENGTH = 15;

/**
 * Collects rows of short numbers, and hands them over by column. It reads what `readCell` would, or declines the row.
 */
export class NumberColumns {
  private length = 0;
  private readonly capacity: number;
  private readonly time: Float64Array;
  /** `value` and `shape` hold the cells row after row. */
  private readonly value: Float64Array;
  private readonly shape: Uint8Array;
  private readonly separator: number;
  /** Whether the separator is one byte, and no part of a number. */
  private readonly hasPlainSeparator: boolean;

  /** `width` is the number of cells in a row, and `mark` is the character code of the decimal mark. */
  constructor(
    private readonly width: number,
    separator: string,
    private readonly mark: number,
  ) {
    this.separator = separator.charCodeAt(0);
    this.hasPlainSeparator = /^[,;\t|]$/.test(separator);
    this.capacity = Math.ceil(CELLS_AT_ONCE / width);
    this.time = new Float64Array(this.capacity);
    this.value = new Float64Array(this.capacity * width);
    this.shape = new Uint8Array(this.capacity * width);
  }

  get full(): boolean {
    return this.length === this.capacity;
  }

  /**
   * Reads the cells of `text` from `start` on, and returns whether they are exactly `width` short numbers.
   * The row counts only once `keep` is called. Until then, the next one overwrites it.
   */
  read(text: string, start: number): boolean {
    const fitsKernel = kernels && this.width <= KERNEL_ROWS && text.length < KERNEL_BYTES && this.hasPlainSeparator;
    return fitsKernel ? this.readByKernel(kernels!, text.slice(start)) : this.readPlainly(text, start);
  }

  private readByKernel(run: Kernels, cells: string): boolean {
    const { width, separator, mark } = this;
    const { areas, addresses } = run;
    const { written } = encoder.encodeInto(cells, areas.text);
    areas.text[written] = separator;
    const end = addresses.text + written;
    if (!run.readCells(addresses.text, end, width, separator, mark, addresses.value, addresses.shape)) return false;
    this.value.set(areas.value.subarray(0, width), this.length * width);
    this.shape.set(areas.shape.subarray(0, width), this.length * width);
    return true;
  }

  private readPlainly(text: string, start: number): boolean {
    const { value, shape, width, separator, mark } = this;
    const firstCell = this.length * width;
    const endCell = firstCell + width;
    let at = start;
    for (let cell = firstCell; cell < endCell; cell++) {
      const isNegative = at < text.length && text.charCodeAt(at) === MINUS;
      if (isNegative) at++;
      const first = at;
      let digits = 0;
      let point = -1;
      for (; at < text.length; at++) {
        const code = text.charCodeAt(at);
        if (code >= ZERO && code <= NINE) digits = digits * 10 + code - ZERO;
        else if (code === separator) break;
        else if (code === mark && point < 0) point = at;
        else return false;
      }
      const size = at - first;
      if (size < (point < 0 ? 1 : 2) || size > SHORT_NUMBER_LENGTH) return false;
      // Neither 007 nor -0 is an integer as it stands.
      if (point < 0 && text.charCodeAt(first) === ZERO && (size > 1 || isNegative)) return false;
      if (point >= 0) digits /= POWERS_OF_TEN[at - point - 1];
      value[cell] = isNegative ? -digits : digits;
      shape[cell] = point < 0 ? Kind.Integer : Kind.Float;
      // This steps over the separator or, after the last cell, one past the end of the text.
      at++;
    }
    return at === text.length + 1;
  }

  /** Keeps the row that was just read. Once the collection is `full`, it must be taken before another is read. */
  keep(time: number): void {
    this.time[this.length] = time;
    this.length++;
  }

  /**
   * Yields each column's samples, and empties the collection. The arrays are used again, so the caller must copy them.
   */
  *take(): Generator<[column: number, samples: Samples]> {
    const { length, width } = this;
    if (length === 0) return;
    const samples = {
      length,
      time: this.time.subarray(0, length),
      shape: new Uint8Array(length),
      value: new Float64Array(length),
    };
    for (let column = 0; column < width; column++) yield [column, this.gather(column, samples)];
    this.length = 0;
  }

  private gather(column: number, samples: Samples): Samples {
    const { value, shape, width } = this;
    for (let row = 0, cell = column; row < samples.length; row++, cell += width) {
      samples.value[row] = value[cell];
      samples.shape[row] = shape[cell];
    }
    return samples;
  }
}
