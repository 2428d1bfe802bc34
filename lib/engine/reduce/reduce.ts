/**
 * Reduces sensors' samples to buckets, from the cheapest source that is exact: summaries, outlines, the cache of
 * fragments, and last decoding. This file runs a range's parts and joins their buckets. day-parts.ts makes
 * the parts. Series that are of fields go to fields.ts instead.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Buckets } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { storable, type TimeRange } from '../../core/time/time.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Archive } from '../../storage/identity.ts';
import type { FrameLoader } from '../../storage/read/loader.ts';
import type { Plan } from '../../storage/read/plan.ts';
import { GoneFrames, openPlan, planGroups } from '../../storage/read/read.ts';
import { TimesCache } from '../../storage/read/recent.ts';
import { isOfValue, neighbours } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import type { Work } from '../work.ts';
import { mapAhead } from './ahead.ts';
import { partsOfDays } from './day-parts.ts';
import type { Decoders } from './decoders.ts';
import type { Decoding } from './decoding-part.ts';
import { reduceFields } from './fields.ts';
import { discardBuckets, type FragmentCache } from './fragment-cache.ts';
import type { Grid } from './grid.ts';
import { bytesOfBuckets, type Job, type Part, type Reduction } from './part.ts';
import { planFor, planSizeFor } from './planning.ts';
import { daysOf } from './sensor-days.ts';

/** What one part came to. */
interface Reduced {
  job: Job;
  buckets: Buckets[];
}

const PARTS_AT_ONCE = 16;
/** How long parts may keep the event loop before other requests get a turn. */
const TURN_MILLISECONDS = 10;
/** The memory that is charged for the unsealed documents of a further plan, while they are being fetched. */
const PLANNING_BYTES = 16 * 1024 * 1024;

/** A process has one reducer, which holds what its requests share of decoding. */
export class Reducer {
  /** The times that have been decoded to tell sensors' cadences. */
  readonly timesCache = new TimesCache();
  private readonly decoding: Decoding;

  constructor(
    private readonly archive: Archive,
    decoders: Decoders,
    cache: FragmentCache,
  ) {
    this.decoding = { decoders, cache };
  }

  /**
   * Yields every series with its buckets, in the order given, even if it has none. The buckets are charged to `work`
   * until the next are asked for. They may be the cache's own, and must not be changed.
   */
  async *reduce<S extends WithField>(
    series: S[],
    reduction: Reduction<S>,
    work: Work,
  ): AsyncGenerator<{ sensor: S; buckets: Buckets }> {
    for (const alike of neighbours(series, (a, b) => isOfValue(a) === isOfValue(b))) {
      if (isOfValue(alike[0])) yield* this.reduceValues(alike, reduction, work);
      else yield* reduceFields(this.archive, alike, reduction, work);
    }
  }

  private async *reduceValues<S extends Sensor>(
    sensors: S[],
    reduction: Reduction<S>,
    work: Work,
  ): AsyncGenerator<{ sensor: S; buckets: Buckets }> {
    const { step, origin, needsSums } = reduction;
    const range = storable(reduction.range);
    for (const group of planGroups(sensors, range, planSizeFor(reduction, range))) {
      const jobs = group.map((sensor) => ({
        sensor,
        step,
        origin,
        needsSums,
        options: reduction.optionsOf(sensor),
        work,
        gone: new GoneFrames(),
      }));
      const results = this.reduceJobs(jobs, range);
      let next = await results.next();
      for (const job of jobs) {
        const gathered: Buckets[] = [];
        while (!next.done && next.value.job === job) {
          work.memory.hold(bytesOfBuckets(next.value.buckets));
          for (const buckets of next.value.buckets) {
            if (buckets.length > 0) gathered.push(buckets);
          }
          next = await results.next();
        }
        const held = bytesOfBuckets(gathered);
        // The list is emptied, so that only the joined buckets stay in memory while the caller has them.
        yield { sensor: job.sensor, buckets: joinBuckets(gathered.splice(0), job) };
        work.memory.release(held);
      }
    }
  }

  /** Yields the results of all the jobs' parts: job after job, and within a job in order of time. */
  private async *reduceJobs(jobs: Job[], range: TimeRange): AsyncGenerator<Reduced, void> {
    if (range.start >= range.end) return;
    const plan = await planFor(this.archive.db, jobs, range);
    const unplanned = { start: plan.range.end, end: range.end };
    const parts = jobs.flatMap((job) => {
      const ofJob = this.partsOf(job, plan, range);
      if (unplanned.start < unplanned.end) ofJob.push(this.unplannedPart(job, unplanned));
      return ofJob;
    });
    yield* this.runParts(parts, plan, jobs[0].work);
  }

  private partsOf(job: Job, plan: Plan, wanted: TimeRange): Part[] {
    return partsOfDays(this.decoding, job, daysOf(plan, job.sensor.id), wanted);
  }

  /** A part for what lies beyond the end of a plan. */
  private unplannedPart(job: Job, range: TimeRange): Part {
    return { job, range, expected: [], weight: PLANNING_BYTES, run: () => this.planAgain(job, range) };
  }

  /** Runs several parts at once, and yields their results in order. */
  private async *runParts(parts: Part[], plan: Plan, work: Work): AsyncGenerator<Reduced, void> {
    const expected = parts.flatMap((part) => part.expected);
    const opened = openPlan(this.archive, plan, expected, work);
    let turnBegan = performance.now();
    const runInTurn = async (part: Part): Promise<Reduced> => {
      // Summaries and the cache never wait for anything, and other requests must get their turn.
      if (performance.now() - turnBegan > TURN_MILLISECONDS) {
        await nextTurn();
        turnBegan = performance.now();
      }
      work.signal.throwIfAborted();
      return { job: part.job, buckets: await this.runPart(part, opened.loader) };
    };
    try {
      yield* mapAhead(parts, PARTS_AT_ONCE, work.memory, (part) => work.branch(runInTurn(part)));
    } finally {
      opened.close();
    }
  }

  /** A frame may have been shipped or repacked since it was planned. The part's range is then planned again. */
  private async runPart(part: Part, loader: FrameLoader): Promise<Buckets[]> {
    const { job } = part;
    try {
      return await part.run(loader);
    } catch (error) {
      // This throws, unless the failure is a frame that has gone and has not been missed before.
      job.gone.throwUnlessMoved(error, [job.sensor]);
      return this.planAgain(job, part.range);
    }
  }

  /** Reduces a range of one job by one plan after another, so that only one is held however much is unsealed. */
  private async planAgain(job: Job, range: TimeRange): Promise<Buckets[]> {
    const all: Buckets[] = [];
    let left = range;
    while (left.start < left.end) {
      const plan = await planFor(this.archive.db, [job], left);
      const parts = this.partsOf(job, plan, left);
      for await (const { buckets } of this.runParts(parts, plan, job.work)) all.push(...buckets);
      left = { start: plan.range.end, end: range.end };
    }
    return all;
  }
}

/** Joins lists of buckets that are in order of time. A bucket that two neighbours share becomes one. */
function joinBuckets(lists: Buckets[], { step, origin }: Grid): Buckets {
  if (lists.length === 1) return lists[0];
  const count = lists.reduce((sum, { length }) => sum + length, 0);
  const reducer = new BucketReducer(step, origin, {}, count);
  for (const buckets of lists) reducer.append(buckets);
  for (const buckets of lists) discardBuckets(buckets);
  return reducer.finish();
}
