import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Buckets, bucketsWithin, FIELDS, type ReduceOptions, sliceBuckets } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { NewerFormat } from '../../core/format/envelope.ts';
import { within } from '../../core/samples/samples.ts';
import { bucketOf, overlapOf, storable, type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Archive } from '../../storage/identity.ts';
import type { FrameLoader } from '../../storage/read/loader.ts';
import { damaged } from '../../storage/read/pieces.ts';
import { type Plan, planRange } from '../../storage/read/plan.ts';
import { GoneFrames, openPlan, planGroups } from '../../storage/read/read.ts';
import type { Work } from '../work.ts';
import { mapAhead } from './ahead.ts';
import type { Decoders } from './decoders.ts';
import { type Cut, cutIntoFragments, FragmentCache, type Grid, toWholeFragments } from './fragments.ts';
import { daysOf, extentOf, type SensorDay, splitIfLarge } from './sensor-days.ts';
import { addSummaries, depthFor } from './summaries.ts';

export interface Reduction<S> extends Grid {
  range: TimeRange;
  readingOf(sensor: S): ReduceOptions;
}

/** One sensor's part of a query. */
interface Job extends Grid {
  sensor: Sensor;
  reading: ReduceOptions;
  work: Work;
  gone: GoneFrames;
}

/** A range of one sensor, and the way to its buckets. `expected` are the frames that it will certainly load. */
interface Part {
  job: Job;
  range: TimeRange;
  expected: FrameRef[];
  /** Roughly the most memory that it takes, from its start until its buckets are handed on. */
  weight: number;
  run(loader: FrameLoader): Promise<Buckets[]> | Buckets[];
}

interface Reduced {
  job: Job;
  buckets: Buckets[];
}

const PARTS_AT_ONCE = 16;
const DAYS_A_PART = 128;
/** Details are a few kilobytes a sensor-day. */
const PLAN_SIZE = { frames: 20_000, summaries: 20_000, details: 4000 };
/** A day with fewer samples is not worth cutting into fragments. */
const WORTH_FRAGMENTS = 2000;
const TURN_MILLISECONDS = 10;
const BUCKET_BYTES = FIELDS * Float64Array.BYTES_PER_ELEMENT;
/** For the unsealed documents of a further plan, while they are being fetched. */
const PLANNING_BYTES = 16 * 1024 * 1024;

/** Reduces sensors to buckets: from summaries where they are exact, else from the cache, else by decoding. */
export class Reducer {
  constructor(
    private readonly archive: Archive,
    private readonly decoders: Decoders,
    private readonly cache: FragmentCache,
  ) {}

  /** Each sensor's buckets, in the order given. They are charged to the work until the next are asked for. */
  async *reduce<S extends Sensor>(
    sensors: S[],
    reduction: Reduction<S>,
    work: Work,
  ): AsyncGenerator<{ sensor: S; buckets: Buckets }> {
    const { step, origin } = reduction;
    const range = storable(reduction.range);
    for (const group of planGroups(sensors, range, PLAN_SIZE[depthFor(reduction)])) {
      const jobs = group.map((sensor) => ({
        sensor,
        step,
        origin,
        reading: reduction.readingOf(sensor),
        work,
        gone: new GoneFrames(),
      }));
      const results = this.reduceJobs(jobs, range);
      let next = await results.next();
      for (const job of jobs) {
        const parts: Buckets[] = [];
        for (; !next.done && next.value.job === job; next = await results.next()) {
          work.memory.hold(bytesOf(next.value.buckets));
          for (const buckets of next.value.buckets) if (buckets.length > 0) parts.push(buckets);
        }
        const held = bytesOf(parts);
        yield { sensor: job.sensor, buckets: joinBuckets(parts.splice(0), job) };
        work.memory.release(held);
      }
    }
  }

  private async *reduceJobs(jobs: Job[], range: TimeRange): AsyncGenerator<Reduced, void> {
    if (range.start >= range.end) return;
    const plan = await this.plan(jobs, range);
    const rest = { start: plan.range.end, end: range.end };
    const parts = jobs.flatMap((job) => [
      ...this.partsOfDays(job, daysOf(plan, job.sensor.id), range),
      ...(rest.start < rest.end ? [this.laterPart(job, rest)] : []),
    ]);
    yield* this.runParts(parts, plan, jobs[0].work);
  }

  /** With much unsealed, the plan covers only the start of the range. */
  private async plan(jobs: Job[], range: TimeRange): Promise<Plan> {
    const [{ work, ...grid }] = jobs;
    const db = this.archive.db.until(work.signal);
    const sensors = jobs.map(({ sensor }) => sensor);
    const plan = await planRange(db, sensors, toWholeFragments(grid, range), 'asc', depthFor(grid));
    return plan.range.end > range.start ? plan : planRange(db, sensors, range, 'asc', depthFor(grid));
  }

  private async *runParts(parts: Part[], plan: Plan, work: Work): AsyncGenerator<Reduced, void> {
    const expected = parts.flatMap((part) => part.expected);
    const opened = openPlan(this.archive, plan, expected, work);
    let turn = performance.now();
    const run = async (part: Part): Promise<Reduced> => {
      // Summaries and the cache never wait for anything, and other requests must get their turn.
      if (performance.now() - turn > TURN_MILLISECONDS) {
        await nextTurn();
        turn = performance.now();
      }
      work.signal.throwIfAborted();
      const { job } = part;
      try {
        return { job, buckets: await part.run(opened.loader) };
      } catch (error) {
        job.gone.forgive(error, [job.sensor]);
        return { job, buckets: await this.planAgain(job, part.range) };
      }
    };
    try {
      yield* mapAhead(parts, PARTS_AT_ONCE, work.memory, (part) => work.branch(run(part)));
    } finally {
      opened.close();
    }
  }

  private laterPart(job: Job, range: TimeRange): Part {
    return { job, range, expected: [], weight: PLANNING_BYTES, run: () => this.planAgain(job, range) };
  }

  /** One plan after another, so that only one is held however much is unsealed. */
  private async planAgain(job: Job, range: TimeRange): Promise<Buckets[]> {
    const all: Buckets[] = [];
    for (let left = range; left.start < left.end;) {
      const plan = await this.plan([job], left);
      const parts = this.partsOfDays(job, daysOf(plan, job.sensor.id), left);
      for await (const { buckets } of this.runParts(parts, plan, job.work)) all.push(...buckets);
      left = { start: plan.range.end, end: range.end };
    }
    return all;
  }

  private partsOfDays(job: Job, days: SensorDay[], wanted: TimeRange): Part[] {
    const parts: Part[] = [];
    let run: SensorDay[] = [];
    const endRun = (): void => {
      if (run.length > 0) parts.push(this.summaryPart(job, run, wanted));
      run = [];
    };
    for (const day of days) {
      const { bounds, frames, unsealed } = day;
      if (bounds.end <= wanted.start || bounds.start >= wanted.end) continue;
      // Repacked frames are in order and share no sample, so summaries can be trusted where the day has nothing else.
      const summarised = !unsealed && frames.every(({ summary }) => summary);
      // Days that are each within a bucket are next to no work, and share a part. Others may have to be decoded.
      const light = summarised && frames.every((frame) => isInOneBucket(frame, job));
      if (!light || run.length === DAYS_A_PART) endRun();
      if (light) run.push(day);
      else parts.push(...(summarised ? [this.summaryPart(job, [day], wanted)] : this.decodingParts(job, day, wanted)));
    }
    endRun();
    return parts;
  }

  private summaryPart(job: Job, days: SensorDay[], wanted: TimeRange): Part {
    const range = overlapOf({ start: days[0].bounds.start, end: days.at(-1)!.bounds.end }, wanted);
    const run = async (loader: FrameLoader): Promise<Buckets[]> => {
      const parts: Buckets[] = [];
      let reducer: BucketReducer | undefined;
      const endRun = (): void => void (reducer && parts.push(reducer.finish()));
      for (const { bounds, frames } of days) {
        for (const frame of frames) {
          reducer ??= new BucketReducer(job.step, job.origin, {}, days.length);
          if (addSummaries(reducer, frame, range, job, job.reading)) {
            job.work.fetched.summaries++;
            continue;
          }
          endRun();
          reducer = undefined;
          for (const part of this.decodingParts(job, { bounds, frames: [frame], unsealed: undefined }, range))
            parts.push(...(await part.run(loader)));
        }
      }
      endRun();
      return parts;
    };
    const frames = days.flatMap((day) => day.frames);
    const samples = frames.reduce((sum, { count }) => sum + count, 0);
    return { job, range, expected: [], weight: mostBucketBytes(job, range, samples), run };
  }

  private decodingParts(job: Job, day: SensorDay, wanted: TimeRange): Part[] {
    return splitIfLarge(day).flatMap((stretch) => this.decodingPart(job, stretch, wanted) ?? []);
  }

  private decodingPart(job: Job, stretch: SensorDay, wanted: TimeRange): Part | undefined {
    const { bounds, frames, unsealed } = stretch;
    const { sensor, step, origin, reading, work } = job;
    const range = overlapOf(bounds, wanted);
    if (range.start >= range.end) return undefined;
    const samples = frames.reduce((sum, { count }) => sum + count, unsealed?.length ?? 0);
    const cuts: Cut[] =
      samples < WORTH_FRAGMENTS
        ? [{ span: range, take: range }]
        : cutIntoFragments(job, bounds, range, extentOf(stretch));
    const fragments = cuts.map((cut) => {
      const sources = frames.filter((frame) => touches(frame, cut.span));
      // Unsealed samples have no lasting identity, and are what a refresh has come for.
      const settled = !unsealed || within(unsealed, cut.span).length === 0;
      const key = settled ? this.cache.keyOf(job, reading, cut.span, sources) : undefined;
      const buckets = settled && sources.length === 0 ? NO_BUCKETS : key && this.cache.get(key);
      if (buckets && buckets !== NO_BUCKETS) work.fetched.cached++;
      return { ...cut, key, buckets: buckets || undefined };
    });
    const missing = fragments.filter(({ buckets }) => !buckets);
    const expected = frames.filter((frame) => missing.some(({ span }) => touches(frame, span)));

    const run = async (loader: FrameLoader): Promise<Buckets[]> => {
      if (missing.length > 0) {
        const bytes = await Promise.all(expected.map((frame) => loader.load(frame)));
        work.signal.throwIfAborted();
        const spans = missing.map(({ span }) => span);
        const result = await this.decoders.run(
          { name: sensor.name, frames: bytes, unsealed, spans, step, origin, reading },
          samples,
        );
        if ('newerFormat' in result) throw new NewerFormat(result.newerFormat, `A frame of ${sensor.name}`);
        if ('finding' in result) throw damaged(sensor, expected[result.damagedFrame], `is damaged (${result.finding})`);
        work.fetched.decoded += result.decoded;
        result.places.forEach(
          ({ lane, from, to }, i) => (missing[i].buckets = sliceBuckets(result.lanes[lane], from, to)),
        );
        for (const { key, buckets } of missing) if (key) this.cache.set(key, buckets!);
        if (missing.length === fragments.length && result.lanes.length === 1) {
          missing.length = fragments.length = 0;
          return [bucketsWithin(result.lanes[0], range)];
        }
      }
      // Taken out, so that a part which is done holds no memory.
      missing.length = 0;
      return fragments.splice(0).map(({ buckets, take }) => bucketsWithin(buckets!, take));
    };
    const frameBytes = expected.reduce((sum, { length }) => sum + length, 0);
    return { job, range, expected, weight: frameBytes + mostBucketBytes(job, range, samples), run };
  }
}

function bytesOf(parts: Buckets[]): number {
  return parts.reduce((sum, { length }) => sum + length * BUCKET_BYTES, 0);
}

/** The most that so many samples can come to. */
function mostBucketBytes({ step }: Grid, { start, end }: TimeRange, samples: number): number {
  return Math.min(samples, Math.ceil((end - start) / step) + 1) * BUCKET_BYTES;
}

function joinBuckets(parts: Buckets[], { step, origin }: Grid): Buckets {
  if (parts.length === 1) return parts[0];
  const count = parts.reduce((sum, { length }) => sum + length, 0);
  const reducer = new BucketReducer(step, origin, {}, count);
  for (const buckets of parts) reducer.append(buckets);
  return reducer.finish();
}

function isInOneBucket({ first, last }: FrameRef, { step, origin }: Grid): boolean {
  return bucketOf(first, step, origin) === bucketOf(last, step, origin);
}

const NO_BUCKETS: Buckets = { length: 0, rows: new Float64Array(), states: [] };
