/**
 * Tracks which objects may be deleted from the store. Nothing is deleted merely because the catalog lacks it. An object
 * becomes garbage only when it is superseded, or when the intent that was recorded before its upload expires.
 */

import { DAY } from '../../core/time/time.ts';
import { Overtaken, type Sql } from '../postgres/database.ts';

/** An intent expires after this long, which is far longer than any ship or repack takes. */
const INTENT_SECONDS = DAY;

/** Call it before an upload. If the upload's commit never comes, the intent shows that the object is ours to delete. */
export async function recordIntents(sql: Sql, keys: string[]): Promise<void> {
  await sql.query('INSERT INTO intents (key) SELECT unnest($1::text[])', [keys]);
}

/**
 * Call it in the transaction that enters the objects in the catalog. It throws Overtaken during a restore, and if any
 * intent has expired, since that object may have been deleted.
 */
export async function fulfilIntents(tx: Sql, keys: string[]): Promise<void> {
  const notRestoring = await tx.query('SELECT FROM archive WHERE NOT restoring FOR SHARE');
  const fulfilled = await tx.query('DELETE FROM intents WHERE key = ANY($1) RETURNING 1', [keys]);
  if (notRestoring.length === 0 || fulfilled.length !== keys.length) throw new Overtaken();
}

/**
 * Ends the intents whose keys begin with one of the `stems`, and returns those keys, which the caller must supersede.
 * A move that was still going to commit one of them is overtaken.
 */
export async function withdrawIntents(tx: Sql, stems: string[]): Promise<string[]> {
  const rows = await tx.query<{ key: string }>(
    `DELETE FROM intents WHERE regexp_replace(key, '[^-]*$', '') = ANY($1) RETURNING key`,
    [stems],
  );
  return rows.map(({ key }) => key);
}

/** Makes garbage of the objects whose commit never came. */
export async function expireIntents(sql: Sql): Promise<void> {
  await sql.query(
    `WITH expired AS (DELETE FROM intents WHERE made < now() - make_interval(secs => $1) RETURNING key)
     INSERT INTO garbage (key) SELECT key FROM expired ON CONFLICT DO NOTHING`,
    [INTENT_SECONDS],
  );
}

/** Makes garbage of objects. They are not due for deletion before the entry `manifestEntry` has reached the store. */
export async function markSuperseded(tx: Sql, keys: string[], manifestEntry: number): Promise<void> {
  await tx.query('INSERT INTO garbage (key, entry_id) SELECT unnest($1::text[]), $2 ON CONFLICT DO NOTHING', [
    keys,
    manifestEntry,
  ]);
}

/**
 * Lists the garbage that may be deleted, oldest first. It is older than `grace` seconds, and any manifest entry that
 * tells of its replacement is in the store.
 */
export async function dueGarbage(sql: Sql, grace: number, limit: number): Promise<string[]> {
  const rows = await sql.query<{ key: string }>(
    `SELECT key FROM garbage
     WHERE since <= now() - make_interval(secs => $1) AND NOT EXISTS (SELECT FROM manifest_outbox WHERE id = entry_id)
     ORDER BY since LIMIT $2`,
    [grace, limit],
  );
  return rows.map(({ key }) => key);
}

/** Call it once the objects have been deleted from the store. */
export async function forgetGarbage(tx: Sql, keys: string[]): Promise<void> {
  await tx.query('DELETE FROM garbage WHERE key = ANY($1)', [keys]);
}
