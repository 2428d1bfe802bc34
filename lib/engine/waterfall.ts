/** Reduces an array, such as a spectrum, along both its axes: a row for each bucket of time, cut into cells. */

import { SkylogError } from '../core/errors.ts';
import { eachArray } from '../core/fields/arrays.ts';
import { FieldFinder } from '../core/fields/finder.ts';
import { mayBeNumbers } from '../core/fields/listing.ts';
import type { FieldPath } from '../core/fields/path.ts';
import { FIRST_BAD_STATUS, statusOf } from '../core/samples/shape.ts';
import { bucketOf, type TimeRange } from '../core/time/time.ts';
import { formatCount } from '../core/units.ts';
import type { Sensor } from '../storage/catalog/sensors.ts';
import { KnownFields } from '../storage/read/inventories.ts';
import { readSamples } from '../storage/read/read.ts';
import { COMBINERS } from './aggregate/combine.ts';
import type { Engine } from './engine.ts';
import { findFields, unknownField } from './fields/select.ts';
import { REDUCTION_LIMITS } from './limits.ts';
import { edgeOf, type Grid } from './reduce/grid.ts';
import type { Work } from './work.ts';

export const WATERFALL_FUNCTIONS = ['mean', 'min', 'max'] as const;

export interface WaterfallRequest extends Grid {
  field: FieldPath;
  range: TimeRange;
  /** The most cells that a row may have. */
  height: number;
  fn: (typeof WATERFALL_FUNCTIONS)[number];
  includeBad: boolean;
}

export interface Waterfall {
  /** The length of the longest array in the range, and how many neighbouring elements share a cell. */
  length: number;
  binning: number;
  /** The start of each bucket that has an array. */
  time: Float64Array;
  /** A row for each of those, all of one length. A cell without a valid number is NaN. */
  values: Float64Array[];
}

/** It throws `unknown_field` if the field was never an array of numbers, and `limit_exceeded` for too many cells. */
export async function waterfall(
  { archive, inventories }: Pick<Engine, 'archive' | 'inventories'>,
  sensor: Sensor,
  request: WaterfallRequest,
  work: Work,
): Promise<Waterfall> {
  const { field, range, includeBad } = request;
  const { fetched, signal, memory } = work;
  const fields = new FieldFinder([field]);
  // The binning follows from the longest array. If that comes late and is too long, the range is read again.
  let rows: Rows | undefined;
  do {
    rows?.discard();
    const pass = new Rows(request, rows?.length ?? 0, work);
    for await (const { samples } of readSamples(archive, [sensor], range, { fields, fetched, signal, memory })) {
      eachArray(samples, fields, (row, numbers) => {
        pass.add(samples.time[row], numbers, includeBad || statusOf(samples.shape[row]) < FIRST_BAD_STATUS);
      });
    }
    rows = pass;
  } while (rows.hasOverflowed);

  const result = rows.finish();
  if (result.values.some((row) => row.some(Number.isFinite))) return result;
  const known = new KnownFields(sensor);
  const isEnough = (): boolean => mayBeNumbers(known.inventory, field);
  await findFields(inventories, [known], { range, isEnough, fetched, signal, memory });
  if (!isEnough()) throw unknownField(field, [known], 'array of numbers');
  return result;
}

/** Makes the rows from arrays that come in order of time. */
class Rows {
  /** Whether an array has come that needs more elements to a cell. From then on, arrays are only measured. */
  hasOverflowed = false;
  private binning: number;
  private readonly buckets: number[] = [];
  private readonly rows: Float64Array[] = [];
  private cellsHeld = 0;
  /** For each element, the sum, the least or the greatest of its numbers in the last bucket, and how many they are. */
  private totals = new Float64Array();
  private counts = new Float64Array();

  /** `length` is that of the longest array that is known so far. */
  constructor(
    private readonly request: WaterfallRequest,
    public length: number,
    private readonly work: Work,
  ) {
    this.binning = this.binningNeeded();
    this.makeRoom();
  }

  private binningNeeded(): number {
    return Math.max(1, Math.ceil(this.length / this.request.height));
  }

  private makeRoom(): void {
    const { totals, counts } = this;
    this.totals = new Float64Array(this.length);
    this.counts = new Float64Array(this.length);
    this.totals.set(totals);
    this.counts.set(counts);
  }

  add(time: number, numbers: Float64Array, isValid: boolean): void {
    if (numbers.length > this.length) this.lengthen(numbers.length);
    if (this.hasOverflowed) return;
    const bucket = bucketOf(time, this.request.step, this.request.origin);
    if (bucket !== this.buckets.at(-1)) {
      this.closeRow();
      this.buckets.push(bucket);
    }
    if (isValid) accumulate(this.request.fn, numbers, this.totals, this.counts);
  }

  private lengthen(length: number): void {
    this.length = length;
    if (this.rows.length === 0) this.binning = this.binningNeeded();
    this.hasOverflowed ||= this.binning !== this.binningNeeded();
    if (!this.hasOverflowed) this.makeRoom();
  }

  /** Joins the elements of the last bucket into cells. */
  private closeRow(): void {
    if (this.rows.length === this.buckets.length) return;
    const { totals, counts, binning } = this;
    const { fn } = this.request;
    const row = this.newRow();
    for (let cell = 0; cell < row.length; cell++) {
      let total = 0;
      let count = 0;
      for (let at = cell * binning; at < Math.min(this.length, (cell + 1) * binning); at++) {
        if (counts[at] === 0) continue;
        total = count === 0 ? totals[at] : COMBINERS[fn](total, totals[at]);
        count += counts[at];
      }
      if (count > 0) row[cell] = fn === 'mean' ? total / count : total;
    }
    counts.fill(0);
    this.rows.push(row);
  }

  private newRow(): Float64Array {
    const cells = Math.ceil(this.length / this.binning);
    this.cellsHeld += cells;
    if (this.cellsHeld > REDUCTION_LIMITS.buckets) {
      const limit = formatCount(REDUCTION_LIMITS.buckets);
      throw new SkylogError(
        'limit_exceeded',
        `That is more than the limit of ${limit} cells; use a longer step or less height`,
      );
    }
    this.work.memory.hold(cells * Float64Array.BYTES_PER_ELEMENT);
    return new Float64Array(cells).fill(NaN);
  }

  discard(): void {
    this.work.memory.release(this.cellsHeld * Float64Array.BYTES_PER_ELEMENT);
  }

  finish(): Waterfall {
    this.closeRow();
    const { length, binning, rows } = this;
    const cells = Math.ceil(length / binning);
    for (const [i, row] of rows.entries()) {
      if (row.length === cells) continue;
      rows[i] = this.newRow();
      rows[i].set(row);
    }
    const time = Float64Array.from(this.buckets, (bucket) => edgeOf(this.request, bucket));
    return { length, binning, time, values: rows };
  }
}

/** Adds the finite numbers of one array to their elements' totals. It runs for every number, so calls no combiner. */
function accumulate(
  fn: WaterfallRequest['fn'],
  numbers: Float64Array,
  totals: Float64Array,
  counts: Float64Array,
): void {
  const isSum = fn === 'mean';
  const isLeast = fn === 'min';
  for (let at = 0; at < numbers.length; at++) {
    const number = numbers[at];
    if (!Number.isFinite(number)) continue;
    if (counts[at] === 0) totals[at] = number;
    else if (isSum) totals[at] += number;
    else totals[at] = isLeast ? Math.min(totals[at], number) : Math.max(totals[at], number);
    counts[at]++;
  }
}
