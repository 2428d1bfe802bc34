/**
 * Enters in the catalog an object that a restore finds in the store, and that no manifest lists. Its manifest was lost
 * or never written, or its commit never came. Either way its samples are real, and any that the catalog has already are
 * duplicates.
 */

import { type FrameSummary, Summariser } from '../../lib/core/buckets/summary.ts';
import { NewerFormat } from '../../lib/core/format/envelope.ts';
import { decodeFrame, samplesOfFrame } from '../../lib/core/format/frame.ts';
import { type FoundFrame, framesIn } from '../../lib/core/format/object.ts';
import type { Samples } from '../../lib/core/samples/samples.ts';
import { dayOf, rangeOfDay, systemClock } from '../../lib/core/time/time.ts';
import { dropFrames } from '../../lib/storage/catalog/drop.ts';
import type { FrameRef } from '../../lib/storage/catalog/frame-ref.ts';
import { manifestFrames } from '../../lib/storage/catalog/manifests.ts';
import { changeDayFrames, findDayFrames } from '../../lib/storage/catalog/months.ts';
import { recordInManifest } from '../../lib/storage/catalog/outbox.ts';
import { type Pack, packSamples } from '../../lib/storage/catalog/pack.ts';
import { adoptSegment, findHotFrames, insertPack } from '../../lib/storage/catalog/packs.ts';
import { sensorsNamed } from '../../lib/storage/catalog/replay.ts';
import { type SensorRow, widenSpans } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import type { Database, Sql } from '../../lib/storage/postgres/database.ts';
import { expiredAmong } from '../../lib/storage/recovery/restoring.ts';
import { isOlder, isSegment, isShared } from '../../lib/storage/stores/keys.ts';
import { type Spared, spareUnerased } from './erased.ts';

export interface Adopted {
  /** How many sound frames the object has, those that have been deleted included. */
  frames: number;
  /** What is damaged in it. */
  findings: string[];
}

/** A frame as it was found in the object, with its sensor and its entry for the catalog. */
interface Candidate {
  frame: FoundFrame;
  sensor: SensorRow;
  ref: FrameRef;
}

/** The three ways in which an object's frames can enter the catalog. */
interface Placement {
  /** These become their sensors' repacked frames of the day. */
  cold: FrameRef[];
  /** These stay in the object and count as a segment's, until the next repack folds them in. */
  hot: FrameRef[];
  /** These packs hold copies of the frames that can do neither. */
  packs: Pack[];
}

/**
 * Enters the sound frames of an object in the catalog, except for samples that have been deleted. If any of the object
 * is of a newer format, it throws a NewerFormat and leaves all of it unlisted.
 */
export async function adopt(archive: Archive, key: string): Promise<Adopted> {
  const { db, store } = archive;
  const bytes = await store.get(key);
  const { frames, findings, newer } = framesIn(bytes ?? Buffer.alloc(0));
  if (newer.length > 0) throw new NewerFormat(newer[0], key);
  if (frames.length === 0) return { frames: 0, findings };

  const day = dayOf(frames[0].first);
  const names = frames.map(({ name }) => name);
  const expired = await expiredAmong(db, day, names);
  const unexpired = frames.filter(({ name }) => !expired.has(name));
  const { whole: kept, remains } = await spareUnerased(db, key, day, unexpired);
  await enterRemains(db, remains);
  const byName = await sensorsNamed(db, kept);
  const sensors = new Map([...byName.values()].map((sensor) => [sensor.id, sensor]));
  const candidates = kept.map((frame) => candidateOf(frame, byName.get(frame.name)!, key));

  if (!isSegment(key)) await dropReplaced(archive, key, day, sensors);
  const placement = await place(db, key, day, [...sensors.keys()], candidates);
  const refs = candidates.map(({ ref }) => ref);
  await db.transaction(async (tx) => {
    await enter(tx, day, sensors, placement);
    await widenSpans(tx, refs, systemClock());
  });
  return { frames: frames.length, findings };
}

/** What a deletion has left of a frame is no longer that frame, and so goes into a pack. */
async function enterRemains(db: Database, remains: Spared['remains']): Promise<void> {
  if (remains.length === 0) return;
  const sensors = await sensorsNamed(db, remains);
  const packs = await packSamples(remains.map(({ name, samples }) => [sensors.get(name)!, samples]));
  const spans = packs.flatMap(({ entries }) => entries);
  await db.transaction(async (tx) => {
    for (const pack of packs) await insertPack(tx, pack);
    await widenSpans(tx, spans, systemClock());
  });
}

function candidateOf(frame: FoundFrame, sensor: SensorRow, key: string): Candidate {
  const { offset, length, count, first, last, sharedTimes } = frame;
  const ref = { sensorId: sensor.id, key, inlineIn: null, offset, length, count, first, last, sharedTimes };
  return { frame, sensor, ref };
}

/** A repacked frame must be alone on its day. If the sensor has one already, the new one waits for the next repack. */
async function place(
  db: Database,
  key: string,
  day: number,
  sensorIds: number[],
  candidates: Candidate[],
): Promise<Placement> {
  const repacked = await findDayFrames(db, sensorIds, day);
  const repackedIds = new Set(repacked.map(({ sensorId }) => sensorId));
  const cold: FrameRef[] = [];
  const hot: FrameRef[] = [];
  const toCopy: Candidate[] = [];
  for (const candidate of candidates) {
    const { frame, ref } = candidate;
    if (isSegment(key)) {
      hot.push(ref);
    } else if (!repackedIds.has(ref.sensorId)) {
      const summary = await summarise(frame);
      cold.push({ ...ref, ...summary });
    } else if (isShared(key)) {
      toCopy.push(candidate);
    } else {
      hot.push(ref);
    }
  }
  const packs = await packAnew(toCopy);
  return { cold, hot, packs };
}

/** Writes a placement to the catalog, and queues the manifest entries that the object lacked. */
async function enter(tx: Sql, day: number, sensors: Map<number, SensorRow>, placement: Placement): Promise<void> {
  const { cold, hot, packs } = placement;
  for (const pack of packs) await insertPack(tx, pack);
  await adoptSegment(tx, hot);
  const coldIds = cold.map(({ sensorId }) => sensorId);
  await changeDayFrames(tx, day, coldIds, (id) => cold.filter(({ sensorId }) => sensorId === id));
  if (hot.length > 0) {
    await recordInManifest(tx, { did: 'ship', day, frames: manifestFrames(hot, sensors), superseded: [] });
  }
  if (cold.length > 0) {
    await recordInManifest(tx, { did: 'repack', day, frames: manifestFrames(cold, sensors), superseded: [] });
  }
}

async function summarise(frame: FoundFrame): Promise<FrameSummary> {
  const summariser = new Summariser();
  for await (const samples of samplesOfFrame(frame.bytes)) summariser.add(samples);
  return summariser.finish(frame);
}

/** A frame in a pack cannot have shared times, so the frames of a shared object are decoded and encoded again. */
async function packAnew(candidates: Candidate[]): Promise<Pack[]> {
  const decoded: [SensorRow, Samples][] = [];
  for (const { sensor, frame } of candidates) {
    const { samples } = await decodeFrame(frame.bytes);
    decoded.push([sensor, samples]);
  }
  return packSamples(decoded);
}

/**
 * Drops from the catalog these sensors' frames of the day whose objects are older than `key`, and are gone from the
 * store. The object `key` replaced them, as its lost manifest would have said.
 */
async function dropReplaced(
  { db, store }: Archive,
  key: string,
  day: number,
  sensors: Map<number, SensorRow>,
): Promise<void> {
  const ids = [...sensors.keys()];
  const touchingDay = await findHotFrames(db, ids, rangeOfDay(day));
  const hot = touchingDay.filter(({ first }) => dayOf(first) === day);
  const cold = await findDayFrames(db, ids, day);
  const older = hot.concat(cold).filter((frame) => frame.key && isOlder(frame.key, key));

  const goneKeys = new Set<string | null>();
  for (const olderKey of new Set(older.map((frame) => frame.key!))) {
    const firstByte = await store.get(olderKey, { offset: 0, length: 1 });
    if (!firstByte) goneKeys.add(olderKey);
  }
  if (goneKeys.size === 0) return;

  const isGone = (frame: FrameRef): boolean => goneKeys.has(frame.key);
  await db.transaction(async (tx) => {
    const superseded = await dropFrames(tx, day, ids, isGone);
    const frames = older.filter(isGone).map((frame) => ({ name: sensors.get(frame.sensorId)!.name, key: frame.key! }));
    await recordInManifest(tx, { did: 'lose', day, frames, superseded });
  });
}
