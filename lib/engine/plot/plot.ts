// Turns sensors' buckets into the series of a plot, with what each needs from before the range.

import { BEGIN, type Buckets, COUNT, END, FIELDS, type ReduceOptions, totalOf } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { concat, type Sample, type Samples, samplesOf } from '../../core/samples/samples.ts';
import type { TimeRange } from '../../core/time/time.ts';
import { readLast, readSamples } from '../../storage/read/read.ts';
import { type Cadence, Cadences, LEAST_SILENCE } from '../cadence/cadence.ts';
import type { Engine } from '../engine.ts';
import type { Grid } from '../reduce/fragments.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import { unitsDuring } from '../sensors/units.ts';
import type { Work } from '../work.ts';
import { kindsIn, linePoints, statusMarks, timeline } from './drawing.ts';
import { NO_SILENCES, type Silences, silencesOf } from './silences.ts';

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

/** Sensors that need a second look wait, so that they share one plan; but only while they are few and small. */
const MOST_WAITING = { sensors: 512, buckets: 50_000 };

/** Each sensor's series, in the order given. docs/querying.md describes the fields. */
export async function* plot(
  engine: Engine,
  sensors: IndexedSensor[],
  request: PlotRequest,
  work: Work,
): AsyncGenerator<object> {
  const { archive, reducer, clock } = engine;
  const { range, step, origin, columns, includeBad } = request;
  const now = clock();
  const units = await unitsDuring(archive.db, sensors, range);
  const cadences = await Cadences.open(engine, sensors, { before: range.end, work });
  const readingOf = ({ type }: IndexedSensor): ReduceOptions => ({ includeBad, numbersAreStates: type === 'discrete' });
  const isSparse = ({ buckets }: Drawn): boolean => totalOf(buckets, COUNT) <= columns;
  // Where each sample has a bucket to itself, the buckets are the raw samples, and these need not be read again.
  const sharesBuckets = (drawn: Drawn): boolean =>
    isSparse(drawn) && totalOf(drawn.buckets, COUNT) > drawn.buckets.length;
  const startsLate = (drawn: Drawn): boolean => isSparse(drawn) || drawn.buckets.rows[BEGIN] > range.start + step;
  const needsSecondLook = (drawn: Drawn): boolean =>
    startsLate(drawn) || !cadences.evident(drawn.sensor, drawn.buckets);

  async function* finish(waiting: Drawn[]): AsyncGenerator<object> {
    const previous = await readLast(
      archive,
      waiting.filter(startsLate).map(({ sensor }) => sensor),
      range.start,
      work,
    );
    const crowded = waiting.filter(sharesBuckets).map(({ sensor }) => sensor);
    const samplesBy = new Map(crowded.map((sensor): [IndexedSensor, Samples[]] => [sensor, []]));
    for await (const { sensor, samples } of readSamples(archive, crowded, range, work))
      samplesBy.get(sensor)!.push(samples);
    const cadenceOf = await cadences.of(waiting);
    for (const drawn of waiting) {
      const { sensor, buckets } = drawn;
      const { id, name } = sensor;
      const source = {
        buckets,
        raw: isSparse(drawn),
        samples: samplesBy.get(sensor),
        previous: previous.get(id),
        cadence: cadenceOf.get(id)!,
      };
      yield { sensor: name, ...units.get(id), ...draw(source, readingOf(sensor), request, now) };
      work.memory.release(buckets.rows.byteLength);
    }
  }

  let waiting: Drawn[] = [];
  let waitingBuckets = 0;
  for await (const drawn of reducer.reduce(sensors, { range, step, origin, readingOf }, work)) {
    work.memory.hold(drawn.buckets.rows.byteLength);
    waiting.push(drawn);
    waitingBuckets += drawn.buckets.length;
    const hasRoom = waiting.length < MOST_WAITING.sensors && waitingBuckets < MOST_WAITING.buckets;
    if (hasRoom && (waiting.length > 1 || needsSecondLook(drawn))) continue;
    yield* finish(waiting);
    waiting = [];
    waitingBuckets = 0;
  }
  yield* finish(waiting);
}

/** All that is known of one sensor. */
interface Source {
  buckets: Buckets;
  /** Whether every sample is to be drawn. `samples` has them if some of them share a bucket. */
  raw: boolean;
  samples: Samples[] | undefined;
  /** The last sample before the range. */
  previous: Sample | undefined;
  cadence: Cadence;
}

function draw(source: Source, reading: ReduceOptions, request: PlotRequest, now: number): object {
  const { raw, previous, cadence } = source;
  const until = Math.min(request.range.end, now);
  const buckets = withPrevious(source, reading, request);
  const last = buckets.length > 0 ? buckets.rows[(buckets.length - 1) * FIELDS + END] : undefined;
  // A sample that is merely on its way must not count as the start of a silence.
  const quietUntil = last !== undefined && now - last > LEAST_SILENCE ? until : -Infinity;
  const silences = silencesOf(buckets, cadence, request.step, quietUntil);
  const shared = {
    raw,
    statuses: statusMarks(buckets, silences, until),
    cadence: cadence.kind,
    interval: cadence.interval,
    silentAfter: cadence.silentAfter < Infinity ? cadence.silentAfter : undefined,
    last,
    silent: silences.has(buckets.length - 1),
    gaps: gapsOf(silences),
  };
  const { hasStates, hasNumbers } = kindsIn(buckets);
  if (reading.numbersAreStates || (hasStates && !hasNumbers))
    return { kind: 'states', ...shared, ...timeline(buckets, silences, until) };

  // Steps are drawn through gaps, so a sensor that reports on change needs a break where its value lapses.
  const onChange = cadence.kind !== 'periodic';
  const { time, value } = linePoints(buckets, onChange ? silences : NO_SILENCES);
  // Unless the line is raw, the sample before the range has a field of its own.
  const isPreviousApart = previous !== undefined && !raw;
  const from = isPreviousApart ? 1 : 0;
  return {
    kind: 'line',
    ...shared,
    time: time.subarray(from),
    value: value.subarray(from),
    onChange,
    previous: isPreviousApart ? Float64Array.of(time[0], value[0]) : undefined,
    states: hasStates ? timeline(buckets, silences, until) : undefined,
  };
}

/** The buckets to draw: one for the sample before the range, and then one for each raw sample or those of the grid. */
function withPrevious({ buckets, samples, previous }: Source, reading: ReduceOptions, { step, origin }: Grid): Buckets {
  if (!samples && !previous) return buckets;
  const reducer = new BucketReducer(step, origin, reading);
  reducer.addSamplesApart(concat([samplesOf(previous ? [previous] : []), ...(samples ?? [])]));
  if (!samples) reducer.addBuckets(buckets);
  return reducer.finish();
}

/** The silences that a sample has ended. */
function gapsOf(silences: Silences): [start: number, end: number][] {
  return [...silences.values()].flatMap(({ start, end }) => (end === undefined ? [] : [[start, end]]));
}
