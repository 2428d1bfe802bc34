import { valueText } from '../samples/render.ts';
import { lowerBound, type Sample, type Samples, samplesOf } from '../samples/samples.ts';
import { FIRST_BAD_STATUS, isSteady, Kind, kindOf, STATUSES, statusOf } from '../samples/shape.ts';
import { bucketOf } from '../time/time.ts';
import { isPlainNumber, mergeRow, reducePlainRun, reduceRun } from './bucket-rows.ts';
import { BEGIN, type Buckets, END, FIELDS, type ReduceOptions } from './buckets.ts';
import { appendStates, enterState, type State, stateOf, type States, steadyStates } from './states.ts';

/** A reducer has room for this many buckets until it needs more. */
const FIRST_ROOM = 2;

/** Reduces samples, and finer buckets, to buckets of one step. Both must be added in time order. */
export class BucketReducer {
  private length = 0;
  private rows: Float64Array;
  private readonly states: (States | undefined)[] = [];
  /** Where the last bucket ends. */
  private edge = -Infinity;
  private readonly scratch = new Float64Array(FIELDS);
  private readonly firstBad: number;

  /** `expected` is a guess at the number of buckets. Room is made for them only once the first few have come. */
  constructor(
    private readonly step: number,
    private readonly origin = 0,
    private readonly reading: ReduceOptions = {},
    private readonly expected = 0,
  ) {
    this.rows = new Float64Array(FIELDS * FIRST_ROOM);
    this.firstBad = reading.includeBad ? STATUSES.length : FIRST_BAD_STATUS;
  }

  private edgeAfter(time: number): number {
    return this.origin + (bucketOf(time, this.step, this.origin) + 1) * this.step;
  }

  addSamples(samples: Samples): void {
    const { time, shape, length } = samples;
    const isPlain =
      length > 0 && isPlainNumber(shape[0], this.firstBad) && !this.reading.numbersAreStates && isSteady(shape);
    for (let from = 0; from < length;) {
      const edge = this.edgeAfter(time[from]);
      const to = Math.max(from + 1, lowerBound(time, edge));
      // Most buckets are new, and of plain numbers. Those are made where they will stay.
      if (isPlain && time[from] >= this.edge) this.reserve(1);
      if (isPlain && time[from] >= this.edge && reducePlainRun(samples, from, to, this.rows, this.length * FIELDS)) {
        this.length++;
        this.edge = edge;
      } else this.addRun(samples, from, to);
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
    const larger = new Float64Array(Math.max(this.length * 2 + more, this.expected) * FIELDS);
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

  /** The buckets keep no more than twice their own size in memory, however many were expected. */
  finish(): Buckets {
    const used = this.length * FIELDS;
    const rows = used * 2 < this.rows.length ? this.rows.slice(0, used) : this.rows.subarray(0, used);
    return { length: this.length, rows, states: this.states };
  }
}

export function coarsen(buckets: Buckets, step: number): Buckets {
  const reducer = new BucketReducer(step);
  reducer.addBuckets(buckets);
  return reducer.finish();
}

/** One sample as a bucket, to which the same questions can be put. */
export function bucketOfSample(sample: Sample, reading: ReduceOptions): Buckets {
  const reducer = new BucketReducer(1, 0, reading);
  reducer.addSamples(samplesOf([sample]));
  return reducer.finish();
}
