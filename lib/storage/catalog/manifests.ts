import { encodeManifest, type ManifestFrame } from '../../core/format/manifest.ts';
import { type Archive, checkIdentity, readArchiveRow } from '../identity.ts';
import { type Database, LOCKS } from '../postgres/database.ts';
import { manifestKey } from '../stores/keys.ts';
import { repeatsFor } from './attribute-repeats.ts';
import type { FrameRef } from './frame-ref.ts';
import type { SensorRow } from './sensors.ts';

const MANIFEST_BYTES = 8 * 1024 * 1024;

/** Moves the outbox to the store, as manifests numbered without gaps. Returns how many it wrote. */
export async function writeManifests(archive: Archive, wait: boolean): Promise<number> {
  const { db, store } = archive;
  const [{ lastId }] = await db.query<{ lastId: number | null }>('SELECT max(id) AS "lastId" FROM manifest_outbox');
  if (lastId === null) return 0;
  const written = await db.withLock([LOCKS.manifests, 0], wait, async () => {
    const { id, epoch } = await checkIdentity(archive);
    for (let count = 0; ; count++) {
      const number = await beginManifest(db, lastId);
      if (number === undefined) return count;
      const rows = await db.query<{ entry: Buffer }>(
        'SELECT entry FROM manifest_outbox WHERE manifest = $1 ORDER BY id',
        [number],
      );
      if (rows.length === 0) continue;
      // A crash from here on leaves the entries numbered, and the next attempt writes the very same bytes.
      const entries = [...(await repeatsFor(store, { epoch, number })), ...rows.map(({ entry }) => entry)];
      await store.put(manifestKey({ epoch, number }), encodeManifest({ archive: id, epoch, number, entries }));
      await db.query(
        `WITH done AS (DELETE FROM manifest_outbox WHERE manifest = $1)
         UPDATE archive SET manifest_written = greatest(manifest_written, $1)`,
        [number],
      );
    }
  });
  return written ?? 0;
}

/** The number of the manifest to write next: one that was left unfinished, or a new one. */
function beginManifest(db: Database, lastId: number): Promise<number | undefined> {
  return db.transaction(async (tx) => {
    await tx.query('SELECT FROM archive FOR UPDATE');
    const { begun, written } = await readArchiveRow(tx);
    if (begun > written) return begun;
    const taken = await tx.query(
      `UPDATE manifest_outbox SET manifest = $1 WHERE id IN (
         SELECT id FROM (
           SELECT id, sum(octet_length(entry)) OVER (ORDER BY id) - octet_length(entry) AS before
           FROM manifest_outbox WHERE id <= $2
         ) measured WHERE before < $3
       ) RETURNING id`,
      [begun + 1, lastId, MANIFEST_BYTES],
    );
    if (taken.length === 0) return undefined;
    await tx.query('UPDATE archive SET manifest_begun = $1', [begun + 1]);
    return begun + 1;
  });
}

export function manifestFrames(frames: FrameRef[], sensors: Map<number, SensorRow>): ManifestFrame[] {
  return frames.map(({ sensorId, key, offset, length, count, first, last, summary, detail, clock }) => {
    const { name, component } = sensors.get(sensorId)!;
    const place: ManifestFrame[10] = clock ? [clock.offset, clock.length] : null;
    return [name, component, key!, offset, length, count, first, last, summary ?? null, detail ?? null, place];
  });
}

export function framesOfManifest(frames: ManifestFrame[], sensors: Map<string, SensorRow>): FrameRef[] {
  return frames.map(([name, , key, offset, length, count, first, last, summary, detail, clock]) => ({
    ...{ sensorId: sensors.get(name)!.id, key, inlineIn: null, offset, length, count, first, last },
    summary: summary ?? undefined,
    detail: detail ?? undefined,
    clock: clock ? { offset: clock[0], length: clock[1] } : undefined,
  }));
}
