import { DAY } from '../../core/time/time.ts';
import { Overtaken, type Sql } from '../postgres/database.ts';

/** Far longer than any ship or repack takes. */
const INTENT_SECONDS = DAY;

/** Before an upload. If its commit never comes, this is how the object is known to be ours to delete. */
export async function recordIntents(sql: Sql, keys: string[]): Promise<void> {
  await sql.query('INSERT INTO intents (key) SELECT unnest($1::text[])', [keys]);
}

/** In the commit that enters the objects in the catalog. It fails if one has expired, for it may be deleted, and during a restore. */
export async function fulfilIntents(tx: Sql, keys: string[]): Promise<void> {
  const steady = await tx.query('SELECT FROM archive WHERE NOT restoring FOR SHARE');
  const fulfilled = await tx.query('DELETE FROM intents WHERE key = ANY($1) RETURNING 1', [keys]);
  if (steady.length === 0 || fulfilled.length !== keys.length) throw new Overtaken();
}

export async function expireIntents(sql: Sql): Promise<void> {
  await sql.query(
    `WITH expired AS (DELETE FROM intents WHERE made < now() - make_interval(secs => $1) RETURNING key)
     INSERT INTO garbage (key) SELECT key FROM expired ON CONFLICT DO NOTHING`,
    [INTENT_SECONDS],
  );
}

export async function markSuperseded(tx: Sql, keys: string[], manifestEntry: number): Promise<void> {
  await tx.query('INSERT INTO garbage (key, entry_id) SELECT unnest($1::text[]), $2 ON CONFLICT DO NOTHING', [
    keys,
    manifestEntry,
  ]);
}

/** Garbage older than `grace` seconds, whose replacement a manifest in the store tells of. */
export async function dueGarbage(sql: Sql, grace: number, limit: number): Promise<string[]> {
  const rows = await sql.query<{ key: string }>(
    `SELECT key FROM garbage
     WHERE since <= now() - make_interval(secs => $1) AND NOT EXISTS (SELECT FROM manifest_outbox WHERE id = entry_id)
     ORDER BY since LIMIT $2`,
    [grace, limit],
  );
  return rows.map(({ key }) => key);
}

export async function forgetGarbage(tx: Sql, keys: string[]): Promise<void> {
  await tx.query('DELETE FROM garbage WHERE key = ANY($1)', [keys]);
}
