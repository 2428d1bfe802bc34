/**
 * The one read path. It plans a range over all tiers, loads the frames, and merges them with the unsealed samples. If a
 * frame has been shipped or repacked since the plan was made, it plans again from the last sample that it gave.
 */

import { retry } from '../../core/async/retry.ts';
import { lastSample } from '../../core/buckets/summary.ts';
import type { SplitSamples } from '../../core/fields/split-samples.ts';
import { unlimited } from '../../core/memory/budget.ts';
import { merge, mergeSparingly, type Order, type Piece, pieceOf } from '../../core/samples/merge.ts';
import { type Sample, sampleAt, type Samples, samplesOf } from '../../core/samples/samples.ts';
import { DAY, justAfter, storable, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../catalog/frame-ref.ts';
import type { Sensor } from '../catalog/sensors.ts';
import type { Archive } from '../identity.ts';
import { type Fetched, FrameGone, FrameLoader, placeOf, QUERY_READ_AHEAD, type Reader } from './loader.ts';
import { damaged, framePiece, type Wanted } from './pieces.ts';
import { type Plan, planLast, planRange, weightOf } from './plan.ts';
import { sortOnDisk } from './sort-on-disk.ts';

export interface ReadOptions extends Omit<Wanted, 'range'>, Reader {
  order?: Order;
  /** The read goes on to the next sensor once one has given at least so many samples. */
  enough?: number;
  /** What the read costs is added to this. */
  fetched?: Fetched;
  /** False for a repacked frame that, by its summary, holds nothing of interest. */
  frameMayMatch?: (summary: Uint8Array) => boolean;
}

/** What any read carries: what ends it, what it is charged to, and what counts its cost. A Work will do. */
export type ReadContext = Pick<ReadOptions, 'fetched' | 'signal' | 'memory'>;

/** About how many sensor-days are planned together. */
const PLAN_SIZE = 20_000;
const MOST_SENSORS_A_PLAN = 512;
/** A plan for last samples needs little for each sensor, so it can take more of them. */
const MOST_SENSORS_A_LAST_PLAN = 4096;

/** Splits sensors, in their order, into groups that are small enough to plan together. */
export function* planGroups<T>(sensors: T[], range: TimeRange, planSize = PLAN_SIZE): Generator<T[]> {
  const days = Math.max(1, (range.end - range.start) / DAY);
  const size = Math.min(MOST_SENSORS_A_PLAN, Math.ceil(planSize / days));
  for (let from = 0; from < sensors.length; from += size) yield sensors.slice(from, from + size);
}

/**
 * Tells a frame that has moved from one that is lost. The catalog never points to a place that it has left,
 * so a place that fails again after a new plan is a loss.
 */
export class GoneFrames {
  private readonly places = new Set<string>();

  /**
   * Returns if the read should be planned again, because a frame may only have moved. It throws any other error as it
   * is, and `damaged_data` for a frame that is lost.
   */
  throwUnlessMoved(error: unknown, sensors: Sensor[]): void {
    if (!(error instanceof FrameGone)) throw error;
    const { frame } = error;
    const sensor = sensors.find(({ id }) => id === frame.sensorId)!;
    if (this.places.has(placeOf(frame))) throw damaged(sensor, frame, 'is missing from the store');
    this.places.add(placeOf(frame));
  }
}

/** A plan, with the loader of its frames. Both are charged to their reader until `close`. */
export interface OpenPlan {
  plan: Plan;
  loader: FrameLoader;
  close(): void;
}

/**
 * Charges for a plan and makes its loader. `expected` are the frames that will be loaded, in their order. It throws
 * `busy` if there is no memory for the plan.
 */
export function openPlan(
  archive: Archive,
  plan: Plan,
  expected: FrameRef[],
  { fetched, signal, memory = unlimited() }: ReadContext,
): OpenPlan {
  const weight = weightOf(plan);
  memory.hold(weight);
  const loader = new FrameLoader(archive, expected, fetched, QUERY_READ_AHEAD, { signal, memory });
  const close = (): void => {
    loader.close();
    memory.release(weight);
  };
  return { plan, loader, close };
}

/**
 * Gives the samples of a range, sensor after sensor, in order and without duplicates, from whichever tiers hold them.
 * No transaction is open while the caller has control, and memory does not grow with the range. It throws
 * `damaged_data` when it comes to a frame that is damaged or lost.
 *
 * Only with the option `fields` may the samples be split. Those within each chunk then rise, whatever the order.
 */
export async function* readSamples<S extends Sensor>(
  archive: Archive,
  sensors: S[],
  wanted: TimeRange,
  options: ReadOptions = {},
): AsyncGenerator<{ sensor: S; samples: SplitSamples }> {
  const range = storable(wanted);
  if (range.start >= range.end) return;
  for (const group of planGroups(sensors, range)) {
    const shared = await openRange(archive, group, range, options);
    try {
      for (const sensor of group) yield* readSensor(archive, sensor, range, shared, options);
    } finally {
      shared.close();
    }
  }
}

async function openRange(
  archive: Archive,
  sensors: Sensor[],
  range: TimeRange,
  options: ReadOptions,
): Promise<OpenPlan> {
  const { order = 'asc', signal, frameMayMatch } = options;
  const db = archive.db.until(signal);
  const plan = await planRange(db, sensors, range, order, frameMayMatch ? 'summaries' : 'frames');
  if (frameMayMatch) {
    for (const [id, frames] of plan.frames) {
      const mayMatch = frames.filter(({ summary }) => !summary || frameMayMatch(summary));
      plan.frames.set(id, mayMatch);
    }
  }
  if (order === 'desc') {
    for (const frames of plan.frames.values()) frames.sort((a, b) => b.last - a.last);
  }
  const expected = sensors.flatMap(({ id }) => plan.frames.get(id) ?? []);
  return openPlan(archive, plan, expected, options);
}

/**
 * Reads one sensor. It begins with the plan that the sensor shares with its group, and makes a plan of its own where
 * that one ends early or a frame has moved.
 */
async function* readSensor<S extends Sensor>(
  archive: Archive,
  sensor: S,
  range: TimeRange,
  shared: OpenPlan,
  options: ReadOptions,
): AsyncGenerator<{ sensor: S; samples: Samples }> {
  const { order = 'asc', enough = Infinity } = options;
  const mergePieces = options.fields ? mergeSparingly : merge;
  const gone = new GoneFrames();
  const unread = { ...range };
  let given = 0;
  let opened = shared;
  while (true) {
    const { plan, loader } = opened;
    try {
      const pieces = piecesOf(sensor, plan, loader, options);
      for await (const samples of mergePieces(sensor.name, pieces, order, sortOnDisk)) {
        // A merge opens no frame in the middle of an instant, so a new plan can start right after this one.
        const ends = [samples.time[0], samples.time[samples.length - 1]];
        if (order === 'asc') unread.start = justAfter(Math.max(...ends));
        else unread.end = Math.min(...ends);
        yield { sensor, samples };
        given += samples.length;
        if (given >= enough) return;
      }
      if (order === 'asc') unread.start = plan.range.end;
      else unread.end = plan.range.start;
    } catch (error) {
      gone.throwUnlessMoved(error, [sensor]);
    } finally {
      if (opened !== shared) opened.close();
    }
    if (unread.start >= unread.end) return;
    opened = await openRange(archive, [sensor], { ...unread }, options);
  }
}

function piecesOf(sensor: Sensor, plan: Plan, loader: FrameLoader, wanted: Wanted): Piece[] {
  const frames = plan.frames.get(sensor.id) ?? [];
  const pieces = frames.map((frame) => framePiece(sensor, frame, loader, { ...wanted, range: plan.range }));
  const unsealed = plan.unsealed.get(sensor.id);
  return unsealed ? [...pieces, pieceOf(unsealed)] : pieces;
}

/**
 * Returns, by sensor id, each sensor's last sample before `end`, however long ago that was. A sensor that has none is
 * left out. The last sample of a repacked day comes from its summary where it can, and then needs no object.
 */
export async function readLast(
  archive: Archive,
  sensors: Sensor[],
  end: number,
  options: ReadContext = {},
): Promise<Map<number, Sample>> {
  const db = archive.db.until(options.signal);
  const found = new Map<number, Sample>();
  const gone = new GoneFrames();
  for (let from = 0; from < sensors.length; from += MOST_SENSORS_A_LAST_PLAN) {
    const group = sensors.slice(from, from + MOST_SENSORS_A_LAST_PLAN);
    const attempt = async (): Promise<void> => {
      const plan = await planLast(db, group, end);
      await findLast(archive, group, plan, found, options);
    };
    // The retries end in a success, or when `gone` throws.
    await retry(attempt, { beforeRetry: (error) => gone.throwUnlessMoved(error, group) });
  }
  return found;
}

/** Adds to `found` the last sample that each sensor has in a plan. */
async function findLast(
  archive: Archive,
  sensors: Sensor[],
  plan: Plan,
  found: Map<number, Sample>,
  options: ReadOptions,
): Promise<void> {
  const candidates = sensors.map((sensor) => candidatesOf(sensor, plan));
  const expected = candidates.flatMap(({ frames }) => frames);
  const opened = openPlan(archive, plan, expected, options);
  try {
    for (const [i, sensor] of sensors.entries()) {
      const { known, frames } = candidates[i];
      if (known.length === 1 && frames.length === 0) {
        found.set(sensor.id, known[0]);
        continue;
      }
      const pieces = [
        ...known.map((sample) => pieceOf(samplesOf([sample]))),
        ...frames.map((frame) => framePiece(sensor, frame, opened.loader, { range: plan.range })),
      ];
      for await (const samples of merge(sensor.name, pieces, 'desc', sortOnDisk)) {
        found.set(sensor.id, sampleAt(samples, 0));
        break;
      }
    }
  } finally {
    opened.close();
  }
}

/** What may hold a sensor's last sample. */
interface Candidates {
  /** Samples that are known without a fetch, from the buffer or from a summary. */
  known: Sample[];
  /** Frames that have to be read. */
  frames: FrameRef[];
}

function candidatesOf({ id }: Sensor, plan: Plan): Candidates {
  const { end } = plan.range;
  const unsealed = plan.unsealed.get(id);
  const planned = plan.frames.get(id) ?? [];

  // There is certainly a sample at this time, so whatever ends earlier cannot hold the last one.
  let certain = unsealed?.time[0] ?? -Infinity;
  for (const { first, last } of planned) certain = Math.max(certain, last < end ? last : first);

  const known = unsealed?.time[0] === certain ? [sampleAt(unsealed, unsealed.length - 1)] : [];
  const frames: FrameRef[] = [];
  for (const frame of planned) {
    if (frame.last < certain) continue;
    const sample = frame.last < end && frame.summary ? lastSample(frame.summary, frame.last) : undefined;
    if (sample) known.push(sample);
    else frames.push(frame);
  }
  return { known, frames };
}
