import { type BufferRow, readIntArray } from '../buffer/rows.ts';
import { idGeneration, type Span } from '../catalog/sensors.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { inSnapshot } from './plan.ts';

/** How far a follower has got: a Postgres snapshot. Unlike the highest id seen, it skips no slow transaction. */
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
  /** Some of it can no longer be told, so whatever was learnt before may be out of date. */
  missed: boolean;
  rows: Omit<BufferRow, 'id'>[];
  rewrites: Rewrite[];
}

/** A follower that is further behind than this does better to start afresh. */
const MOST_BYTES = 64 * 1024 * 1024;

const SINCE = `xid >= pg_snapshot_xmin($1) AND xid < pg_snapshot_xmax($2) AND NOT pg_visible_in_snapshot(xid, $1)`;

/** What was committed since a cursor. If its documents come to more than `room` bytes, they are `missed`. */
export function readCommits(db: Database, since: CommitCursor | undefined, room = Infinity): Promise<Commits> {
  return inSnapshot(db, async (tx) => {
    const [{ snapshot }] = await tx.query<{ snapshot: string }>('SELECT pg_current_snapshot()::text AS snapshot');
    const cursor = { generation: await idGeneration(tx), snapshot };
    const none = { cursor, missed: since?.generation !== cursor.generation, rows: [], rewrites: [] };
    if (!since || none.missed || since.snapshot === snapshot) return none;

    const between = [since.snapshot, snapshot];
    const [{ missed }] = await tx.query<{ missed: boolean }>(
      `SELECT EXISTS (SELECT FROM changes WHERE ${SINCE} AND trimmed >= pg_snapshot_xmin($1))
           OR (SELECT coalesce(sum(octet_length(documents)), 0) FROM samples_buffer WHERE ${SINCE}) > $3 AS missed`,
      [...between, Math.floor(Math.min(room, MOST_BYTES))],
    );
    if (missed) return { ...none, missed };
    const rows = await tx.query<{ ids: Buffer; documents: string }>(
      `SELECT array_send(sensor_ids) AS ids, documents FROM samples_buffer WHERE ${SINCE} ORDER BY id`,
      between,
    );
    const rewrites = await tx.query<Rewrite>(
      `SELECT sensor_ids AS "sensorIds", first, last FROM changes WHERE ${SINCE} AND sensor_ids IS NOT NULL`,
      between,
    );
    return {
      ...none,
      rows: rows.map(({ ids, documents }) => ({ sensorIds: readIntArray(ids), documents: Buffer.from(documents) })),
      rewrites,
    };
  });
}

/** Tells followers of commits that these frames hold new samples. Call it in the transaction that adds them. */
export async function noteRewrite(tx: Sql, frames: Span[]): Promise<void> {
  await tx.query('INSERT INTO changes (sensor_ids, first, last) VALUES ($1, $2, $3)', [
    [...new Set(frames.map(({ sensorId }) => sensorId))],
    frames.reduce((time, { first }) => Math.min(time, first), Infinity),
    frames.reduce((time, { last }) => Math.max(time, last), -Infinity),
  ]);
}

/** Tells followers of commits that these sensors lost samples and gained none. Call it in the same transaction. */
export async function noteRemoval(tx: Sql, sensorIds: number[]): Promise<void> {
  await tx.query(`INSERT INTO changes (sensor_ids, first, last) VALUES ($1, 'Infinity', '-Infinity')`, [sensorIds]);
}

/** A follower that has been away for longer than this must start afresh. */
export const CHANGES_KEPT_SECONDS = 3600;

export async function forgetOldChanges(sql: Sql): Promise<void> {
  await sql.query('DELETE FROM changes WHERE made < now() - make_interval(secs => $1)', [CHANGES_KEPT_SECONDS]);
}
