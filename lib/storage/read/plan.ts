import type { Order } from '../../core/samples/merge.ts';
import type { Samples } from '../../core/samples/samples.ts';
import { storable, type TimeRange, touches } from '../../core/time/time.ts';
import { type FrameRef, groupBySensor } from '../catalog/frame-ref.ts';
import { type Depth, findColdFrames, findEarlierFrames } from '../catalog/months.ts';
import { findHotFrames } from '../catalog/packs.ts';
import type { Sensor } from '../catalog/sensors.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { findLastUnsealed, findUnsealed } from './unsealed.ts';

/** Where some sensors' samples were at one instant. Frames are immutable, so the plan holds until one is collected. */
export interface Plan {
  /** The range asked for or, if much is unsealed, the part of it that comes first. */
  range: TimeRange;
  /** By sensor id. */
  frames: Map<number, FrameRef[]>;
  unsealed: Map<number, Samples>;
}

/**
 * One short snapshot, in which each sample is unsealed or in a frame. The buffer is locked before the snapshot is
 * taken: otherwise a row that the snapshot sees as unsealed could be sealed, and its chunk dropped, before we read it.
 */
export function inSnapshot<T>(db: Database, read: (tx: Sql) => Promise<T>): Promise<T> {
  return db.transaction(
    read,
    'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; LOCK samples_buffer IN ACCESS SHARE MODE',
  );
}

const FRAME_WEIGHT = 200;
const SAMPLE_WEIGHT = 25;
const TEXT_WEIGHT = 24;

/** Roughly the memory that a plan takes. */
export function weightOf({ frames, unsealed }: Plan): number {
  let bytes = 0;
  for (const ofSensor of frames.values())
    for (const { summary, detail } of ofSensor) bytes += FRAME_WEIGHT + (summary?.length ?? 0) + (detail?.length ?? 0);
  for (const { length, text = [], rest = [] } of unsealed.values()) {
    bytes += length * SAMPLE_WEIGHT;
    for (const column of [text, rest]) for (const one of column) bytes += TEXT_WEIGHT + one.length;
  }
  return bytes;
}

function planOf(range: TimeRange, frames: FrameRef[], unsealed: Map<number, Samples>): Plan {
  const touching = frames.filter((frame) => touches(frame, range));
  return { range, frames: groupBySensor(touching.sort((a, b) => a.first - b.first)), unsealed };
}

export function planRange(
  db: Database,
  sensors: Sensor[],
  wanted: TimeRange,
  order: Order,
  depth: Depth,
): Promise<Plan> {
  const ids = sensors.map(({ id }) => id);
  return inSnapshot(db, async (tx) => {
    const { range, samples } = await findUnsealed(tx, sensors, wanted, order);
    const hot = await findHotFrames(tx, ids, range);
    return planOf(range, hot.concat(await findColdFrames(tx, ids, range, depth)), samples);
  });
}

/** Enough to find each sensor's last sample before `end`. */
export function planLast(db: Database, sensors: Sensor[], end: number): Promise<Plan> {
  const ids = sensors.map(({ id }) => id);
  const range = storable({ start: -Infinity, end });
  return inSnapshot(db, async (tx) => {
    const unsealed = await findLastUnsealed(tx, sensors, range);
    const hot = await findHotFrames(tx, ids, range);
    const thisMonth = await findColdFrames(tx, ids, { start: range.end, end: range.end }, 'summaries');
    const found = new Set(thisMonth.filter(({ first }) => first < range.end).map(({ sensorId }) => sensorId));
    const earlier = await findEarlierFrames(
      tx,
      ids.filter((id) => !found.has(id)),
      range.end,
    );
    return planOf(range, hot.concat(thisMonth, earlier), unsealed);
  });
}
