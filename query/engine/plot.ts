import { BEGIN, type Buckets, COUNT, HELD, type Reading, totalOf } from '../../core/buckets.ts';
import { bucketOfSample, BucketReducer } from '../../core/reducer.ts';
import { concat, type Sample, type Samples, samplesOf } from '../../core/samples.ts';
import type { TimeRange } from '../../core/time.ts';
import { readLast, readSamples } from '../../storage/read/read.ts';
import type { Context } from '../context.ts';
import type { IndexedSensor } from '../sensor-index.ts';
import type { Work } from '../work.ts';
import { intervalsOf, seemsOnChange } from './cadence.ts';
import { kindsIn, gapsOf, linePoints, statusMarks, timeline } from './drawing.ts';
import type { Grid } from './fragments.ts';
import { unitsDuring } from './units.ts';

export interface PlotRequest extends Grid {
  range: TimeRange;
  /** A sensor with no more samples than this comes back raw. */
  columns: number;
  includeBad: boolean;
}

interface Drawn {
  sensor: IndexedSensor;
  buckets: Buckets;
}

/** Sensors that need a second look wait, so that they share one plan; but only while they hold few buckets. */
const WAITING_BUCKETS = 50_000;

/** Each sensor's series, in the order given. docs/querying.md describes the fields. */
export async function* plot(
  context: Context,
  sensors: IndexedSensor[],
  request: PlotRequest,
  work: Work,
): AsyncGenerator<object> {
  const { archive, reducer, clock } = context;
  const { range, step, origin, columns, includeBad } = request;
  const until = Math.min(range.end, clock());
  const units = await unitsDuring(archive.db, sensors, range);
  const readingOf = ({ type }: IndexedSensor): Reading => ({ includeBad, numbersAreStates: type === 'discrete' });
  const isSparse = ({ buckets }: Drawn): boolean => totalOf(buckets, COUNT) <= columns;
  const startsLate = (drawn: Drawn): boolean => isSparse(drawn) || drawn.buckets.rows[BEGIN] > range.start + step;

  async function* finish(waiting: Drawn[]): AsyncGenerator<object> {
    const previous = await readLast(
      archive,
      waiting.filter(startsLate).map(({ sensor }) => sensor),
      range.start,
      work,
    );
    const raw = new Map<IndexedSensor, Samples[]>(waiting.filter(isSparse).map(({ sensor }) => [sensor, []]));
    const occupied = waiting.filter(({ sensor, buckets }) => raw.has(sensor) && buckets.length > 0);
    for await (const { sensor, samples } of readSamples(
      archive,
      occupied.map(({ sensor }) => sensor),
      range,
      work,
    ))
      raw.get(sensor)!.push(samples);
    for (const { sensor, buckets } of waiting) {
      const source = { sensor, buckets, raw: raw.get(sensor), previous: previous.get(sensor.id) };
      yield { sensor: sensor.name, ...units.get(sensor.id), ...draw(source, readingOf(sensor), request, until) };
    }
  }

  let waiting: Drawn[] = [];
  for await (const drawn of reducer.reduce(sensors, { range, step, origin, readingOf }, work)) {
    waiting.push(drawn);
    if (startsLate(waiting[0]) && waiting.reduce((sum, { buckets }) => sum + buckets.length, 0) < WAITING_BUCKETS)
      continue;
    yield* finish(waiting);
    waiting = [];
  }
  yield* finish(waiting);
}

function draw(
  { sensor, buckets, raw, previous }: Drawn & { raw?: Samples[]; previous?: Sample },
  reading: Reading,
  grid: Grid,
  until: number,
): object {
  let withPrevious = buckets;
  if (raw || previous) {
    const reducer = new BucketReducer(grid.step, grid.origin, reading);
    reducer.addSamplesApart(concat([samplesOf(previous ? [previous] : []), ...(raw ?? [])]));
    if (!raw) reducer.addBuckets(buckets);
    withPrevious = reducer.finish();
  }
  const { hasStates, hasNumbers } = kindsIn(withPrevious);
  const shared = { raw: raw !== undefined, statuses: statusMarks(withPrevious, until) };
  if (reading.numbersAreStates || (hasStates && !hasNumbers))
    return { kind: 'states', ...shared, ...timeline(withPrevious, until) };
  const line = raw ? withPrevious : buckets;
  return {
    kind: 'line',
    ...shared,
    ...linePoints(line),
    onChange: seemsOnChange(sensor, intervalsOf(line)),
    gaps: gapsOf(line, grid.step),
    previous:
      previous && !raw ? Float64Array.of(previous.time, bucketOfSample(previous, reading).rows[HELD]) : undefined,
    states: hasStates ? timeline(withPrevious, until) : undefined,
  };
}
