/**
 * Rebuilds the catalog from the store, after Postgres was lost or rolled back. It replays the manifests in order,
 * enters the segments that are left at their end, and then adopts any object that no manifest lists.
 */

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
  dropFromOutbox,
  finishRestore,
  giveUpOwnStore,
  noteErased,
  noteExpired,
  noteListed,
  readOutbox,
  unlistedAmong,
} from '../../lib/storage/recovery/restoring.ts';
import { keepFirstLayout } from '../../lib/storage/settings.ts';
import { manifestKey, type ManifestPlace, OBJECT_FOLDERS } from '../../lib/storage/stores/keys.ts';
import { ON_COMMAND } from '../pass.ts';
import { seal } from '../seal.ts';
import { adopt } from './adopt.ts';
import { isRepacking, keysEndedBy, keysOfFrames } from './entries.ts';
import { eraseFromPacks } from './erased.ts';
import { survey } from './survey.ts';

export interface Restored {
  epoch: number;
  manifests: number;
  /** How many objects were entered that no manifest listed. */
  adopted: number;
  /** How many objects that no manifest listed were left for a newer Skylog. */
  newer: number;
  /** Whether the store gave neither a sample nor an attribute. */
  empty: boolean;
  /** What could not be read. */
  problems: string[];
}

/** Where an entry is: in which manifest, and at which index of its entries. */
interface EntryPlace {
  place: ManifestPlace;
  index: number;
}

/**
 * A segment that nothing has superseded so far. Most segments are superseded by a later manifest, so none is entered
 * before the last manifest is replayed, and only the place of its entry is kept in memory.
 */
interface LiveSegment extends EntryPlace {
  day: number;
  /** The names of the sensors whose frames in it were since lost, expired or repacked by a deletion. */
  without: Set<string>;
}

/** The live segments, by key. */
type Segments = Map<string, LiveSegment>;

const KEYS_AT_ONCE = 1000;

/**
 * Restores the catalog, and begins a new epoch. Samples and attributes that only the database has are kept, and ingest
 * goes on. It is safe to repeat, and to run again after a crash. If the store cannot be restored into this database,
 * it throws before it changes anything. What it could not read is returned among the problems.
 */
export async function restore(
  archive: Archive,
  onProgress: (done: Restored) => void = () => undefined,
): Promise<Restored> {
  const { db, store } = archive;
  const restored = await db.withLock([LOCKS.replay, 0], true, async () => {
    const { identity, abandonedId, warnings } = await survey(archive);
    const ours = await readArchiveRow(db);
    // The key of the last manifest that this database wrote. Manifests' keys sort in the order of their writing.
    const lastKnownKey = ours.id === identity.id ? manifestKey({ epoch: ours.epoch, number: ours.written }) : '';
    // With these two locks, no archiver is in the middle of writing a manifest or of deleting objects.
    await db.withLock([LOCKS.manifests, 0], true, () =>
      db.withLock([LOCKS.collect, 0], true, () => beginRestore(archive)),
    );
    if (abandonedId) await giveUpOwnStore(db);
    // From here on, any other database that had this store leaves it alone.
    await writeIdentity(store, identity);
    await seal(db, ON_COMMAND);

    const { epoch } = identity;
    const done: Restored = { epoch, manifests: 0, adopted: 0, newer: 0, empty: true, problems: warnings };
    const segments = await replayManifests(archive, lastKnownKey, abandonedId, done, onProgress);
    // Attributes that only the outbox has came after every deletion in the store, whose replay may have taken them.
    for await (const entry of readOutbox(db)) await replay(db, entry, { isNews: false });
    await enterSegments(archive, segments);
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
  archive: Archive,
  lastKnownKey: string,
  abandonedId: string | undefined,
  done: Restored,
  onProgress: (done: Restored) => void,
): Promise<Segments> {
  const { db, store } = archive;
  const segments: Segments = new Map();
  let isFromRelease1 = false;
  for await (const page of readHistory(store)) {
    refuseNewer(store, page);
    if ('finding' in page) {
      done.problems.push(`${page.key} ${page.finding}; its objects are looked for in the store`);
      continue;
    }
    const { entries, stored } = page.manifest;
    if (page.manifest.archive === abandonedId && !hasContent(entries)) continue;
    // The database was rolled back to before this manifest, and so may still have what has been deleted since.
    const isForgotten = lastKnownKey !== '' && page.key > lastKnownKey;
    if (isForgotten)
      await dropFromOutbox(
        db,
        stored.filter((_, i) => entries[i].did === 'attributes'),
      );
    for (const [index, entry] of entries.entries()) {
      // A database that knew of a deletion has only samples that came after it. One that did not may have the old ones.
      if (entry.did === 'expire' && page.key > lastKnownKey) await dropFromPacks(db, entry);
      if (entry.did === 'erase' && isForgotten) await eraseFromPacks(archive, entry);
      await replay(db, entry, { isNews: false });
      await noteEntry(db, entry);
      updateSegments(segments, entry, { place: page.place, index });
    }
    if (hasContent(entries)) done.empty = false;
    isFromRelease1 ||= page.manifest.version === 1;
    done.manifests++;
    onProgress(done);
  }
  if (isFromRelease1) await keepFirstLayout(db);
  return segments;
}

async function adoptUnlisted(archive: Archive, done: Restored, onProgress: (done: Restored) => void): Promise<void> {
  for await (const key of unlistedObjects(archive)) {
    try {
      const { frames, findings } = await adopt(archive, key);
      for (const finding of findings) done.problems.push(`${key} is damaged: ${finding}`);
      if (frames > 0) done.empty = false;
      done.adopted++;
    } catch (error) {
      if (!(error instanceof NewerFormat)) throw error;
      done.problems.push(`${key} ${error.finding}; it stays in the store, for a restore by that Skylog`);
      done.newer++;
    }
    onProgress(done);
  }
}

/** Deletes what the database's own packs hold of an expired day. */
async function dropFromPacks(db: Database, { day, names }: { day: number; names: string[] }): Promise<void> {
  const named = names.map((name) => ({ name }));
  const sensors = await sensorsNamed(db, named);
  const ids = [...sensors.values()].map(({ id }) => id);
  await db.transaction((tx) => dropFrames(tx, day, ids, () => true, 'packs'));
}

/** Notes in the database what must not be adopted later: the objects that an entry names, and what it deletes. */
async function noteEntry(db: Database, entry: ManifestEntry): Promise<void> {
  if (entry.did === 'ship' || isRepacking(entry)) await noteListed(db, keysOfFrames(entry.frames), false);
  if (entry.did === 'expire') await noteExpired(db, entry.day, entry.names);
  if (entry.did === 'erase') await noteErased(db, entry);
  const areToBeCollected = isRepacking(entry);
  await noteListed(db, keysEndedBy(entry), areToBeCollected);
}

function updateSegments(segments: Segments, entry: ManifestEntry, at: EntryPlace): void {
  if (entry.did === 'ship') {
    // All the frames of such an entry are in one segment.
    const { key } = entry.frames[0];
    segments.set(key, { day: entry.day, ...at, without: new Set() });
  } else if (entry.did === 'lose') {
    for (const { name, key } of entry.frames) segments.get(key)?.without.add(name);
  } else if (entry.did === 'expire' || entry.did === 'erase') {
    for (const segment of segments.values()) {
      if (segment.day !== entry.day) continue;
      for (const name of entry.names) segment.without.add(name);
    }
  }
  for (const key of keysEndedBy(entry)) segments.delete(key);
}

/** Reads each live segment's entry from its manifest again, and enters its frames in the catalog. */
async function enterSegments({ db, store }: Archive, segments: Segments): Promise<void> {
  let page: Page | undefined;
  for (const { place, index, without } of segments.values()) {
    if (page?.key !== manifestKey(place)) page = await readManifest(store, place);
    const entry = 'manifest' in page ? page.manifest.entries[index] : undefined;
    if (entry?.did !== 'ship') throw new Error(`${page.key} changed during the restore; run it again`);
    const listed = entry.frames.filter(({ name }) => !without.has(name));
    const sensors = await sensorsNamed(db, listed);
    const frames = framesOfManifest(listed, sensors);
    await db.transaction(async (tx) => {
      await adoptSegment(tx, frames);
      await widenSpans(tx, frames, systemClock());
    });
  }
}

/** Yields the keys of the objects in the store that no manifest named. */
async function* unlistedObjects({ db, store }: Archive): AsyncGenerator<string> {
  let keys: string[] = [];
  for (const folder of OBJECT_FOLDERS) {
    for await (const { key } of store.list(folder)) {
      keys.push(key);
      if (keys.length < KEYS_AT_ONCE) continue;
      yield* await unlistedAmong(db, keys);
      keys = [];
    }
  }
  yield* await unlistedAmong(db, keys);
}
