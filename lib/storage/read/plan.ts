/** Plans a read: finds, in one snapshot, the frames and the unsealed samples that some sensors have in a range. */

import type { Order } from '../../core/samples/merge.ts';
import type { Samples } from '../../core/samples/samples.ts';
import { storable, type TimeRange, touches } from '../../core/time/time.ts';
import { type FrameRef, groupBySensor } from '../catalog/frame-ref.ts';
import { coldFramesQuery, type Depth, findColdFrames, findEarlierFrames } from '../catalog/months.ts';
import { outlinesQuery } from '../catalog/outlines.ts';
import { findHotFrames, hotFramesQuery } from '../catalog/packs.ts';
import type { Sensor } from '../catalog/sensors.ts';
import { type Database, readBinary, type Sql } from '../postgres/database.ts';
import { fewUnsealedQuery, findLastUnsealed, findUnsealed } from './unsealed.ts';

/**
 * Where some sensors' samples were at one instant. Frames never change, so the plan holds until the pack or the object
 * of one of them is deleted.
 */
export interface Plan {
  /** The range asked for or, if much is unsealed, the part of it that comes first. */
  range: TimeRange;
  /** By sensor id, the frames that touch the range, in order of their first times. */
  frames: Map<number, FrameRef[]>;
  /** By sensor id, the samples from the buffer, sorted. */
  unsealed: Map<number, Samples>;
}

const BEGIN_SNAPSHOT = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; LOCK samples_buffer IN ACCESS SHARE MODE';

/**
 * Runs `read` in one snapshot, in which each sample is either unsealed or in a frame. Keep it short, since no trim can
 * happen meanwhile.
 *
 * The buffer is locked before the snapshot is taken. Otherwise a row that the snapshot sees as unsealed could be
 * sealed, and its chunk dropped, before it is read.
 */
export function inSnapshot<T>(db: Database, read: (tx: Sql) => Promise<T>): Promise<T> {
  return db.transaction(read, BEGIN_SNAPSHOT);
}

const FRAME_WEIGHT = 200;
const SAMPLE_WEIGHT = 25;
const TEXT_WEIGHT = 24;

/** Roughly the bytes of memory that a plan takes. */
export function weightOf({ frames, unsealed }: Plan): number {
  let bytes = 0;
  for (const ofSensor of frames.values()) {
    for (const { summary, detail, outline } of ofSensor) {
      bytes += FRAME_WEIGHT + (summary?.length ?? 0) + (detail?.length ?? 0) + (outline?.points.length ?? 0);
    }
  }
  for (const { length, text = [], rest = [] } of unsealed.values()) {
    bytes += length * SAMPLE_WEIGHT;
    for (const one of text) bytes += TEXT_WEIGHT + one.length;
    for (const one of rest) bytes += TEXT_WEIGHT + one.length;
  }
  return bytes;
}

function planOf(range: TimeRange, frames: FrameRef[], unsealed: Map<number, Samples>): Plan {
  const bySensor = groupBySensor(frames.filter((frame) => touches(frame, range)));
  for (const ofSensor of bySensor.values()) ofSensor.sort((a, b) => a.first - b.first);
  return { range, frames: bySensor, unsealed };
}

export type WantedOutlines = 'none' | 'of packs' | 'all';

/**
 * Plans a read of `wanted`. If much is unsealed, the plan covers only the part that comes first in `order`, and the
 * caller plans again for the rest. `outlines` says which frames are to come with theirs, if they have one.
 */
export async function planRange(
  db: Database,
  sensors: Sensor[],
  wanted: TimeRange,
  order: Order,
  depth: Depth,
  outlines: WantedOutlines = 'none',
): Promise<Plan> {
  const ids = sensors.map(({ id }) => id);
  const withOutlines = outlines !== 'none';
  const outlinedIds = outlines === 'all' ? ids : [];
  const [fewUnsealed, allHot, allCold, attachOutlines] = await db.readTogether(BEGIN_SNAPSHOT, [
    fewUnsealedQuery(sensors, wanted),
    hotFramesQuery(ids, wanted, withOutlines),
    coldFramesQuery(ids, wanted, depth),
    outlinesQuery(outlinedIds, wanted),
  ] as const);
  attachOutlines(allCold);
  if (fewUnsealed) return planOf(wanted, allHot.concat(allCold), fewUnsealed);

  return inSnapshot(db, async (tx) => {
    const { range, samples } = await findUnsealed(tx, sensors, wanted, order);
    const hot = await readBinary(tx, hotFramesQuery(ids, range, withOutlines));
    const cold = await findColdFrames(tx, ids, range, depth);
    attachOutlines(cold);
    return planOf(range, hot.concat(cold), samples);
  });
}

/** Plans just enough to find each sensor's last sample before `end`, however long ago that was. */
export function planLast(db: Database, sensors: Sensor[], end: number): Promise<Plan> {
  const ids = sensors.map(({ id }) => id);
  const range = storable({ start: -Infinity, end });
  return inSnapshot(db, async (tx) => {
    const unsealed = await findLastUnsealed(tx, sensors, range);
    const hot = await findHotFrames(tx, ids, range);
    const thisMonth = await findColdFrames(tx, ids, { start: range.end, end: range.end }, 'summaries');
    const found = new Set(thisMonth.filter(({ first }) => first < range.end).map(({ sensorId }) => sensorId));
    const notFound = ids.filter((id) => !found.has(id));
    const earlier = await findEarlierFrames(tx, notFound, range.end);
    return planOf(range, hot.concat(thisMonth, earlier), unsealed);
  });
}
