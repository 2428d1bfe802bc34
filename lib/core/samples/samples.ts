/**
 * How samples are held in memory: one sensor's at a time, in columns. To save copying, the functions here may return
 * their argument or a window on its arrays. So treat a Samples as read-only, unless you made it.
 */

import { DAY, dayOf, type TimeRange } from '../time/time.ts';
import { Kind, valueTsKindOf } from './shape.ts';

/** One sample without its name. Together with the name, this is the whole document. */
export interface Sample {
  time: number;
  /** Says which of the usual fields the document has, and of what kind; see shape.ts. */
  shape: number;
  /** The value if it is numeric, else 0. */
  value: number;
  /** `value_ts` if the shape says there is one, else 0. */
  valueTs: number;
  /** The canonical JSON of a value that is not a plain number or boolean, else empty. */
  text: string;
  /**
   * A canonical JSON object of all other fields, or empty if there are none. A status in another letter case is here as
   * it was spelled, and has its code in the shape as well; see respelled.ts.
   */
  rest: string;
}

/** Samples of one sensor, in columns. A column that no sample uses may be missing. */
export interface Samples {
  length: number;
  time: Float64Array;
  shape: Uint8Array;
  value: Float64Array;
  valueTs?: Float64Array;
  text?: string[];
  rest?: string[];
}

/** Returns a copy of one row. */
export function sampleAt(samples: Samples, row: number): Sample {
  return {
    time: samples.time[row],
    shape: samples.shape[row],
    value: samples.value[row],
    valueTs: samples.valueTs?.[row] ?? 0,
    text: samples.text?.[row] ?? '',
    rest: samples.rest?.[row] ?? '',
  };
}

/** Puts samples into columns, in the order given. */
export function samplesOf(list: Iterable<Sample>): Samples {
  const builder = new SamplesBuilder();
  for (const sample of list) builder.push(sample);
  return builder.finish();
}

/** Collects samples one at a time. */
export class SamplesBuilder {
  length = 0;
  private columns: Samples;

  constructor(capacity = 8) {
    this.columns = allocate(Math.max(capacity, 1), []);
  }

  /** Copies the sample's fields, so the caller may use the same object for the next. */
  push(sample: Sample): void {
    if (this.length === this.columns.length) this.growTo(this.length * 2);
    const { columns } = this;
    const row = this.length;
    this.length++;
    columns.time[row] = sample.time;
    columns.shape[row] = sample.shape;
    columns.value[row] = sample.value;
    if (valueTsKindOf(sample.shape) !== Kind.Absent) {
      columns.valueTs ??= new Float64Array(columns.length);
      columns.valueTs[row] = sample.valueTs;
    }
    if (sample.text) {
      columns.text ??= blanks(columns.length);
      columns.text[row] = sample.text;
    }
    if (sample.rest) {
      columns.rest ??= blanks(columns.length);
      columns.rest[row] = sample.rest;
    }
  }

  /** Copies only the times, shapes and numeric values of some samples. Their other columns are left out. */
  pushNumbers({ length, time, shape, value }: Samples): void {
    if (this.length + length > this.columns.length) this.growTo((this.length + length) * 3);
    this.columns.time.set(time, this.length);
    this.columns.shape.set(shape, this.length);
    this.columns.value.set(value, this.length);
    this.length += length;
  }

  /** Returns the samples in the order in which they were pushed, as a window on the builder's own arrays. */
  finish(): Samples {
    return slice(this.columns, 0, this.length);
  }

  private growTo(capacity: number): void {
    this.columns = concat([this.columns], capacity);
  }
}

/** Returns a column of empty texts. */
export function blanks(length: number): string[] {
  return new Array<string>(length).fill('');
}

/** Makes room for `length` samples, with every column that one of `like` has. */
function allocate(length: number, like: Samples[]): Samples {
  return {
    length,
    time: new Float64Array(length),
    shape: new Uint8Array(length),
    value: new Float64Array(length),
    valueTs: like.some((part) => part.valueTs) ? new Float64Array(length) : undefined,
    text: like.some((part) => part.text) ? blanks(length) : undefined,
    rest: like.some((part) => part.rest) ? blanks(length) : undefined,
  };
}

/** Returns the rows from `from` up to `to`, which may lie beyond the end. Numbers are not copied. */
export function slice(samples: Samples, from: number, to: number = samples.length): Samples {
  if (from === 0 && to >= samples.length) return samples;
  const time = samples.time.subarray(from, to);
  return {
    length: time.length,
    time,
    shape: samples.shape.subarray(from, to),
    value: samples.value.subarray(from, to),
    valueTs: samples.valueTs?.subarray(from, to),
    text: samples.text?.slice(from, to),
    rest: samples.rest?.slice(from, to),
  };
}

/** Joins samples end to end, without sorting them. A greater `length` leaves empty rows at the end. */
export function concat(parts: Samples[], length = parts.reduce((sum, part) => sum + part.length, 0)): Samples {
  if (parts.length === 1 && parts[0].length === length) return parts[0];
  const whole = allocate(length, parts);
  let at = 0;
  for (const part of parts) {
    whole.time.set(part.time, at);
    whole.shape.set(part.shape, at);
    whole.value.set(part.value, at);
    if (part.valueTs) whole.valueTs!.set(part.valueTs, at);
    if (part.text) copyTexts(part.text, whole.text!, at);
    if (part.rest) copyTexts(part.rest, whole.rest!, at);
    at += part.length;
  }
  return whole;
}

function copyTexts(part: string[], whole: string[], at: number): void {
  for (let row = 0; row < part.length; row++) whole[at + row] = part[row];
}

/** Copies arrays end to end into a new one. */
export function joinNumbers(parts: Float64Array[]): Float64Array {
  const all = new Float64Array(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) {
    all.set(part, at);
    at += part.length;
  }
  return all;
}

/** Says whether each number is greater than the one before it. */
export function isRising(numbers: Float64Array): boolean {
  const { length } = numbers;
  for (let i = 1; i < length; i++) {
    if (!(numbers[i] > numbers[i - 1])) return false;
  }
  return true;
}

/** Says whether two columns have the same numbers, bit for bit. */
export function areSameNumbers(a: Float64Array, b: Float64Array): boolean {
  const bytesOf = ({ buffer, byteOffset, byteLength }: Float64Array): Uint8Array =>
    new Uint8Array(buffer, byteOffset, byteLength);
  return a.length === b.length && Buffer.compare(bytesOf(a), bytesOf(b)) === 0;
}

/** Returns a copy of the given rows, in the given order. */
export function pick(samples: Samples, rows: ArrayLike<number>): Samples {
  const picked = allocate(rows.length, [samples]);
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    picked.time[i] = samples.time[row];
    picked.shape[i] = samples.shape[row];
    picked.value[i] = samples.value[row];
    if (picked.valueTs) picked.valueTs[i] = samples.valueTs![row];
    if (picked.text) picked.text[i] = samples.text![row];
    if (picked.rest) picked.rest[i] = samples.rest![row];
  }
  return picked;
}

/** Returns a copy in the opposite order. */
export function reverse(samples: Samples): Samples {
  const rows = new Uint32Array(samples.length).map((_, i) => samples.length - 1 - i);
  return pick(samples, rows);
}

/** Returns the first position in sorted `values` that holds `value` or more, or their length if none does. */
export function lowerBound(values: ArrayLike<number>, value: number): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns the part of sorted samples that lies in the range. */
export function within(samples: Samples, range: TimeRange): Samples {
  return slice(samples, lowerBound(samples.time, range.start), lowerBound(samples.time, range.end));
}

/** Returns the sorted samples that do not lie in the range. */
export function outside(samples: Samples, range: TimeRange): Samples {
  const from = lowerBound(samples.time, range.start);
  const to = lowerBound(samples.time, range.end);
  return from >= to ? samples : concat([slice(samples, 0, from), slice(samples, to)]);
}

/** Cuts sorted samples at each UTC midnight, and yields the days that have any. */
export function* byDay(samples: Samples): Generator<[day: number, samples: Samples]> {
  let from = 0;
  while (from < samples.length) {
    const day = dayOf(samples.time[from]);
    const to = lowerBound(samples.time, (day + 1) * DAY);
    yield [day, slice(samples, from, to)];
    from = to;
  }
}

/** A row's three doubles and its shape. */
const ROW_WEIGHT = 25;

/** Returns the samples' *weight*: roughly the bytes of memory that they take, for bounding what is held at once. */
export function weightOf({ length, text, rest }: Samples): number {
  return length * ROW_WEIGHT + totalLength(text) + totalLength(rest);
}

function totalLength(texts: string[] | undefined): number {
  if (!texts) return 0;
  let total = 0;
  for (const text of texts) total += text.length;
  return total;
}
