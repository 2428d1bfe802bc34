import { valueText } from './render.ts';
import { lowerBound, type Sample, type Samples, samplesOf } from './samples.ts';
import { FIRST_BAD_STATUS, isNumeric, Kind, kindOf, STATUSES, statusOf } from './shape.ts';
import { appendStates, enterState, type State, stateOf, type States, steadyStates } from './states.ts';
import { bucketOf, type TimeRange } from './time.ts';

// A bucket is a row of doubles, so that a million of them are cheap to make, cache and pass between threads.
// A *valid* sample has a finite numeric value under a status that gives it meaning. Any other is a *break*.

/** All samples: how many, and the times of the first and last. */
export const COUNT = 0;
export const BEGIN = 1;
export const END = 2;
/** NaN and infinite values, under any status. */
export const NON_FINITE = 3;
/** Valid samples: how many, their sum, and the sum of their squared distances from their mean. */
export const VALID = 4;
export const SUM = 5;
export const SPREAD = 6;
/** Four valid samples. The earliest of equal extremes is taken. NaN if there is none. */
export const FIRST = 7;
export const FIRST_TIME = 8;
export const LAST = 9;
export const LAST_TIME = 10;
export const MIN = 11;
export const MIN_TIME = 12;
export const MAX = 13;
export const MAX_TIME = 14;
/** From BEGIN to END, each valid value held until the next sample: the integral, and the seconds that it covers. */
export const INTEGRAL = 15;
export const COVERED = 16;
/** The value that holds after END: NaN if the last sample is a break. */
export const HELD = 17;
/** The time of the first break. NaN if there is none. */
export const BREAK_TIME = 18;
/** One count for each status code. */
export const BY_STATUS = 19;
export const FIELDS = BY_STATUS + STATUSES.length;

/** What counts when samples are reduced. Stored summaries are made with both off. */
export interface Reading {
  /** Values under a bad status are valid too. */
  includeBad?: boolean;
  /** Numbers are states too, as for an enumeration sent as integers. */
  numbersAreStates?: boolean;
}

/** Non-empty buckets in time order, FIELDS doubles each. */
export interface Buckets {
  length: number;
  rows: Float64Array;
  /** By bucket. Missing where the sensor was in no state throughout. */
  states: (States | undefined)[];
}

export function hasBadStatus(rows: Float64Array, at: number): boolean {
  return worstStatus(rows, at) >= FIRST_BAD_STATUS;
}

export function worstStatus(rows: Float64Array, at: number): number {
  let status = STATUSES.length - 1;
  while (status > 0 && rows[at + BY_STATUS + status] === 0) status--;
  return status;
}

/** Reduces samples, and finer buckets, to buckets of one step. Both must be added in time order. */
export class BucketReducer {
  private length = 0;
  private rows: Float64Array;
  private readonly states: (States | undefined)[] = [];
  /** Where the last bucket ends. */
  private edge = -Infinity;
  private readonly scratch = new Float64Array(FIELDS);
  private readonly firstBad: number;

  constructor(
    private readonly step: number,
    private readonly origin = 0,
    private readonly reading: Reading = {},
    capacity = 4,
  ) {
    this.rows = new Float64Array(FIELDS * Math.max(1, capacity));
    this.firstBad = reading.includeBad ? STATUSES.length : FIRST_BAD_STATUS;
  }

  private edgeAfter(time: number): number {
    return this.origin + (bucketOf(time, this.step, this.origin) + 1) * this.step;
  }

  addSamples(samples: Samples): void {
    for (let from = 0; from < samples.length;) {
      const to = Math.max(from + 1, lowerBound(samples.time, this.edgeAfter(samples.time[from])));
      this.addRun(samples, from, to);
      from = to;
    }
  }

  /** Gives each sample a bucket of its own, whatever the step. */
  addSamplesApart(samples: Samples): void {
    for (let row = 0; row < samples.length; row++) {
      this.addRun(samples, row, row + 1);
      this.cut();
    }
  }

  /** Ends the last bucket, wherever its edge is. Returns how many there are. */
  cut(): number {
    this.edge = -Infinity;
    return this.length;
  }

  private addRun(samples: Samples, from: number, to: number): void {
    const stateful = reduceRun(samples, from, to, this.firstBad, this.scratch) || this.reading.numbersAreStates;
    this.addBucket(this.scratch, 0, stateful ? this.reduceStates(samples, from, to) : undefined);
  }

  /** Each of the buckets must lie within one of ours. */
  addBuckets({ length, rows, states }: Buckets): void {
    for (let bucket = 0; bucket < length; bucket++) this.addBucket(rows, bucket * FIELDS, states[bucket]);
  }

  /** The same, and faster, for buckets of our own step. Only the first can join one of ours, and the last be joined. */
  append(buckets: Buckets): void {
    const { length, rows, states } = buckets;
    if (length < 3) return this.addBuckets(buckets);
    this.addBucket(rows, 0, states[0]);
    this.reserve(length - 2);
    this.rows.set(rows.subarray(FIELDS, (length - 1) * FIELDS), this.length * FIELDS);
    for (let bucket = 1; bucket < Math.min(length - 1, states.length); bucket++)
      this.states[this.length + bucket - 1] = states[bucket];
    this.length += length - 2;
    this.addBucket(rows, (length - 1) * FIELDS, states[length - 1]);
  }

  private reserve(more: number): void {
    if ((this.length + more) * FIELDS <= this.rows.length) return;
    const larger = new Float64Array((this.length * 2 + more) * FIELDS);
    larger.set(this.rows);
    this.rows = larger;
  }

  private addBucket(source: Float64Array, at: number, states: States | undefined): void {
    const begin = source[at + BEGIN];
    if (begin < this.edge) {
      const last = this.length - 1;
      if (states || this.states[last]) {
        const elapsed = begin - this.rows[last * FIELDS + END];
        appendStates((this.states[last] ??= steadyStates(null)), states ?? steadyStates(null), begin, elapsed);
      }
      return mergeRow(this.rows, last * FIELDS, source, at);
    }
    this.reserve(1);
    const { rows } = this;
    for (let field = 0, to = this.length * FIELDS; field < FIELDS; field++) rows[to + field] = source[at + field];
    if (states) this.states[this.length] = { ...states, seconds: states.seconds && new Map(states.seconds) };
    this.length++;
    this.edge = this.edgeAfter(begin);
  }

  private reduceStates({ time, shape, value, text }: Samples, from: number, to: number): States {
    const stateAt = (row: number): State => {
      const counts = kindOf(shape[row]) >= Kind.Boolean || this.reading.numbersAreStates;
      if (!counts || statusOf(shape[row]) >= this.firstBad) return null;
      const canonical = valueText({ shape: shape[row], value: value[row], text: text?.[row] ?? '' });
      return canonical === undefined ? null : stateOf(canonical);
    };
    const states = steadyStates(stateAt(from));
    for (let row = from + 1; row < to; row++) enterState(states, stateAt(row), time[row], time[row] - time[row - 1]);
    return states;
  }

  finish(): Buckets {
    return { length: this.length, rows: this.rows.subarray(0, this.length * FIELDS), states: this.states };
  }
}

/** Reduces rows `from` to `to` into `out`. Returns whether any is a state: a boolean, a string or other JSON. */
function reduceRun(
  { time, shape, value }: Samples,
  from: number,
  to: number,
  firstBad: number,
  out: Float64Array,
): boolean {
  out.fill(0);
  let stateful = false;
  let valid = 0;
  let sum = 0;
  let integral = 0;
  let covered = 0;
  let firstRow = -1;
  let lastRow = -1;
  let minRow = -1;
  let maxRow = -1;
  let breakRow = -1;
  let min = Infinity;
  let max = -Infinity;
  // Samples of one shape come in long stretches, so the shape is looked at once a stretch.
  for (let start = from, end = from; start < to; start = end) {
    while (end < to && shape[end] === shape[start]) end++;
    const numeric = isNumeric(kindOf(shape[start]));
    const meaningful = statusOf(shape[start]) < firstBad;
    out[BY_STATUS + statusOf(shape[start])] += end - start;
    stateful ||= meaningful && kindOf(shape[start]) >= Kind.Boolean;
    for (let row = start; row < end; row++) {
      const x = value[row];
      const finite = x - x === 0;
      if (!(finite && numeric && meaningful)) {
        if (!finite) out[NON_FINITE]++;
        if (breakRow < 0) breakRow = row;
        continue;
      }
      if (valid++ === 0) firstRow = row;
      lastRow = row;
      sum += x;
      if (x < min) {
        min = x;
        minRow = row;
      }
      if (x > max) {
        max = x;
        maxRow = row;
      }
      if (row + 1 < to) {
        const seconds = time[row + 1] - time[row];
        integral += x * seconds;
        covered += seconds;
      }
    }
  }

  // A second pass, about the mean: one pass would lose a small spread on a large value.
  const mean = sum / valid;
  let spread = 0;
  for (let row = firstRow; min < max && row <= lastRow; row++) {
    const distance = value[row] - mean;
    const skipped = breakRow >= 0 && !(isNumeric(kindOf(shape[row])) && statusOf(shape[row]) < firstBad);
    if (!skipped && value[row] - value[row] === 0) spread += distance * distance;
  }

  out[COUNT] = to - from;
  out[BEGIN] = time[from];
  out[END] = time[to - 1];
  out[VALID] = valid;
  out[SUM] = sum;
  out[SPREAD] = spread;
  out.fill(NaN, FIRST, MAX_TIME + 1);
  if (valid > 0) {
    // Adding 0 turns -0 into 0, as a stored summary would.
    out[FIRST] = value[firstRow] + 0;
    out[FIRST_TIME] = time[firstRow];
    out[LAST] = value[lastRow] + 0;
    out[LAST_TIME] = time[lastRow];
    out[MIN] = min + 0;
    out[MIN_TIME] = time[minRow];
    out[MAX] = max + 0;
    out[MAX_TIME] = time[maxRow];
  }
  out[INTEGRAL] = integral;
  out[COVERED] = covered;
  out[HELD] = lastRow === to - 1 ? out[LAST] : NaN;
  out[BREAK_TIME] = breakRow < 0 ? NaN : time[breakRow];
  return stateful;
}

/** Merges the later bucket at `b` in `from` into the one at `a` in `into`. */
function mergeRow(into: Float64Array, a: number, from: Float64Array, b: number): void {
  const take = (field: number): void => {
    into[a + field] = from[b + field];
    into[a + field + 1] = from[b + field + 1];
  };
  const before = into[a + VALID];
  const added = from[b + VALID];
  if (added > 0) {
    const steady = into[a + MIN] === from[b + MAX] && into[a + MAX] === from[b + MIN];
    if (before > 0 && !steady) {
      const shift = from[b + SUM] / added - into[a + SUM] / before;
      into[a + SPREAD] += (shift * shift * before * added) / (before + added);
    }
    if (before === 0) take(FIRST);
    if (before === 0 || from[b + MIN] < into[a + MIN]) take(MIN);
    if (before === 0 || from[b + MAX] > into[a + MAX]) take(MAX);
    take(LAST);
  }
  if (!Number.isNaN(into[a + HELD])) {
    const gap = from[b + BEGIN] - into[a + END];
    into[a + INTEGRAL] += into[a + HELD] * gap;
    into[a + COVERED] += gap;
  }
  for (const field of ADDITIVE) into[a + field] += from[b + field];
  into[a + END] = from[b + END];
  into[a + HELD] = from[b + HELD];
  if (Number.isNaN(into[a + BREAK_TIME])) into[a + BREAK_TIME] = from[b + BREAK_TIME];
}

const ADDITIVE = [COUNT, NON_FINITE, VALID, SUM, SPREAD, INTEGRAL, COVERED, ...STATUSES.map((_, i) => BY_STATUS + i)];

export function coarsen(buckets: Buckets, step: number): Buckets {
  const reducer = new BucketReducer(step);
  reducer.addBuckets(buckets);
  return reducer.finish();
}

/** Those of the buckets that begin within a range. */
export function bucketsWithin(buckets: Buckets, { start, end }: TimeRange): Buckets {
  const { rows, states } = buckets;
  let [from, to] = [0, buckets.length];
  while (from < to && rows[from * FIELDS + BEGIN] < start) from++;
  while (to > from && rows[(to - 1) * FIELDS + BEGIN] >= end) to--;
  if (to - from === buckets.length) return buckets;
  return { length: to - from, rows: rows.subarray(from * FIELDS, to * FIELDS), states: states.slice(from, to) };
}

export function totalOf({ length, rows }: Buckets, field: number): number {
  let total = 0;
  for (let bucket = 0; bucket < length; bucket++) total += rows[bucket * FIELDS + field];
  return total;
}

/** One sample as a bucket, to which the same questions can be put. */
export function bucketOfSample(sample: Sample, reading: Reading): Buckets {
  const reducer = new BucketReducer(1, 0, reading);
  reducer.addSamples(samplesOf([sample]));
  return reducer.finish();
}
