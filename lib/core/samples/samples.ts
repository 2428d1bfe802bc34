import { DAY, dayOf, type TimeRange } from '../time/time.ts';

/** One sample without its name. Together with the name, this is the whole document. */
export interface Sample {
  time: number;
  /** See shape.ts. */
  shape: number;
  /** The value if it is numeric, else 0. */
  value: number;
  /** `value_ts` if the shape says there is one, else 0. */
  valueTs: number;
  /** The canonical JSON of a value that is not a plain number or boolean, else empty. */
  text: string;
  /** A canonical JSON object of all other fields, or empty if there are none. */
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

  push(sample: Sample): void {
    if (this.length === this.columns.length) this.columns = concat([this.columns], this.length * 2);
    const { columns } = this;
    const row = this.length++;
    columns.time[row] = sample.time;
    columns.shape[row] = sample.shape;
    columns.value[row] = sample.value;
    if (sample.shape >> 6) (columns.valueTs ??= new Float64Array(columns.length))[row] = sample.valueTs;
    if (sample.text) (columns.text ??= blanks(columns.length))[row] = sample.text;
    if (sample.rest) (columns.rest ??= blanks(columns.length))[row] = sample.rest;
  }

  /** Takes only their times, shapes and numbers. */
  pushNumbers({ length, time, shape, value }: Samples): void {
    if (this.length + length > this.columns.length) this.columns = concat([this.columns], (this.length + length) * 3);
    this.columns.time.set(time, this.length);
    this.columns.shape.set(shape, this.length);
    this.columns.value.set(value, this.length);
    this.length += length;
  }

  finish(): Samples {
    return slice(this.columns, 0, this.length);
  }
}

export function blanks(length: number): string[] {
  return new Array<string>(length).fill('');
}

/** Room for `length` samples, with every column that one of `like` has. */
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

export function concat(parts: Samples[], length = parts.reduce((sum, part) => sum + part.length, 0)): Samples {
  if (parts.length === 1 && parts[0].length === length) return parts[0];
  const whole = allocate(length, parts);
  let at = 0;
  for (const part of parts) {
    whole.time.set(part.time, at);
    whole.shape.set(part.shape, at);
    whole.value.set(part.value, at);
    if (part.valueTs) whole.valueTs!.set(part.valueTs, at);
    part.text?.forEach((text, row) => (whole.text![at + row] = text));
    part.rest?.forEach((rest, row) => (whole.rest![at + row] = rest));
    at += part.length;
  }
  return whole;
}

export function joinNumbers(parts: Float64Array[]): Float64Array {
  const all = new Float64Array(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) all.set(part, (at += part.length) - part.length);
  return all;
}

/** The given rows, in the given order. */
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

export function reverse(samples: Samples): Samples {
  return pick(
    samples,
    new Uint32Array(samples.length).map((_, i) => samples.length - 1 - i),
  );
}

/** The first position in sorted `values` that holds `value` or more. */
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

/** The part of sorted samples that lies in the range. */
export function within(samples: Samples, range: TimeRange): Samples {
  return slice(samples, lowerBound(samples.time, range.start), lowerBound(samples.time, range.end));
}

/** Cuts sorted samples at each UTC midnight. */
export function* byDay(samples: Samples): Generator<[day: number, samples: Samples]> {
  for (let from = 0; from < samples.length;) {
    const day = dayOf(samples.time[from]);
    const to = lowerBound(samples.time, (day + 1) * DAY);
    yield [day, slice(samples, from, to)];
    from = to;
  }
}

/** Roughly the memory that samples take, for bounding what is held at once. */
export function weightOf(samples: Samples): number {
  let weight = samples.length * 25;
  for (const column of [samples.text, samples.rest]) for (const text of column ?? []) weight += text.length;
  return weight;
}
