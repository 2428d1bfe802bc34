/**
 * The database's side of the commit feed, from which a query process learns of new samples, however they were written.
 * New documents are found in the buffer. What the buffer cannot show, such as an import, a removal or a trim, is noted
 * in the table `changes`.
 */

import type { BufferRow } from '../buffer/rows.ts';
import { idGeneration, type Span } from '../catalog/sensors.ts';
import { readIntArray } from '../postgres/binary.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { inSnapshot } from './plan.ts';

/** How far a commit feed has got, as a Postgres snapshot. Unlike the highest id seen, it skips no slow transaction. */
export interface CommitCursor {
  generation: string;
  snapshot: string;
}

/** Frames of these sensors were written or removed without passing through the buffer. */
export interface Rewrite {
  sensorIds: number[];
  /** The times between which samples were added. After a removal there are none: `first` is greater than `last`. */
  first: number;
  last: number;
}

/** What was committed between two cursors. */
export interface Commits {
  cursor: CommitCursor;
  /** True if some of it can no longer be told, so that whatever was learnt before may be out of date. */
  missed: boolean;
  rows: Omit<BufferRow, 'id'>[];
  rewrites: Rewrite[];
}

/** A feed that is further behind than this does better to start afresh. */
const MOST_BYTES = 64 * 1024 * 1024;

/** SQL that is true of a row that was committed after the snapshot $1, and by the snapshot $2. */
const SINCE = `xid >= pg_snapshot_xmin($1) AND xid < pg_snapshot_xmax($2) AND NOT pg_visible_in_snapshot(xid, $1)`;

/**
 * Reads what was committed since a cursor, and gives the cursor for the next call. Nothing is read, and the result says
 * `missed`, if there is no cursor, if the database has been restarted or restored, if rows may have been trimmed
 * unseen, or if the documents come to more than `room` bytes.
 */
export function readCommits(db: Database, since: CommitCursor | undefined, room = Infinity): Promise<Commits> {
  return inSnapshot(db, async (tx) => {
    const [{ snapshot }] = await tx.query<{ snapshot: string }>('SELECT pg_current_snapshot()::text AS snapshot');
    const cursor = { generation: await idGeneration(tx), snapshot };
    const nothing = (missed: boolean): Commits => ({ cursor, missed, rows: [], rewrites: [] });
    if (!since || since.generation !== cursor.generation) return nothing(true);
    if (since.snapshot === snapshot) return nothing(false);

    const between = [since.snapshot, snapshot];
    const [{ missed }] = await tx.query<{ missed: boolean }>(
      `SELECT EXISTS (SELECT FROM changes WHERE ${SINCE} AND trimmed >= pg_snapshot_xmin($1))
           OR (SELECT coalesce(sum(octet_length(documents)), 0) FROM samples_buffer WHERE ${SINCE}) > $3 AS missed`,
      [...between, Math.floor(Math.min(room, MOST_BYTES))],
    );
    if (missed) return nothing(true);

    const rows = await tx.query<{ ids: Buffer; documents: string }>(
      `SELECT array_send(sensor_ids) AS ids, documents FROM samples_buffer WHERE ${SINCE} ORDER BY id`,
      between,
    );
    const rewrites = await tx.query<Rewrite>(
      `SELECT sensor_ids AS "sensorIds", first, last FROM changes WHERE ${SINCE} AND sensor_ids IS NOT NULL`,
      between,
    );
    return {
      cursor,
      missed: false,
      rows: rows.map(({ ids, documents }) => ({ sensorIds: readIntArray(ids), documents: Buffer.from(documents) })),
      rewrites,
    };
  });
}

/** Tells the commit feed that these frames hold new samples. Call it in the transaction that adds them. */
export async function noteRewrite(tx: Sql, frames: Span[]): Promise<void> {
  await tx.query('INSERT INTO changes (sensor_ids, first, last) VALUES ($1, $2, $3)', [
    [...new Set(frames.map(({ sensorId }) => sensorId))],
    frames.reduce((time, { first }) => Math.min(time, first), Infinity),
    frames.reduce((time, { last }) => Math.max(time, last), -Infinity),
  ]);
}

/** Tells the commit feed that these sensors lost samples and gained none. Call it in the same transaction. */
export async function noteRemoval(tx: Sql, sensorIds: number[]): Promise<void> {
  await tx.query(`INSERT INTO changes (sensor_ids, first, last) VALUES ($1, 'Infinity', '-Infinity')`, [sensorIds]);
}

/** Tells the commit feed that samples were added which cannot be named. As after a trim, it then says `missed`. */
export async function noteMissed(tx: Sql): Promise<void> {
  await tx.query('INSERT INTO changes (trimmed) VALUES (pg_current_xact_id())');
}

/** A feed that has been away for longer than this must start afresh. */
export const CHANGES_KEPT_SECONDS = 3600;

export async function forgetOldChanges(sql: Sql): Promise<void> {
  await sql.query('DELETE FROM changes WHERE made < now() - make_interval(secs => $1)', [CHANGES_KEPT_SECONDS]);
}
