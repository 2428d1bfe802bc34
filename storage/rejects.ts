import type { RejectReason } from '../core/rejects.ts';
import { addToCounters } from './counters.ts';
import type { Sql } from './database.ts';

/** The table keeps the newest rejects, and the start of each. The counters keep the totals. */
export const REJECTS_KEPT = 10_000;
export const REJECT_BYTES_KEPT = 64 * 1024;

export interface Reject {
  /** The document's place among all that were written together, from 0. */
  index: number;
  reason: RejectReason;
  detail: string;
  /** The subject or route that it came by. */
  source: string;
  bytes: Buffer;
}

/** A flood of bad documents costs only a count each: no more are listed than the table would keep. */
export class RejectList {
  readonly listed: Reject[] = [];
  readonly counts = new Map<string, number>();
  total = 0;

  add(reject: Reject): void {
    if (this.total++ < REJECTS_KEPT) this.listed.push(reject);
    this.counts.set(`rejected ${reject.reason}`, (this.counts.get(`rejected ${reject.reason}`) ?? 0) + 1);
  }
}

export async function insertRejects(tx: Sql, { listed, counts, total }: RejectList): Promise<void> {
  if (listed.length === 0) return;
  const printable = (text: string): string => text.replaceAll('\0', '\\0');
  // First, because the counter's row lock makes writers take turns at what follows.
  await addToCounters(tx, new Map([['rejected', total], ...counts]));
  await tx.query(
    `INSERT INTO rejects (source, reason, detail, size, bytes)
     SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::int[], $5::bytea[])`,
    [
      listed.map(({ source }) => printable(source)),
      listed.map(({ reason }) => reason),
      listed.map(({ detail }) => printable(detail)),
      listed.map(({ bytes }) => bytes.length),
      listed.map(({ bytes }) => bytes.subarray(0, REJECT_BYTES_KEPT)),
    ],
  );
  await tx.query('DELETE FROM rejects WHERE id <= (SELECT id FROM rejects ORDER BY id DESC OFFSET $1 LIMIT 1)', [
    REJECTS_KEPT,
  ]);
}

export interface RecentReject {
  arrived: number;
  source: string;
  reason: RejectReason;
  detail: string;
  size: number;
  /** The start of the document. */
  document: string;
}

export async function recentRejects(sql: Sql, limit: number): Promise<RecentReject[]> {
  const rows = await sql.query<Omit<RecentReject, 'document'> & { bytes: Buffer }>(
    `SELECT extract(epoch FROM arrived) AS arrived, source, reason, detail, size, substring(bytes FOR 1024) AS bytes
     FROM rejects ORDER BY id DESC LIMIT $1`,
    [limit],
  );
  return rows.map(({ bytes, ...row }) => ({ ...row, document: bytes.toString() }));
}
