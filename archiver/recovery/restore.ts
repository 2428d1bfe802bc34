import { NewerFormat } from '../../lib/core/format/envelope.ts';
import { hasContent, type ManifestEntry } from '../../lib/core/format/manifest.ts';
import { systemClock } from '../../lib/core/time/time.ts';
import { recordLongHistories } from '../../lib/storage/attributes/history.ts';
import { dropFrames } from '../../lib/storage/catalog/drop.ts';
import { framesOfManifest, writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { adoptSegment } from '../../lib/storage/catalog/packs.ts';
import { replay, sensorsNamed } from '../../lib/storage/catalog/replay.ts';
import { widenSpans } from '../../lib/storage/catalog/sensors.ts';
import { type Archive, readArchiveRow, writeIdentity } from '../../lib/storage/identity.ts';
import { type Database, LOCKS } from '../../lib/storage/postgres/database.ts';
import { type Page, readHistory, readManifest, refuseNewer } from '../../lib/storage/recovery/manifest-history.ts';
import {
  beginRestore,
  finishRestore,
  giveUpOwnStore,
  noteExpired,
  noteListed,
  unlistedAmong,
} from '../../lib/storage/recovery/restoring.ts';
import { manifestKey, type ManifestPlace, OBJECT_FOLDERS } from '../../lib/storage/stores/keys.ts';
import { ON_COMMAND } from '../pass.ts';
import { seal } from '../seal.ts';
import { adopt } from './adopt.ts';
import { survey } from './survey.ts';

export interface Restored {
  epoch: number;
  manifests: number;
  /** Objects that no manifest listed. */
  adopted: number;
  /** Objects that no manifest listed, and that are left for a newer Skylog. */
  newer: number;
  /** Whether the store gave neither a sample nor an attribute. */
  empty: boolean;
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
    const { identity, abandonedId, warnings } = await survey(archive);
    const ours = await readArchiveRow(db);
    const known = ours.id === identity.id ? manifestKey({ epoch: ours.epoch, number: ours.written }) : '';
    // Under their locks, so that neither is in the middle of writing to the store.
    await db.withLock([LOCKS.manifests, 0], true, () =>
      db.withLock([LOCKS.collect, 0], true, () => beginRestore(archive)),
    );
    if (abandonedId) await giveUpOwnStore(db);
    // From here on, any other database that had this store leaves it alone.
    await writeIdentity(store, identity);
    await seal(db, ON_COMMAND);

    const { epoch } = identity;
    const done: Restored = { epoch, manifests: 0, adopted: 0, newer: 0, empty: true, problems: warnings };
    await enterSegments(archive, await replayManifests(archive, known, abandonedId, done, onProgress));
    await adoptUnlisted(archive, done, onProgress);
    await recordLongHistories(db);
    await finishRestore(db, identity);
    return done;
  });
  await writeManifests(archive, true);
  return restored!;
}

/** Replays every manifest, and returns the segments that are left, which are not entered yet. */
async function replayManifests(
  { db, store }: Archive,
  known: string,
  abandonedId: string | undefined,
  done: Restored,
  onProgress: (done: Restored) => void,
): Promise<Segments> {
  const segments: Segments = new Map();
  for await (const page of readHistory(store)) {
    refuseNewer(store, page);
    if ('finding' in page) {
      done.problems.push(`${page.key} ${page.finding}; its objects are looked for in the store`);
      continue;
    }
    if (page.manifest.archive === abandonedId && !hasContent(page.manifest.entries)) continue;
    for (const [index, entry] of page.manifest.entries.entries()) {
      // A database that knew of a deletion has only samples that came after it. One that did not may have the old ones.
      if (entry.did === 'expire' && page.key > known) await dropWaiting(db, entry);
      await replay(db, entry, { isNews: false });
      await remember(db, entry, segments, { place: page.place, index });
    }
    done.empty &&= !hasContent(page.manifest.entries);
    done.manifests++;
    onProgress(done);
  }
  return segments;
}

async function adoptUnlisted(archive: Archive, done: Restored, onProgress: (done: Restored) => void): Promise<void> {
  for await (const key of unlistedObjects(archive)) {
    try {
      const { frames, findings } = await adopt(archive, key);
      for (const finding of findings) done.problems.push(`${key} is damaged: ${finding}`);
      done.empty &&= frames === 0;
      done.adopted++;
    } catch (error) {
      if (!(error instanceof NewerFormat)) throw error;
      done.problems.push(`${key} ${error.finding}; it stays in the store, for a restore by that Skylog`);
      done.newer++;
    }
    onProgress(done);
  }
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
