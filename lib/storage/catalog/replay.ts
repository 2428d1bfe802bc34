/**
 * Applies the entries of manifests to the database. That is how a restore rebuilds the catalog from the store, and how
 * a second site keeps up with the first.
 */

import type { SensorHistory } from '../../core/documents/attribute-history.ts';
import type { Erasure, LostFrame, ManifestEntry, ManifestFrame } from '../../core/format/manifest.ts';
import { DAY, systemClock, type TimeRange } from '../../core/time/time.ts';
import { eraseChanges } from '../attributes/erase.ts';
import { mergeHistories } from '../attributes/history.ts';
import type { Database } from '../postgres/database.ts';
import { noteMissed, noteRemoval } from '../read/commits.ts';
import { replaceSettings } from '../settings.ts';
import { announce } from './announce.ts';
import { removeSensors } from './deleted-sensors.ts';
import { dropFrames } from './drop.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import { framesOfManifest } from './manifests.ts';
import { changeDayFrames } from './months.ts';
import { ensureSensors, findSensors, narrowSpans, type SensorRow, widenSpans } from './sensors.ts';
import { renewSpans } from './spans.ts';
import { noteUnchecked } from './unchecked.ts';

/** The greatest id that the table of sensors can hold. */
const NO_SENSOR_LIMIT = 2 ** 31 - 1;

/** Finds sensors by name, and creates those that are missing. The archive once had them, so no limit keeps them out. */
export function sensorsNamed(
  db: Database,
  named: { name: string; component?: string | null }[],
): Promise<Map<string, SensorRow>> {
  const components = new Map(named.map(({ name, component }) => [name, component ?? null]));
  return ensureSensors(db, components, NO_SENSOR_LIMIT);
}

/**
 * Does what a manifest's entry tells of to the repacked part of the catalog, or to attributes or settings. Doing a run
 * of entries again leaves the same result. With `isNews`, the commit feed hears of the samples that it adds.
 */
export async function replay(db: Database, entry: ManifestEntry, { isNews }: { isNews: boolean }): Promise<void> {
  switch (entry.did) {
    case 'settings':
      return db.transaction((tx) => replaceSettings(tx, entry));
    case 'attributes':
      return replayAttributes(db, entry.sensors);
    case 'repack':
      return replayRepack(db, entry.day, entry.frames, isNews);
    case 'erase':
      return replayErasure(db, entry, entry.frames);
    case 'forget':
      return replayForgetting(db, entry.names, entry.range);
    case 'expire':
      return replayExpiry(db, entry.day, entry.names);
    case 'lose':
      return replayLoss(db, entry.day, entry.frames);
    case 'ship':
    case 'delete':
      // Neither changes the repacked part of the catalog.
      return;
  }
}

async function replayAttributes(db: Database, histories: SensorHistory[]): Promise<void> {
  await sensorsNamed(db, histories);
  await db.transaction((tx) => mergeHistories(tx, histories));
}

/** The listed frames replace all the repacked frames that their sensors had for the day. */
async function replayRepack(db: Database, day: number, listed: ManifestFrame[], isNews: boolean): Promise<void> {
  if (listed.length === 0) return;
  const sensors = await sensorsNamed(db, listed);
  const frames = framesOfManifest(listed, sensors);
  const fresh = groupBySensor(frames);
  await db.transaction(async (tx) => {
    const replaced = new Map<number, FrameRef[]>();
    await changeDayFrames(tx, day, [...fresh.keys()], (id, present) => {
      replaced.set(id, present);
      return fresh.get(id)!;
    });
    await noteUnchecked(tx, frames);
    if (isNews) await announce(tx, replaced, fresh);
    await widenSpans(tx, frames, systemClock());
  });
}

/** The listed frames replace their sensors' repacked frames of the day. An erased sensor without any is left none. */
async function replayErasure(db: Database, { day, names, range }: Erasure, listed: ManifestFrame[]): Promise<void> {
  const sensors = await sensorsNamed(db, [...names.map((name) => ({ name })), ...listed]);
  const erasedIds = names.map((name) => sensors.get(name)!.id);
  const frames = framesOfManifest(listed, sensors);
  const fresh = groupBySensor(frames);
  await db.transaction(async (tx) => {
    await changeDayFrames(tx, day, idsOf(sensors), (id) => fresh.get(id) ?? []);
    await noteRemoval(tx, idsOf(sensors));
    // Live clients may be showing what has gone, and may lack samples that were repacked along with it.
    await noteMissed(tx);
    await renewSpans(tx, erasedIds, range, frames, systemClock());
  });
}

/** Without a range, the sensors themselves go. */
async function replayForgetting(db: Database, names: string[], range: TimeRange | null): Promise<void> {
  const ids = idsOf(await findSensors(db, names));
  await db.transaction(async (tx) => {
    if (range) await eraseChanges(tx, ids, range);
    else await removeSensors(tx, names);
  });
}

async function replayExpiry(db: Database, day: number, names: string[]): Promise<void> {
  const named = names.map((name) => ({ name }));
  const ids = idsOf(await sensorsNamed(db, named));
  const isRepacked = ({ summary }: FrameRef): boolean => summary !== undefined;
  await db.transaction(async (tx) => {
    await dropFrames(tx, day, ids, isRepacked);
    await narrowSpans(tx, ids, (day + 1) * DAY);
  });
}

async function replayLoss(db: Database, day: number, frames: LostFrame[]): Promise<void> {
  const sensors = await sensorsNamed(db, frames);
  const lost = new Set(frames.map(({ name, key }) => `${sensors.get(name)!.id} ${key}`));
  const isLost = ({ sensorId, key }: FrameRef): boolean => lost.has(`${sensorId} ${key}`);
  await db.transaction((tx) => dropFrames(tx, day, idsOf(sensors), isLost));
}

function idsOf(sensors: Map<string, SensorRow>): number[] {
  return [...sensors.values()].map(({ id }) => id);
}
