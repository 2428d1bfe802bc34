import { randomUUID } from 'node:crypto';
import type { ManifestEntry } from '../core/manifest.ts';
import { systemClock } from '../core/time.ts';
import { dropFrames } from '../storage/catalog/drop.ts';
import { framesOfManifest, writeManifests } from '../storage/catalog/manifests.ts';
import { adoptSegment } from '../storage/catalog/packs.ts';
import { replay, sensorsNamed } from '../storage/catalog/replay.ts';
import { type Database, LOCKS } from '../storage/database.ts';
import { lastManifest, type Page, readHistory, readManifest } from '../storage/history.ts';
import {
  type Archive,
  holdsObjects,
  type Identity,
  Mismatch,
  readArchiveRow,
  storeIdentity,
  writeIdentity,
} from '../storage/identity.ts';
import { manifestKey, type ManifestPlace, OBJECT_FOLDERS } from '../storage/keys.ts';
import { beginRestore, finishRestore, noteExpired, noteListed, unlistedAmong } from '../storage/restoring.ts';
import { widenSpans } from '../storage/sensors.ts';
import { adopt } from './adopt.ts';
import { ON_COMMAND } from './pass.ts';
import { seal } from './seal.ts';

export interface Restored {
  epoch: number;
  manifests: number;
  /** Objects that no manifest listed. */
  adopted: number;
  /** What could not be read. */
  problems: string[];
}

/** By key, the segments that nothing has superseded: where each was listed, and the sensors whose frames count no more. */
type Segments = Map<string, { day: number; place: ManifestPlace; index: number; without: Set<string> }>;

/**
 * Rebuilds the catalog from the store. Samples and attributes that only the database has are kept, and ingest goes on.
 * Safe to repeat, and to run again after a crash.
 */
export async function restore(
  archive: Archive,
  onProgress: (done: Restored) => void = () => undefined,
): Promise<Restored> {
  const { db, store } = archive;
  const restored = await db.withLock([LOCKS.replay, 0], true, async () => {
    const identity = await nextIdentity(archive);
    const ours = await readArchiveRow(db);
    const known = ours.id === identity.id ? manifestKey({ epoch: ours.epoch, number: ours.written }) : '';
    // Under their locks, so that neither is in the middle of writing to the store.
    await db.withLock([LOCKS.manifests, 0], true, () =>
      db.withLock([LOCKS.collect, 0], true, () => beginRestore(archive)),
    );
    // From here on, any other database that had this store leaves it alone.
    await writeIdentity(store, identity);
    await seal(db, ON_COMMAND);

    const done: Restored = { epoch: identity.epoch, manifests: 0, adopted: 0, problems: [] };
    const segments: Segments = new Map();
    for await (const page of readHistory(store)) {
      if ('finding' in page) done.problems.push(`${page.key} ${page.finding}; its objects are looked for in the store`);
      for (const [index, entry] of 'manifest' in page ? page.manifest.entries.entries() : []) {
        // A database that knew of a deletion has only samples that came after it. One that did not may have the old ones.
        if (entry.did === 'expire' && page.key > known) await dropWaiting(db, entry);
        await replay(db, entry, { isNews: false });
        await remember(db, entry, segments, { place: page.place, index });
      }
      done.manifests += Number('manifest' in page);
      onProgress(done);
    }
    await enterSegments(archive, segments);
    for await (const key of unlistedObjects(archive)) {
      for (const finding of await adopt(archive, key)) done.problems.push(`${key} is damaged: ${finding}`);
      done.adopted++;
      onProgress(done);
    }
    await finishRestore(db, identity);
    return done;
  });
  await writeManifests(archive, true);
  return restored!;
}

async function nextIdentity({ db, store }: Archive): Promise<Identity> {
  const ours = await readArchiveRow(db);
  const place = await lastManifest(store);
  const last = place.number > 0 ? await readManifest(store, place) : undefined;
  const stated = await storeIdentity(store).catch((error: unknown) => {
    if (!(error instanceof Mismatch)) throw error;
  });
  const id = stated?.id ?? (last && 'manifest' in last ? last.manifest.archive : undefined);
  if (!id && !(await holdsObjects(store)))
    throw new Error(`There is no archive in ${store.label}; give its store with --store-url`);
  if (id && ours.hasStore && ours.id !== id) {
    throw new Error(
      `The store ${store.label} belongs to archive ${id}, and this database to archive ${ours.id}; restore into an empty database`,
    );
  }
  return {
    id: id ?? (ours.hasStore ? ours.id : randomUUID()),
    epoch: Math.max(stated?.epoch ?? 0, place.epoch, ours.epoch) + 1,
  };
}

async function dropWaiting(db: Database, { day, names }: { day: number; names: string[] }): Promise<void> {
  const sensors = await sensorsNamed(
    db,
    names.map((name) => [name]),
  );
  await db.transaction((tx) =>
    dropFrames(
      tx,
      day,
      [...sensors.values()].map(({ id }) => id),
      () => true,
      'packs',
    ),
  );
}

async function remember(
  db: Database,
  entry: ManifestEntry,
  segments: Segments,
  at: { place: ManifestPlace; index: number },
): Promise<void> {
  if (entry.did === 'ship' || entry.did === 'repack')
    await noteListed(
      db,
      entry.frames.map(([, , key]) => key),
      false,
    );
  if (entry.did === 'ship') segments.set(entry.frames[0][2], { day: entry.day, ...at, without: new Set() });
  if (entry.did === 'lose') for (const [name, key] of entry.frames) segments.get(key)?.without.add(name);
  if (entry.did === 'expire') {
    await noteExpired(db, entry.day, entry.names);
    for (const { day, without } of segments.values())
      if (day === entry.day) for (const name of entry.names) without.add(name);
  }
  const ended = entry.did === 'delete' ? entry.keys : 'superseded' in entry ? entry.superseded : [];
  await noteListed(db, ended, entry.did === 'repack');
  for (const key of ended) segments.delete(key);
}

async function enterSegments({ db, store }: Archive, segments: Segments): Promise<void> {
  let page: Page | undefined;
  for (const { place, index, without } of segments.values()) {
    if (page?.key !== manifestKey(place)) page = await readManifest(store, place);
    const entry = 'manifest' in page ? page.manifest.entries[index] : undefined;
    if (entry?.did !== 'ship') throw new Error(`${page.key} changed during the restore; run it again`);
    const listed = entry.frames.filter(([name]) => !without.has(name));
    const frames = framesOfManifest(listed, await sensorsNamed(db, listed));
    await db.transaction(async (tx) => {
      await adoptSegment(tx, frames);
      await widenSpans(tx, frames, systemClock());
    });
  }
}

async function* unlistedObjects({ db, store }: Archive): AsyncGenerator<string> {
  const keys: string[] = [];
  for (const folder of OBJECT_FOLDERS) {
    for await (const { key } of store.list(folder))
      if (keys.push(key) === 1000) yield* await unlistedAmong(db, keys.splice(0));
  }
  yield* await unlistedAmong(db, keys);
}
