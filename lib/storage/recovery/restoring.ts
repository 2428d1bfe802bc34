/**
 * The database's side of a restore. What a restore must remember of a whole store is too much for memory, so it is kept
 * in three tables, which exist from `beginRestore` until `finishRestore`.
 */

import { decodeEntry, type Erasure, type ManifestEntry } from '../../core/format/manifest.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { Archive, Identity } from '../identity.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { recordSettings } from '../settings.ts';
import { hasObject } from '../stores/store.ts';

/**
 * Stops archivers and queries, and forgets all that the store can tell. What only the database has is kept. A crash
 * from here on leaves the database restoring, and the restore is simply run again.
 */
export async function beginRestore(archive: Archive): Promise<void> {
  const { db } = archive;
  await db.query('UPDATE archive SET restoring = true');
  // Commits that were under way end before this does, and later ones find their intents gone.
  await db.query('DELETE FROM intents; DELETE FROM garbage');
  await unshipLostSegments(archive);
  await db.transaction(async (tx) => {
    await tx.query(`
      TRUNCATE sensor_months, outlines, shared_objects, day_totals, sensor_totals;
      DELETE FROM packs WHERE object_key IS NOT NULL;
      DROP TABLE IF EXISTS restore_keys, restore_expired, restore_erased;
      CREATE TABLE restore_keys (key text PRIMARY KEY, superseded boolean NOT NULL);
      CREATE TABLE restore_expired (day integer, name_hash text, PRIMARY KEY (day, name_hash));
      CREATE TABLE restore_erased (day integer, name_hash text, start float8, "end" float8, at float8);
      CREATE INDEX ON restore_erased (day, name_hash)`);
    await keepOnlyAttributesInOutbox(tx);
  });
}

/** A segment that the store has lost may still have its inline copy. That becomes a pack again, and is shipped anew. */
async function unshipLostSegments({ db, store }: Archive): Promise<void> {
  const copies = await db.query<{ id: number; key: string }>(
    'SELECT id, object_key AS key FROM packs WHERE bytes IS NOT NULL AND object_key IS NOT NULL',
  );
  for (const { id, key } of copies) {
    const isInStore = await hasObject(store, key);
    if (!isInStore) await db.query('UPDATE packs SET object_key = NULL WHERE id = $1', [id]);
  }
}

/** Objects that no manifest tells of will be found in the store, but attributes would not, so their entries stay. */
async function keepOnlyAttributesInOutbox(tx: Sql): Promise<void> {
  const waiting = await tx.query<{ id: number }>('UPDATE manifest_outbox SET manifest = NULL RETURNING id');
  for (const { id } of waiting) {
    const [{ entry }] = await tx.query<{ entry: Buffer }>('SELECT entry FROM manifest_outbox WHERE id = $1', [id]);
    const { did } = await decodeEntry(entry);
    if (did !== 'attributes') await tx.query('DELETE FROM manifest_outbox WHERE id = $1', [id]);
  }
}

/**
 * Call it before a database takes in another archive, so that a restore that fails is not refused when it is run again.
 */
export async function giveUpOwnStore(sql: Sql): Promise<void> {
  await sql.query('UPDATE archive SET has_store = false');
}

/** Notes that a manifest tells of these objects. One that is `superseded` is yet to be collected. */
export async function noteListed(sql: Sql, keys: string[], superseded: boolean): Promise<void> {
  if (keys.length === 0) return;
  await sql.query(
    'INSERT INTO restore_keys SELECT DISTINCT unnest($1::text[]), $2::boolean ON CONFLICT (key) DO UPDATE SET superseded = $2',
    [keys, superseded],
  );
}

/** Returns those of the keys that `noteListed` has not been given. */
export async function unlistedAmong(sql: Sql, keys: string[]): Promise<string[]> {
  const rows = await sql.query<{ key: string }>(
    'SELECT key FROM unnest($1::text[]) found (key) WHERE NOT EXISTS (SELECT FROM restore_keys WHERE key = found.key)',
    [keys],
  );
  return rows.map(({ key }) => key);
}

/** SQL for the hash of `name`. A sensor's name may be too long for an index. */
const HASH = `encode(sha256(convert_to(name, 'UTF8')), 'base64')`;

/** Notes that a manifest tells of the expiry of these sensors' samples of a day. */
export async function noteExpired(sql: Sql, day: number, names: string[]): Promise<void> {
  await sql.query(
    `INSERT INTO restore_expired SELECT $1, ${HASH} FROM unnest($2::text[]) name ON CONFLICT DO NOTHING`,
    [day, names],
  );
}

/** Returns those of the names that `noteExpired` has been given for the day. */
export async function expiredAmong(sql: Sql, day: number, names: string[]): Promise<Set<string>> {
  const rows = await sql.query<{ name: string }>(
    `SELECT name FROM unnest($2::text[]) name JOIN restore_expired ON day = $1 AND name_hash = ${HASH}`,
    [day, names],
  );
  return new Set(rows.map(({ name }) => name));
}

/** Notes that a manifest tells of a deletion. */
export async function noteErased(sql: Sql, { day, names, range, at }: Erasure): Promise<void> {
  await sql.query(`INSERT INTO restore_erased SELECT $1, ${HASH}, $3, $4, $5 FROM unnest($2::text[]) name`, [
    day,
    names,
    range.start,
    range.end,
    at,
  ]);
}

/** Returns, by name, the ranges of a day that `noteErased` has been given, and that were deleted from `since` on. */
export async function erasedAmong(
  sql: Sql,
  day: number,
  names: string[],
  since: number,
): Promise<Map<string, TimeRange[]>> {
  const rows = await sql.query<TimeRange & { name: string }>(
    `SELECT name, start, "end" FROM unnest($2::text[]) name JOIN restore_erased ON day = $1 AND name_hash = ${HASH}
     WHERE at >= $3`,
    [day, [...new Set(names)], since],
  );
  const ranges = new Map<string, TimeRange[]>();
  for (const { name, start, end } of rows) ranges.set(name, [...(ranges.get(name) ?? []), { start, end }]);
  return ranges;
}

/** Takes out of the outbox one copy of each of these entries, which a manifest in the store has already. */
export async function dropFromOutbox(sql: Sql, entries: Uint8Array[]): Promise<void> {
  await sql.query(
    `DELETE FROM manifest_outbox
     WHERE id IN (SELECT min(id) FROM manifest_outbox WHERE entry = ANY($1) GROUP BY entry)`,
    [entries.map((entry) => Buffer.from(entry))],
  );
}

/** Yields the entries that wait in the outbox, oldest first. */
export async function* readOutbox(sql: Sql): AsyncGenerator<ManifestEntry> {
  for (const { id } of await sql.query<{ id: number }>('SELECT id FROM manifest_outbox ORDER BY id')) {
    const [{ entry }] = await sql.query<{ entry: Buffer }>('SELECT entry FROM manifest_outbox WHERE id = $1', [id]);
    yield await decodeEntry(entry);
  }
}

/**
 * Gives the database its new identity and lets the roles work again. Superseded objects become garbage. A crash before
 * this commit leaves the database restoring, and the restore is simply run again.
 */
export function finishRestore(db: Database, { id, epoch }: Identity): Promise<void> {
  return db.transaction(async (tx) => {
    await tx.query(`
      INSERT INTO garbage (key) SELECT key FROM restore_keys WHERE superseded ON CONFLICT DO NOTHING;
      DROP TABLE restore_keys, restore_expired, restore_erased;
      -- The restore may have entered their objects.
      DELETE FROM intents;
      DELETE FROM faults`);
    await tx.query(
      `UPDATE archive SET id = $1, epoch = $2, has_store = true, restoring = false, read_only = false,
                          manifest_begun = 0, manifest_written = 0`,
      [id, epoch],
    );
    await recordSettings(tx);
  });
}
