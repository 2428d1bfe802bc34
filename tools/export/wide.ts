import { floatText } from '../../lib/core/json/numbers.ts';
import { csvText } from '../../lib/core/samples/csv.ts';
import { plainText, valueText } from '../../lib/core/samples/render.ts';
import { type Sample, sampleAt, type Samples } from '../../lib/core/samples/samples.ts';
import { FIRST_BAD_STATUS, isNumeric, Kind, kindOf, statusOf } from '../../lib/core/samples/shape.ts';
import { bucketOf, formatTime, overlapOf, type TimeRange } from '../../lib/core/time/time.ts';
import type { Sensor } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import { readLast, readSamples } from '../../lib/storage/read/read.ts';

export interface Resampling {
  /** In seconds. Buckets start at the epoch. */
  step: number;
  fn: 'mean' | 'first' | 'last' | 'min' | 'max';
  fill: 'none' | 'previous';
}

const CELLS_AT_ONCE = 1_000_000;
const ROWS_AT_ONCE = 2048;

const isGood = (shape: number): boolean => statusOf(shape) < FIRST_BAD_STATUS && kindOf(shape) !== Kind.Absent;
const cellOf = (sample: Sample | undefined): string =>
  sample && isGood(sample.shape) ? csvText(plainText(valueText(sample)!)) : '';

/** One sensor's cells. With no finite number in a bucket, as for a sensor of text, the first or last value stands. */
class Column {
  cells: string[] = [];
  private sum = 0;
  private count = 0;
  private chosen: Sample | undefined;

  constructor(
    private readonly resampling: Resampling,
    private latest: Sample | undefined,
  ) {}

  add(samples: Samples, firstBucket: number): void {
    const { step, fn } = this.resampling;
    for (let row = 0; row < samples.length; row++) {
      this.reach(bucketOf(samples.time[row], step) - firstBucket);
      const sample = (this.latest = sampleAt(samples, row));
      if (!isGood(sample.shape)) continue;
      const { chosen, count } = this;
      const isNumber = isNumeric(kindOf(sample.shape)) && Number.isFinite(sample.value);
      if (isNumber) [this.sum, this.count] = [this.sum + sample.value, count + 1];
      else if (count > 0) continue;
      const isFirst = !chosen || (isNumber && count === 0);
      const isBetter =
        !isNumber ||
        (fn === 'min'
          ? sample.value < (chosen ?? sample).value
          : fn !== 'max' || sample.value > (chosen ?? sample).value);
      if (isFirst || (fn !== 'first' && isBetter)) this.chosen = sample;
    }
  }

  /** Closes the buckets before one. */
  reach(bucket: number): void {
    if (this.cells.length >= bucket) return;
    const { fn, fill } = this.resampling;
    if (this.chosen)
      this.cells.push(fn === 'mean' && this.count > 1 ? floatText(this.sum / this.count) : cellOf(this.chosen));
    [this.chosen, this.sum, this.count] = [undefined, 0, 0];
    const carried = fill === 'previous' && this.cells.length < bucket ? cellOf(this.latest) : '';
    while (this.cells.length < bucket) this.cells.push(carried);
  }
}

/** From the first sample to the last, for an end that is not given. */
async function bucketSpan(
  archive: Archive,
  sensors: Sensor[],
  range: TimeRange,
  step: number,
): Promise<[number, number]> {
  const extreme = async (order: 'asc' | 'desc'): Promise<number> => {
    let [least, most] = [Infinity, -Infinity];
    for await (const { samples } of readSamples(archive, sensors, range, { order, enough: 1 }))
      [least, most] = [Math.min(least, samples.time[0]), Math.max(most, samples.time[0])];
    return order === 'asc' ? least : most;
  };
  const first = bucketOf(Number.isFinite(range.start) ? range.start : await extreme('asc'), step);
  if (!Number.isFinite(range.end)) return [first, bucketOf(await extreme('desc'), step) + 1];
  const last = bucketOf(range.end, step);
  return [first, last + Number(last * step < range.end)];
}

/** CSV with a row for each bucket and a column for each sensor, made a stretch of time after another. */
export async function* wideCsv(
  archive: Archive,
  sensors: Sensor[],
  range: TimeRange,
  resampling: Resampling,
  advance: (samples: number, share: number) => void,
): AsyncGenerator<Buffer, void> {
  const { step } = resampling;
  yield Buffer.from(`${['time', ...sensors.map(({ name }) => csvText(name))].join()}\n`);
  const [first, end] = await bucketSpan(archive, sensors, range, step);
  const earlier = resampling.fill === 'previous' ? await readLast(archive, sensors, range.start) : undefined;
  const columns = new Map(sensors.map((sensor) => [sensor, new Column(resampling, earlier?.get(sensor.id))]));
  for (let from = first, to; from < end; from = to) {
    to = Math.min(end, from + Math.ceil(CELLS_AT_ONCE / sensors.length));
    const stretch = overlapOf(range, { start: from * step, end: to * step });
    for await (const { sensor, samples } of readSamples(archive, sensors, stretch)) {
      columns.get(sensor)!.add(samples, from);
      advance(samples.length, (from - first) / (end - first));
    }
    const table = [...columns.values()].map((column) => (column.reach(to - from), column.cells.splice(0)));
    for (let at = 0; at < to - from; at += ROWS_AT_ONCE) {
      const rows = Array.from({ length: Math.min(ROWS_AT_ONCE, to - from - at) }, (_, i) => {
        const time = formatTime((from + at + i) * step);
        return `${time},${table.map((cells) => cells[at + i]).join()}\n`;
      });
      yield Buffer.from(rows.join(''));
    }
  }
}
