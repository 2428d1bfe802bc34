import type { ManifestEntry } from '../../core/format/manifest.ts';
import { DAY, systemClock } from '../../core/time/time.ts';
import { mergeHistories } from '../attributes/history.ts';
import type { Database } from '../postgres/database.ts';
import { replaceSettings } from '../settings.ts';
import { announce } from './announce.ts';
import { dropFrames } from './drop.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import { framesOfManifest } from './manifests.ts';
import { changeDayFrames } from './months.ts';
import { ensureSensors, narrowSpans, type SensorRow, widenSpans } from './sensors.ts';

/** The archive once had these sensors, so no limit keeps them out. */
export function sensorsNamed(
  db: Database,
  named: [name: string, component?: string | null, ...unknown[]][],
): Promise<Map<string, SensorRow>> {
  return ensureSensors(db, new Map(named.map(([name, component]) => [name, component ?? null])), 2 ** 31 - 1);
}

/**
 * Does to the repacked part of the catalog, and to attributes and settings, what a manifest's entry tells of.
 * Doing a run of entries again leaves the same result. With `isNews`, live clients hear of the samples that it adds.
 */
export async function replay(db: Database, entry: ManifestEntry, { isNews }: { isNews: boolean }): Promise<void> {
  if (entry.did === 'settings') return db.transaction((tx) => replaceSettings(tx, entry));
  if (entry.did === 'attributes') {
    await sensorsNamed(db, entry.sensors);
    return void (await db.transaction((tx) => mergeHistories(tx, entry.sensors)));
  }
  if (entry.did === 'repack' && entry.frames.length > 0) {
    const frames = framesOfManifest(entry.frames, await sensorsNamed(db, entry.frames));
    const fresh = groupBySensor(frames);
    return db.transaction(async (tx) => {
      const replaced = new Map<number, FrameRef[]>();
      await changeDayFrames(tx, entry.day, [...fresh.keys()], (id, present) => {
        replaced.set(id, present);
        return fresh.get(id)!;
      });
      if (isNews) await announce(tx, replaced, fresh);
      await widenSpans(tx, frames, systemClock());
    });
  }
  if (entry.did === 'expire') {
    const ids = [
      ...(
        await sensorsNamed(
          db,
          entry.names.map((name) => [name]),
        )
      ).values(),
    ].map(({ id }) => id);
    return db.transaction(async (tx) => {
      await dropFrames(tx, entry.day, ids, ({ summary }) => summary !== undefined);
      await narrowSpans(tx, ids, (entry.day + 1) * DAY);
    });
  }
  if (entry.did === 'lose') {
    const sensors = await sensorsNamed(
      db,
      entry.frames.map(([name]) => [name]),
    );
    const lost = new Set(entry.frames.map(([name, key]) => `${sensors.get(name)!.id} ${key}`));
    const ids = [...sensors.values()].map(({ id }) => id);
    await db.transaction((tx) => dropFrames(tx, entry.day, ids, ({ sensorId, key }) => lost.has(`${sensorId} ${key}`)));
  }
}
