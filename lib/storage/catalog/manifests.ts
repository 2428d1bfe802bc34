/**
 * Writes the outbox's entries to the store as manifests, from which the catalog can be rebuilt. It also translates
 * between the catalog's frames and a manifest's.
 */

import { encodeManifest, type ManifestFrame } from '../../core/format/manifest.ts';
import { type Archive, checkIdentity, type Identity, readArchiveRow } from '../identity.ts';
import { type Database, LOCKS } from '../postgres/database.ts';
import { manifestKey } from '../stores/keys.ts';
import { repeatsFor } from './attribute-repeats.ts';
import type { FrameRef } from './frame-ref.ts';
import type { SensorRow } from './sensors.ts';

const MANIFEST_BYTES = 8 * 1024 * 1024;

/**
 * Moves the entries that are in the outbox to the store, as manifests numbered without gaps, and returns how many
 * manifests it wrote. One process does this at a time: unless `wait` is true, any other returns 0 at once. It throws a
 * Mismatch if the store is not this database's.
 */
export async function writeManifests(archive: Archive, wait: boolean): Promise<number> {
  const { db } = archive;
  const [{ lastId }] = await db.query<{ lastId: number | null }>('SELECT max(id) AS "lastId" FROM manifest_outbox');
  if (lastId === null) return 0;
  const written = await db.withLock([LOCKS.manifests, 0], wait, () => writeUpTo(archive, lastId));
  return written ?? 0;
}

async function writeUpTo(archive: Archive, lastId: number): Promise<number> {
  const identity = await checkIdentity(archive);
  let count = 0;
  while (true) {
    const number = await beginManifest(archive.db, lastId);
    if (number === undefined) return count;
    await finishManifest(archive, identity, number);
    count++;
  }
}

/** Puts a manifest that has been begun in the store, and then takes its entries out of the outbox. */
async function finishManifest({ db, store }: Archive, { id, epoch }: Identity, number: number): Promise<void> {
  const rows = await db.query<{ entry: Buffer }>('SELECT entry FROM manifest_outbox WHERE manifest = $1 ORDER BY id', [
    number,
  ]);
  // Another process has finished it meanwhile.
  if (rows.length === 0) return;
  // A crash from here on leaves the entries numbered, and the next attempt writes the very same bytes.
  const repeats = await repeatsFor(store, { epoch, number });
  const entries = [...repeats, ...rows.map(({ entry }) => entry)];
  await store.put(manifestKey({ epoch, number }), encodeManifest({ archive: id, epoch, number, entries }));
  await db.query(
    `WITH done AS (DELETE FROM manifest_outbox WHERE manifest = $1)
     UPDATE archive SET manifest_written = greatest(manifest_written, $1)`,
    [number],
  );
}

/**
 * Returns the number of the manifest to write next. That is one that was left unfinished, or else a new one, which is
 * given the oldest entries up to `lastId`. It is undefined if there is nothing to write.
 */
function beginManifest(db: Database, lastId: number): Promise<number | undefined> {
  return db.transaction(async (tx) => {
    await tx.query('SELECT FROM archive FOR UPDATE');
    const { begun, written } = await readArchiveRow(tx);
    if (begun > written) return begun;
    const next = begun + 1;
    const taken = await tx.query(
      `UPDATE manifest_outbox SET manifest = $1 WHERE id IN (
         SELECT id FROM (
           SELECT id, sum(octet_length(entry)) OVER (ORDER BY id) - octet_length(entry) AS before
           FROM manifest_outbox WHERE id <= $2
         ) measured WHERE before < $3
       ) RETURNING id`,
      [next, lastId, MANIFEST_BYTES],
    );
    if (taken.length === 0) return undefined;
    await tx.query('UPDATE archive SET manifest_begun = $1', [next]);
    return next;
  });
}

/** Puts frames in a manifest's form. Each must be in an object, and `sensors` must have each one's sensor, by id. */
export function manifestFrames(frames: FrameRef[], sensors: Map<number, SensorRow>): ManifestFrame[] {
  return frames.map(({ sensorId, key, offset, length, count, first, last, summary, detail, sharedTimes }) => {
    const { name, component } = sensors.get(sensorId)!;
    return { name, component, key: key!, offset, length, count, first, last, summary, detail, sharedTimes };
  });
}

/** Puts a manifest's frames in the catalog's form. `sensors` must have each one's sensor, by name. */
export function framesOfManifest(frames: ManifestFrame[], sensors: Map<string, SensorRow>): FrameRef[] {
  return frames.map(({ name, key, offset, length, count, first, last, summary, detail, sharedTimes }) => ({
    sensorId: sensors.get(name)!.id,
    key,
    inlineIn: null,
    offset,
    length,
    count,
    first,
    last,
    summary,
    detail,
    sharedTimes,
  }));
}
