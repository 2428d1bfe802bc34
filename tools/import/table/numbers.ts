import { POWERS_OF_TEN } from '../../../lib/core/json/numbers.ts';
import type { Samples } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';

const CELLS_AT_ONCE = 2 ** 18;

/**
 * Collects, in columns, the ends of rows that are nothing but short numbers. That is nearly all of a large table, and
 * reading it without a string for each cell is several times faster. It reads what `readCell` would, or declines.
 */
export class NumberColumns {
  private length = 0;
  private readonly capacity: number;
  private readonly time: Float64Array;
  private readonly value: Float64Array;
  private readonly shape: Uint8Array;
  private readonly separator: number;

  constructor(
    private readonly width: number,
    separator: string,
    private readonly mark: number,
  ) {
    this.separator = separator.charCodeAt(0);
    this.capacity = Math.ceil(CELLS_AT_ONCE / width);
    this.time = new Float64Array(this.capacity);
    this.value = new Float64Array(this.capacity * width);
    this.shape = new Uint8Array(this.capacity * width);
  }

  get full(): boolean {
    return this.length === this.capacity;
  }

  /** Reads the next row from `start` on. It counts only once it is kept. */
  read(text: string, start: number): boolean {
    const { value, shape, width, separator, mark } = this;
    let at = start;
    for (let cell = this.length * width, end = cell + width; cell < end; cell++, at++) {
      const isNegative = at < text.length && text.charCodeAt(at) === 45;
      const first = isNegative ? ++at : at;
      let digits = 0;
      let point = -1;
      for (; at < text.length; at++) {
        const code = text.charCodeAt(at);
        if (code >= 48 && code <= 57) digits = digits * 10 + code - 48;
        else if (code === separator) break;
        else if (code === mark && point < 0) point = at;
        else return false;
      }
      const size = at - first;
      if (size < (point < 0 ? 1 : 2) || size > 15) return false;
      if (point < 0 && text.charCodeAt(first) === 48 && (size > 1 || isNegative)) return false;
      if (point >= 0) digits /= POWERS_OF_TEN[at - point - 1];
      value[cell] = isNegative ? -digits : digits;
      shape[cell] = point < 0 ? Kind.Integer : Kind.Float;
    }
    return at === text.length + 1;
  }

  keep(time: number): void {
    this.time[this.length++] = time;
  }

  /** Each column's samples so far. They last only until the next. */
  *take(): Generator<[column: number, samples: Samples]> {
    const { length, width } = this;
    const samples = {
      length,
      time: this.time.subarray(0, length),
      shape: new Uint8Array(length),
      value: new Float64Array(length),
    };
    for (let column = 0; column < width && length > 0; column++) yield [column, this.gather(column, samples)];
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
