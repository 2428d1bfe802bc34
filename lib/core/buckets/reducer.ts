/**
 * Turns samples into buckets, and buckets into coarser ones. Queries and stored summaries both use this one reducer, so
 * an answer does not depend on which of them it came from.
 */

import { addressOf, KERNEL_BUCKETS, type Kernels, kernels, kernelsFor } from '../kernels/kernels.ts';
import type { Points } from '../outlines/points.ts';
import { valueText } from '../samples/render.ts';
import { lowerBound, type Sample, type Samples, samplesOf } from '../samples/samples.ts';
import { FIRST_BAD_STATUS, Kind, kindOf, STATUSES, statusOf } from '../samples/shape.ts';
import { bucketOf } from '../time/time.ts';
import { isPlainNumber, mergeRow, reducePlainRun, reduceRun } from './bucket-rows.ts';
import { BEGIN, type Buckets, COUNT, END, FIELDS, type ReduceOptions, totalOf } from './buckets.ts';
import { reducePoints } from './outline-rows.ts';
import { appendStates, enterState, type State, stateOf, type States, steadyStates } from './states.ts';

export interface BucketOptions extends ReduceOptions {
  /** A bucket's SUM, SPREAD, INTEGRAL and COVERED are not wanted, and may be NaN. */
  maySkipSums?: boolean;
}

/** Where the columns of some samples lie in the kernels' memory. */
type Addresses = Record<'time' | 'shape' | 'value', number>;

/** A reducer has room for this many buckets until it needs more. */
const FIRST_ROOM = 2;

/** Reduces samples, and finer buckets, to buckets of one step. Both must be added in time order. */
export class BucketReducer {
  private length = 0;
  private rows: Float64Array;
  private readonly states: (States | undefined)[] = [];
  /** The time at which the last bucket ends. Whatever begins before it is merged into that bucket. */
  private edge = -Infinity;
  private readonly scratch = new Float64Array(FIELDS);
  /** The lowest status code that counts as bad. */
  private readonly firstBad: number;

  /**
   * Buckets begin at `origin` plus a multiple of `step`. `expected` is a guess at their number, and room is made for
   * so many only once the first few have come.
   */
  constructor(
    private readonly step: number,
    private readonly origin = 0,
    private readonly options: BucketOptions = {},
    private readonly expected = 0,
  ) {
    this.rows = new Float64Array(FIELDS * FIRST_ROOM);
    this.firstBad = options.includeBad ? STATUSES.length : FIRST_BAD_STATUS;
  }

  private edgeAfter(time: number): number {
    return this.origin + (bucketOf(time, this.step, this.origin) + 1) * this.step;
  }

  /** Keeps no hold on the samples' arrays, so the caller may use those again. */
  addSamples(samples: Samples): void {
    const { time, shape, length } = samples;
    const run = kernelsFor(length);
    let addresses: Addresses | undefined;
    let from = 0;
    while (from < length) {
      const mayBePlain = !this.options.numbersAreStates && isPlainNumber(shape[from], this.firstBad);
      const beginsBucket = time[from] >= this.edge;
      if (run && mayBePlain && beginsBucket) {
        addresses ??= addressesOf(samples, run);
        const added = this.addPlainBuckets(run, addresses, from, length);
        from += added;
        if (added > 0) continue;
      }
      const edge = this.edgeAfter(time[from]);
      const to = Math.max(from + 1, lowerBound(time, edge));
      if (mayBePlain && beginsBucket && this.addPlainRun(samples, from, to)) this.edge = edge;
      else this.addRun(samples, from, to);
      from = to;
    }
  }

  /** Does what `addPlainRun` does, for as many buckets as the kernel will. It returns how many samples they have. */
  private addPlainBuckets(run: Kernels, { time, shape, value }: Addresses, from: number, length: number): number {
    const { step, origin, options } = this;
    const { rows } = run.areas;
    const needsSums = !options.maySkipSums;
    const out = rows.byteOffset;
    const made = run.reduceBuckets(time, shape, value, from, length, step, origin, needsSums, out, KERNEL_BUCKETS);
    if (made === 0) return 0;
    this.takeRows(rows, made);
    return totalOf({ length: made, rows, states: [] }, COUNT);
  }

  /** Most buckets are new, and of plain numbers. This makes one where it will stay, and says whether it could. */
  private addPlainRun(samples: Samples, from: number, to: number): boolean {
    this.reserve(1);
    if (!reducePlainRun(samples, from, to, this.rows, this.length * FIELDS)) return false;
    this.length++;
    return true;
  }

  /** Adds the points of outlines whose step divides this one. They must be the first thing that the reducer is given. */
  addPoints(points: Points): void {
    const { time, length } = points;
    let from = 0;
    while (from < length && time === kernels?.areas.time) from = this.addPointsByKernel(kernels, from, length);
    while (from < length) {
      this.edge = this.edgeAfter(time[from]);
      let to = from + 1;
      while (to < length && time[to] < this.edge) to++;
      this.reserve(1);
      reducePoints(points, from, to, this.rows, this.length * FIELDS);
      this.length++;
      from = to;
    }
  }

  /** Takes some of the points that lie in the kernels' areas, and returns the row of the first that it has not taken. */
  private addPointsByKernel(run: Kernels, from: number, length: number): number {
    const { time, shape, value, weight, rows: out } = run.addresses;
    const made = run.reducePoints(
      time,
      shape,
      value,
      weight,
      from,
      length,
      this.step,
      this.origin,
      out,
      KERNEL_BUCKETS,
    );
    this.takeRows(run.areas.rows, made);
    return run.pointsReduced();
  }

  /** Copies in so many rows that a kernel has made. */
  private takeRows(rows: Float64Array, count: number): void {
    this.reserve(count);
    this.rows.set(rows.subarray(0, count * FIELDS), this.length * FIELDS);
    this.length += count;
    this.edge = this.edgeAfter(rows[(count - 1) * FIELDS + BEGIN]);
  }

  /** Gives each sample a bucket of its own, whatever the step. */
  addSamplesApart(samples: Samples): void {
    for (let row = 0; row < samples.length; row++) {
      this.addRun(samples, row, row + 1);
      this.cut();
    }
  }

  /** Ends the last bucket early, so that whatever is added next begins a new one. It returns how many there are. */
  cut(): number {
    this.edge = -Infinity;
    return this.length;
  }

  private addRun(samples: Samples, from: number, to: number): void {
    const stateful = reduceRun(samples, from, to, this.firstBad, this.scratch) || this.options.numbersAreStates;
    const states = stateful ? this.reduceStates(samples, from, to) : undefined;
    this.addBucket(this.scratch, 0, states);
  }

  /** Each of the buckets must lie within one step of this reducer. They are copied, and left unchanged. */
  addBuckets({ length, rows, states }: Buckets): void {
    for (let bucket = 0; bucket < length; bucket++) this.addBucket(rows, bucket * FIELDS, states[bucket]);
  }

  /**
   * Does what `addBuckets` does, faster, for buckets of this reducer's own step. Only the first of them can join an
   * earlier bucket, and only the last be joined by a later one, so those between are copied in one piece.
   */
  append(buckets: Buckets): void {
    const { length, rows, states } = buckets;
    if (length < 3) {
      this.addBuckets(buckets);
      return;
    }
    const last = length - 1;
    this.addBucket(rows, 0, states[0]);
    this.reserve(length - 2);
    this.rows.set(rows.subarray(FIELDS, last * FIELDS), this.length * FIELDS);
    for (let bucket = 1; bucket < Math.min(last, states.length); bucket++) {
      this.states[this.length + bucket - 1] = states[bucket];
    }
    this.length += length - 2;
    this.addBucket(rows, last * FIELDS, states[last]);
  }

  private reserve(more: number): void {
    if ((this.length + more) * FIELDS <= this.rows.length) return;
    const larger = new Float64Array(Math.max(this.length * 2 + more, this.expected) * FIELDS);
    larger.set(this.rows);
    this.rows = larger;
  }

  /** Adds the bucket whose row begins at `at` in `source`. */
  private addBucket(source: Float64Array, at: number, states: States | undefined): void {
    if (source[at + BEGIN] < this.edge) this.mergeIntoLast(source, at, states);
    else this.beginBucket(source, at, states);
  }

  private mergeIntoLast(source: Float64Array, at: number, states: States | undefined): void {
    const last = this.length - 1;
    if (states || this.states[last]) {
      const begin = source[at + BEGIN];
      const elapsed = begin - this.rows[last * FIELDS + END];
      this.states[last] ??= steadyStates(null);
      appendStates(this.states[last], states ?? steadyStates(null), begin, elapsed);
    }
    mergeRow(this.rows, last * FIELDS, source, at);
  }

  private beginBucket(source: Float64Array, at: number, states: States | undefined): void {
    this.reserve(1);
    const { rows } = this;
    const to = this.length * FIELDS;
    for (let field = 0; field < FIELDS; field++) rows[to + field] = source[at + field];
    // The states are copied, because a later merge changes them in place.
    if (states) this.states[this.length] = { ...states, seconds: states.seconds && new Map(states.seconds) };
    this.length++;
    this.edge = this.edgeAfter(source[at + BEGIN]);
  }

  private reduceStates({ time, shape, value, text }: Samples, from: number, to: number): States {
    const stateAt = (row: number): State => {
      const isState = kindOf(shape[row]) >= Kind.Boolean || this.options.numbersAreStates;
      if (!isState || statusOf(shape[row]) >= this.firstBad) return null;
      const canonical = valueText({ shape: shape[row], value: value[row], text: text?.[row] ?? '' });
      return canonical === undefined ? null : stateOf(canonical);
    };
    const states = steadyStates(stateAt(from));
    for (let row = from + 1; row < to; row++) enterState(states, stateAt(row), time[row], time[row] - time[row - 1]);
    return states;
  }

  /**
   * Returns the buckets, which may share the reducer's memory, so add nothing afterwards. They keep no more than twice
   * their own size in memory, however many were expected.
   */
  finish(): Buckets {
    const used = this.length * FIELDS;
    const rows = used * 2 < this.rows.length ? this.rows.slice(0, used) : this.rows.subarray(0, used);
    return { length: this.length, rows, states: this.states };
  }
}

function addressesOf({ time, shape, value }: Samples, { areas }: Kernels): Addresses {
  return {
    time: addressOf(time, areas.time),
    shape: addressOf(shape, areas.shape),
    value: addressOf(value, areas.value),
  };
}

/** Merges buckets into ones of a longer step, counted from 1970. Each must lie within one such step. */
export function coarsen(buckets: Buckets, step: number): Buckets {
  const reducer = new BucketReducer(step);
  reducer.addBuckets(buckets);
  return reducer.finish();
}

/** Returns one sample as a bucket, to which the same questions can be put. */
export function bucketOfSample(sample: Sample, options: ReduceOptions): Buckets {
  const reducer = new BucketReducer(1, 0, options);
  reducer.addSamples(samplesOf([sample]));
  return reducer.finish();
}
