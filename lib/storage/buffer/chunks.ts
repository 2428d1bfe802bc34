/**
 * Makes and drops the buffer's chunks. A chunk holds the rows that arrived in one period, and is either a native
 * partition or a chunk of a TimescaleDB hypertable. A trim drops a whole chunk at a time.
 */

import { codeOf } from '../../core/errors.ts';
import { HOUR } from '../../core/time/time.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { readSettings } from '../settings.ts';

/** Ingest queues behind a trim that waits for its lock, so the wait is short. */
const LOCK_TIMEOUT = '200ms';

// These are Postgres' error codes.
const LOCK_NOT_AVAILABLE = '55P03';
const DEADLOCK = '40P01';
const NO_SUCH_TABLE = '42P01';
/** The code of the error for a row that has no chunk to go to. `prepareBuffer` mends that. */
export const NO_PARTITION = '23514';

/** The buffer has about this many chunks, since a reader locks every one. */
const CHUNKS_WANTED = 24;
/** The seconds of arrivals that one chunk covers. Were chunks wider, `buffer-bytes` would find none to drop. */
const CHUNK_SECONDS = { least: 120, most: HOUR };

/** Makes sure that rows arriving now, or very soon, have a chunk to go to. */
export async function prepareBuffer(sql: Sql): Promise<void> {
  const settings = await readSettings(sql);
  const wantedWidth = settings['samples-age'] / CHUNKS_WANTED;
  const width = Math.round(Math.min(Math.max(wantedWidth, CHUNK_SECONDS.least), CHUNK_SECONDS.most));
  await sql.query(`SELECT prepare_buffer(now(), $1), prepare_buffer(now() + interval '30 seconds', $1)`, [width]);
}

export interface Chunk {
  /** The name of its table, which is quoted and fit to put in SQL. */
  chunk: string;
  bytes: number;
}

/** The buffer's chunks, in the order that they were made. */
export function listChunks(sql: Sql): Promise<Chunk[]> {
  return sql.query('SELECT chunk::text, bytes FROM buffer_chunks ORDER BY chunk::oid');
}

async function isExpired(sql: Sql, chunk: string, age: number): Promise<boolean> {
  const [{ expired }] = await sql.query<{ expired: boolean }>(
    `SELECT NOT EXISTS (SELECT FROM ${chunk} WHERE NOT archived)
        AND NOT EXISTS (SELECT FROM ${chunk} WHERE arrived > clock_timestamp() - make_interval(secs => $1))
        -- An empty chunk is kept while rows may still arrive in it. A partition's name says until when that is.
        AND (EXISTS (SELECT FROM ${chunk})
             OR coalesce(substring($2 FROM '^samples_buffer_\\d+_(\\d+)$')::bigint < extract(epoch FROM now()),
                         $2::regclass::oid < (SELECT max(chunk::oid) FROM buffer_chunks)))
        AS expired`,
    [age, chunk],
  );
  return expired;
}

/**
 * Drops a chunk if all its rows are sealed and older than `age` seconds, and tells the commit feed of the trim. It
 * returns false if the chunk is still needed, if its lock cannot be had at once, or if it has already gone.
 */
export async function dropChunk(db: Database, chunk: string, age: number): Promise<boolean> {
  try {
    if (!(await isExpired(db, chunk, age))) return false;
    return await db.transaction(async (tx) => {
      await tx.query(`SET LOCAL lock_timeout = '${LOCK_TIMEOUT}'`);
      await tx.query(`LOCK TABLE ONLY samples_buffer, ${chunk} IN ACCESS EXCLUSIVE MODE`);
      // A slow COPY may have committed since the first look. Under the lock, none can.
      if (!(await isExpired(tx, chunk, age))) return false;
      await tx.query(`INSERT INTO changes (trimmed) SELECT xid FROM ${chunk} ORDER BY xid DESC LIMIT 1`);
      await tx.query(`DROP TABLE ${chunk}`);
      return true;
    });
  } catch (error) {
    if ([LOCK_NOT_AVAILABLE, DEADLOCK, NO_SUCH_TABLE].includes(codeOf(error) ?? '')) return false;
    throw error;
  }
}
