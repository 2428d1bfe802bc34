import type { Refusal, RejectReason } from '../../core/documents/rejects.ts';
import { addToCounters, readCounters } from '../monitoring/counters.ts';
import type { Sql } from '../postgres/database.ts';

/** The table keeps the newest rejects, and the start of each. The counters keep the totals. */
export const REJECTS_KEPT = 10_000;
export const REJECT_BYTES_KEPT = 64 * 1024;

/** A document as it came. */
export interface Located {
  /** Its place among all that were written together, from 0. */
  index: number;
  /** The subject or route that it came by. */
  source: string;
  bytes: Buffer;
}

export interface Reject extends Located {
  reason: RejectReason;
  detail: string;
  size: number;
}

/** A flood of bad documents costs only a count each: no more are listed than the table would keep. */
export class RejectList {
  readonly listed: Reject[] = [];
  readonly counts = new Map<string, number>();
  total = 0;

  add({ reason, message: detail }: Refusal, { index, source, bytes }: Located): void {
    this.counts.set(`rejected ${reason}`, (this.counts.get(`rejected ${reason}`) ?? 0) + 1);
    if (this.total++ >= REJECTS_KEPT) return;
    // A copy, which does not keep the whole message alive.
    this.listed.push({
      index,
      source,
      reason,
      detail,
      size: bytes.length,
      bytes: Buffer.from(bytes.subarray(0, REJECT_BYTES_KEPT)),
    });
  }

  copy(): RejectList {
    return Object.assign(new RejectList(), {
      listed: [...this.listed],
      counts: new Map(this.counts),
      total: this.total,
    });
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
      listed.map(({ size }) => size),
      listed.map(({ bytes }) => bytes),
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

export async function rejectCounts(sql: Sql): Promise<{ total: number; byReason: Record<string, number> }> {
  const counters = await readCounters(sql);
  const reasons = [...counters].filter(([name]) => name.startsWith('rejected '));
  return {
    total: counters.get('rejected') ?? 0,
    byReason: Object.fromEntries(reasons.map(([name, count]) => [name.slice('rejected '.length), count])),
  };
}
