/** Makes one series of a plot from all that has been read of its sensor. It reads nothing itself. */

import { type Buckets, END, FIELDS, kindsIn, type ReduceOptions } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { concat, type Sample, type Samples, samplesOf } from '../../core/samples/samples.ts';
import type { TimeRange } from '../../core/time/time.ts';
import { type Cadence, LEAST_SILENCE } from '../cadence/cadence.ts';
import type { Grid } from '../reduce/grid.ts';
import { statusMarks, timeline } from './drawing.ts';
import { linePoints } from './line.ts';
import { NO_SILENCES, type Silences, silencesOf } from './silences.ts';

/** All that is known of one sensor. */
export interface Source {
  buckets: Buckets;
  /** What the buckets were reduced with. */
  options: ReduceOptions;
  /** Whether every sample is to be drawn. `samples` has them if some of them share a bucket. */
  raw: boolean;
  samples: Samples[] | undefined;
  /** The last sample before the range. */
  previous: Sample | undefined;
  cadence: Cadence;
}

/** The fields of a series of the kind `states` or `line`, in the order in which a reply has them. */
export function seriesOf(source: Source, grid: Grid, range: TimeRange, now: number): object {
  const { options, raw, previous, cadence } = source;
  const until = Math.min(range.end, now);
  const buckets = bucketsToDraw(source, grid);
  const last = buckets.length > 0 ? buckets.rows[(buckets.length - 1) * FIELDS + END] : undefined;
  // A sample that is merely on its way must not count as the start of a silence.
  const quietUntil = last !== undefined && now - last > LEAST_SILENCE ? until : -Infinity;
  const silences = silencesOf(buckets, cadence, grid.step, quietUntil);
  const marks = statusMarks(buckets, silences, until, cadence.ownTimes !== undefined);
  const shared = {
    raw,
    statuses: marks.map(({ start, end, status }) => [start, end, status]),
    cadence: cadence.kind,
    interval: cadence.interval,
    silentAfter: cadence.silentAfter < Infinity ? cadence.silentAfter : undefined,
    last,
    silent: silences.has(buckets.length - 1),
    gaps: gapsOf(silences),
  };
  const { hasStates, hasNumbers } = kindsIn(buckets);
  if (options.numbersAreStates || (hasStates && !hasNumbers)) {
    return { kind: 'states', ...shared, ...timeline(buckets, silences, until) };
  }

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

/** One bucket for the sample before the range, and then either one for each raw sample or those of the grid. */
function bucketsToDraw({ buckets, options, samples, previous }: Source, { step, origin }: Grid): Buckets {
  if (!samples && !previous) return buckets;
  const reducer = new BucketReducer(step, origin, options);
  const before = samplesOf(previous ? [previous] : []);
  reducer.addSamplesApart(concat([before, ...(samples ?? [])]));
  if (!samples) reducer.addBuckets(buckets);
  return reducer.finish();
}

/** The silences that a sample has ended. */
function gapsOf(silences: Silences): [start: number, end: number][] {
  return [...silences.values()].flatMap(({ start, end }) => (end === undefined ? [] : [[start, end]]));
}
