/**
 * A stream's mark is the newest message that Skylog has committed from it. The mark tells later whether the stream is
 * still the same one.
 */

import type { Sql } from '../postgres/database.ts';

/** One message of a stream. A number can be given twice, after a power cut, but never with the same time. */
export interface StreamMark {
  sequence: number;
  /** When the server stored it: Unix nanoseconds, in digits. */
  nanoseconds: string;
}

/** Keeps the mark if it is further on than the one that is kept. Call it before the message is acknowledged. */
export async function advanceMark(sql: Sql, stream: string, mark: StreamMark): Promise<void> {
  await sql.query(
    `INSERT INTO heartbeats AS old (name, role, report) VALUES ('mark ' || $1, 'mark', $2)
     ON CONFLICT (name) DO UPDATE SET seen = now(), report = $2 WHERE (old.report->>'sequence')::bigint < $3`,
    [stream, JSON.stringify(mark), mark.sequence],
  );
}

export async function readMark(sql: Sql, stream: string): Promise<StreamMark | undefined> {
  const rows = await sql.query<{ report: StreamMark }>(`SELECT report FROM heartbeats WHERE name = 'mark ' || $1`, [
    stream,
  ]);
  return rows.at(0)?.report;
}

export async function clearMark(sql: Sql, stream: string): Promise<void> {
  await sql.query(`DELETE FROM heartbeats WHERE name = 'mark ' || $1`, [stream]);
}
