/**
 * Gathers what a plot needs of each sensor. That is its buckets and, where those do not tell all, a second read: of the
 * sample before the range, of raw samples, or of the history that shows its cadence. series.ts makes a series of it.
 */

import { BEGIN, type Buckets, COUNT, FIELDS, type ReduceOptions, totalOf } from '../../core/buckets/buckets.ts';
import type { Samples } from '../../core/samples/samples.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { Cadences, type Reduced } from '../cadence/cadence.ts';
import type { Engine } from '../engine.ts';
import { readPrevious, readSeries } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import { discardBuckets } from '../reduce/fragment-cache.ts';
import type { Grid } from '../reduce/grid.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import { labelsOf } from '../sensors/units.ts';
import type { Work } from '../work.ts';
import { seriesOf } from './series.ts';

export interface PlotRequest extends Grid {
  range: TimeRange;
  /** A sensor with no more samples than this comes back raw. */
  columns: number;
  includeBad: boolean;
}

/** Sensors that need a second read wait for one another, so that they share one plan, but only up to these limits. */
const MOST_WAITING = { sensors: 512, buckets: 50_000 };

/** Yields each series, in the order given. docs/querying.md describes its members. */
export async function* plot(
  engine: Engine,
  sensors: WithField<IndexedSensor>[],
  request: PlotRequest,
  work: Work,
): AsyncGenerator<object> {
  const { archive, reducer, clock } = engine;
  const { range, step, origin, includeBad } = request;
  const now = clock();
  // The labels are read while the first buckets are. Until they are awaited, `branch` heeds their failure.
  const labelling = work.branch(labelsOf(archive.db, sensors, range));
  const cadences = await Cadences.open(engine, sensors, { before: range.end, work });
  const optionsOf = ({ type }: IndexedSensor): ReduceOptions => ({ includeBad, numbersAreStates: type === 'discrete' });
  const needsSecondRead = ({ sensor, buckets }: Reduced): boolean =>
    needsPrevious(buckets, request) || !cadences.evident(sensor, buckets);

  async function* finish(group: Reduced[]): AsyncGenerator<object> {
    const needingPrevious = group.filter(({ buckets }) => needsPrevious(buckets, request)).map(({ sensor }) => sensor);
    const needingSamples = group.filter(({ buckets }) => needsSamples(buckets, request)).map(({ sensor }) => sensor);
    const previous = await readPrevious(archive, needingPrevious, range.start, work);
    const samples = await readRaw(archive, needingSamples, range, work);
    const cadenceOf = await cadences.of(group);
    const labels = await labelling;
    for (const [i, { sensor, buckets }] of group.entries()) {
      const source = {
        buckets,
        options: optionsOf(sensor),
        raw: isRaw(buckets, request),
        samples: samples.get(sensor),
        previous: previous.get(sensor),
        cadence: cadenceOf[i],
      };
      yield { ...labels.get(sensor), ...seriesOf(source, request, range, now) };
      work.memory.release(buckets.rows.byteLength);
      discardBuckets(buckets);
    }
  }

  let waiting: Reduced[] = [];
  let waitingBuckets = 0;
  const reduction = { range, step, origin, needsSums: false, optionsOf };
  for await (const reduced of reducer.reduce(sensors, reduction, work)) {
    work.memory.hold(reduced.buckets.rows.byteLength);
    waiting.push(reduced);
    waitingBuckets += reduced.buckets.length;
    const hasRoom = waiting.length < MOST_WAITING.sensors && waitingBuckets < MOST_WAITING.buckets;
    // Once one sensor waits, those after it must wait too, so that the series stay in order.
    if (hasRoom && (waiting.length > 1 || needsSecondRead(reduced))) continue;
    yield* finish(waiting);
    waiting = [];
    waitingBuckets = 0;
  }
  yield* finish(waiting);
}

function isRaw({ length, rows }: Buckets, { columns }: PlotRequest): boolean {
  // A large plot has millions of buckets, so the counting stops as soon as the answer is known.
  let samples = 0;
  for (let bucket = 0; bucket < length && samples <= columns; bucket++) samples += rows[bucket * FIELDS + COUNT];
  return samples <= columns;
}

/** Where each sample has a bucket to itself, the buckets are the raw samples, and these need not be read again. */
function needsSamples(buckets: Buckets, request: PlotRequest): boolean {
  return isRaw(buckets, request) && totalOf(buckets, COUNT) > buckets.length;
}

/** A series that is raw, or that starts more than a step late, is drawn from the last sample before the range. */
function needsPrevious(buckets: Buckets, request: PlotRequest): boolean {
  return isRaw(buckets, request) || buckets.rows[BEGIN] > request.range.start + request.step;
}

async function readRaw(
  archive: Archive,
  sensors: IndexedSensor[],
  range: TimeRange,
  work: Work,
): Promise<Map<IndexedSensor, Samples[]>> {
  const bySensor = new Map<IndexedSensor, Samples[]>(sensors.map((sensor) => [sensor, []]));
  for await (const { series, samples } of readSeries(archive, sensors, range, work)) {
    bySensor.get(series)!.push(samples);
  }
  return bySensor;
}
