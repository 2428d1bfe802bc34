/** Resamples sensors into wide CSV, which has a row for each bucket of time and a column for each sensor or field. */

import { NO_FIELDS } from '../../lib/core/fields/finder.ts';
import { floatText } from '../../lib/core/json/numbers.ts';
import { csvText, valueCell } from '../../lib/core/samples/csv.ts';
import { valueText } from '../../lib/core/samples/render.ts';
import { type Sample, sampleAt, type Samples } from '../../lib/core/samples/samples.ts';
import { FIRST_BAD_STATUS, isNumeric, Kind, kindOf, statusOf } from '../../lib/core/samples/shape.ts';
import { bucketOf, formatTime, overlapOf, type TimeRange } from '../../lib/core/time/time.ts';
import { bySensor, readPrevious, readSeries, titleOf } from '../../lib/engine/fields/read.ts';
import type { WithField } from '../../lib/engine/fields/select.ts';
import type { Sensor } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { namesNeedMark, rowNeedsMark } from '../import/own-export/wide-mark.ts';

export interface Resampling {
  /** The width of a bucket in seconds. Buckets are counted from the epoch. */
  step: number;
  fn: 'mean' | 'first' | 'last' | 'min' | 'max';
  fill: 'none' | 'previous';
  includeBad?: boolean;
}

/** Buckets by their numbers, from `first` to just before `end`. */
interface BucketRange {
  first: number;
  end: number;
}

/** The table is made a page at a time, of about so many cells, to bound its memory. */
const CELLS_PER_PAGE = 1_000_000;
const ROWS_PER_CHUNK = 2048;

function isGood(shape: number, { includeBad }: Resampling): boolean {
  return (includeBad === true || statusOf(shape) < FIRST_BAD_STATUS) && kindOf(shape) !== Kind.Absent;
}

function cellOf(sample: Sample | undefined, resampling: Resampling): string {
  return sample && isGood(sample.shape, resampling) ? valueCell(kindOf(sample.shape), valueText(sample)!) : '';
}

/**
 * Makes one sensor's cells from its samples, which must come in order of time. Samples with a bad status are passed
 * over. In a bucket with no finite number, as for a sensor of text, the last value stands, or the first if `fn` is
 * 'first'.
 */
class Column {
  /** The cells of the page's buckets that have been closed. The bucket after them is open. */
  private readonly cells: string[] = [];
  /** The sum and count of the finite numbers in the open bucket, and the sample that stands for it so far. */
  private sum = 0;
  private count = 0;
  private chosen: Sample | undefined;

  /** `latest` is the last sample seen, good or bad, from which `fill` takes its value. */
  constructor(
    private readonly resampling: Resampling,
    private latest: Sample | undefined,
  ) {}

  /** `firstBucket` is the number of the page's first bucket. */
  add(samples: Samples, firstBucket: number): void {
    const { step } = this.resampling;
    for (let row = 0; row < samples.length; row++) {
      this.closeBefore(bucketOf(samples.time[row], step) - firstBucket);
      const sample = sampleAt(samples, row);
      this.latest = sample;
      if (!isGood(sample.shape, this.resampling)) continue;
      if (isNumeric(kindOf(sample.shape)) && Number.isFinite(sample.value)) this.addNumber(sample);
      else this.addOther(sample);
    }
  }

  /** Ends the page, and hands over its `length` cells. */
  takePage(length: number): string[] {
    this.closeBefore(length);
    return this.cells.splice(0);
  }

  private addNumber(sample: Sample): void {
    // A bucket's first number displaces any other value that came before it.
    if (this.count === 0 || this.isBetter(sample.value, this.chosen!.value)) this.chosen = sample;
    this.sum += sample.value;
    this.count++;
  }

  private isBetter(value: number, chosen: number): boolean {
    const { fn } = this.resampling;
    if (fn === 'min') return value < chosen;
    if (fn === 'max') return value > chosen;
    return fn !== 'first';
  }

  private addOther(sample: Sample): void {
    if (this.count > 0) return;
    if (!this.chosen || this.resampling.fn !== 'first') this.chosen = sample;
  }

  /** Closes the page's buckets before the one at `index`, filling those that had no good sample. */
  private closeBefore(index: number): void {
    if (this.cells.length >= index) return;
    const { fn, fill } = this.resampling;
    if (this.chosen) {
      // The mean of one sample is written as that sample was, so an integer stays one.
      const isMean = fn === 'mean' && this.count > 1;
      this.cells.push(isMean ? floatText(this.sum / this.count) : cellOf(this.chosen, this.resampling));
    }
    this.chosen = undefined;
    this.sum = 0;
    this.count = 0;
    const filler = fill === 'previous' && this.cells.length < index ? cellOf(this.latest, this.resampling) : '';
    while (this.cells.length < index) this.cells.push(filler);
  }
}

/** The buckets that cover a range. Where it has no start or no end, the first or the last sample stands in. */
async function bucketsOf(archive: Archive, sensors: Sensor[], range: TimeRange, step: number): Promise<BucketRange> {
  const outermostTime = async (order: 'asc' | 'desc'): Promise<number> => {
    let earliest = Infinity;
    let latest = -Infinity;
    for await (const { samples } of readSamples(archive, sensors, range, { order, enough: 1, fields: NO_FIELDS })) {
      earliest = Math.min(earliest, samples.time[0]);
      latest = Math.max(latest, samples.time[samples.length - 1]);
    }
    return order === 'asc' ? earliest : latest;
  };
  const start = Number.isFinite(range.start) ? range.start : await outermostTime('asc');
  const first = bucketOf(start, step);
  if (!Number.isFinite(range.end)) return { first, end: bucketOf(await outermostTime('desc'), step) + 1 };
  const last = bucketOf(range.end, step);
  const endsWithinLast = last * step < range.end;
  return { first, end: endsWithinLast ? last + 1 : last };
}

/**
 * Yields the CSV, header first. Every bucket of the range has a row, whether or not it has samples. The archive is read
 * one page of buckets after another, so memory does not grow with the range.
 */
export async function* wideCsv(
  archive: Archive,
  series: WithField[],
  range: TimeRange,
  resampling: Resampling,
  advance: (samples: number, share: number) => void,
): AsyncGenerator<Buffer, void> {
  const { step } = resampling;
  const titles = ['time', ...series.map(titleOf).map(csvText)];
  yield Buffer.from(`${titles.join()}\n`);

  const sensors = bySensor(series).map(([sensor]) => sensor);
  const all = await bucketsOf(archive, sensors, range, step);
  const earlier = resampling.fill === 'previous' ? await readPrevious(archive, series, range.start, {}) : undefined;
  const columns = new Map(series.map((one) => [one, new Column(resampling, earlier?.get(one))]));
  const lines = new Lines(series, step);
  const bucketsPerPage = Math.ceil(CELLS_PER_PAGE / series.length);
  for (let first = all.first; first < all.end; first += bucketsPerPage) {
    const end = Math.min(all.end, first + bucketsPerPage);
    const pageRange = overlapOf(range, { start: first * step, end: end * step });
    for await (const { series: one, samples } of readSeries(archive, series, pageRange, {})) {
      columns.get(one)!.add(samples, first);
      advance(samples.length, (first - all.first) / (all.end - all.first));
    }
    const table = [...columns.values()].map((column) => column.takePage(end - first));
    yield* lines.ofPage(table, { first, end });
  }
}

/** Writes the rows in order. The first that an import could misread gets the mark of wide-mark.ts. */
class Lines {
  private readonly hasDoubtfulNames: boolean;
  private isMarked = false;

  constructor(
    series: WithField[],
    private readonly step: number,
  ) {
    this.hasDoubtfulNames = namesNeedMark(series.map(titleOf));
  }

  /** `table` holds each column's cells for the buckets of the page. */
  *ofPage(table: string[][], { first, end }: BucketRange): Generator<Buffer> {
    const lineAt = (row: number): string => {
      const cells = table.map((column) => column[row]);
      return this.lineOf((first + row) * this.step, cells);
    };
    const rows = end - first;
    for (let from = 0; from < rows; from += ROWS_PER_CHUNK) {
      const lines = Array.from({ length: Math.min(ROWS_PER_CHUNK, rows - from) }, (_, i) => lineAt(from + i));
      yield Buffer.from(lines.join(''));
    }
  }

  private lineOf(time: number, cells: string[]): string {
    const getsMark = !this.isMarked && (this.hasDoubtfulNames || rowNeedsMark(cells));
    this.isMarked ||= getsMark;
    const stamp = getsMark ? `"${formatTime(time)}"` : formatTime(time);
    return `${stamp},${cells.join()}\n`;
  }
}
