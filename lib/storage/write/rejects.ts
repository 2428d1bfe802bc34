/** Keeps the documents that were refused, each with its reason, so that an operator can see what was wrong. */

import type { Refusal, RejectReason } from '../../core/documents/rejects.ts';
import { addToCounters, readCounters } from '../monitoring/counters.ts';
import type { Sql } from '../postgres/database.ts';

/** The table keeps the newest rejects, and the start of each. The counters keep the totals. */
export const REJECTS_KEPT = 10_000;
export const REJECT_BYTES_KEPT = 64 * 1024;

/** The names of the counters: one for all rejects, and one for each reason, which follows the prefix. */
const TOTAL_COUNTER = 'rejected';
const REASON_PREFIX = 'rejected ';

/** A document's bytes as they came, and where they came from. */
export interface LocatedDocument {
  /** Its place among all that were written together, from 0. */
  index: number;
  /** The subject or route that it came by. */
  source: string;
  bytes: Buffer;
}

export interface Reject extends LocatedDocument {
  reason: RejectReason;
  detail: string;
  /** The size of the whole document, of which `bytes` may be only the start. */
  size: number;
}

/**
 * The rejects of one write. No more are listed than the table would keep, so a flood of them costs only a count each.
 */
export class RejectList {
  readonly listed: Reject[] = [];
  /** How many there are for each reason, by the name of its counter. */
  readonly counts = new Map<string, number>();
  total = 0;

  add({ reason, message: detail }: Refusal, { index, source, bytes }: LocatedDocument): void {
    const counter = REASON_PREFIX + reason;
    this.counts.set(counter, (this.counts.get(counter) ?? 0) + 1);
    this.total++;
    if (this.total > REJECTS_KEPT) return;
    // The bytes are copied, because a view of them would keep the whole message alive.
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

/**
 * Stores and counts rejects, and deletes the oldest beyond the limit. Call it in the transaction of the good documents.
 */
export async function insertRejects(tx: Sql, { listed, counts, total }: RejectList): Promise<void> {
  if (listed.length === 0) return;
  const printable = (text: string): string => text.replaceAll('\0', '\\0');
  // The counters come first, because their row lock makes writers take turns at what follows.
  await addToCounters(tx, new Map([[TOTAL_COUNTER, total], ...counts]));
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

/** The latest rejects, newest first. */
export async function recentRejects(sql: Sql, limit: number): Promise<RecentReject[]> {
  const rows = await sql.query<Omit<RecentReject, 'document'> & { bytes: Buffer }>(
    `SELECT extract(epoch FROM arrived) AS arrived, source, reason, detail, size, substring(bytes FOR 1024) AS bytes
     FROM rejects ORDER BY id DESC LIMIT $1`,
    [limit],
  );
  return rows.map(({ bytes, ...row }) => ({ ...row, document: bytes.toString() }));
}

/** Counts every reject that there has been, whether or not the table still has it. */
export async function rejectCounts(sql: Sql): Promise<{ total: number; byReason: Record<string, number> }> {
  const counters = await readCounters(sql);
  const byReason: Record<string, number> = {};
  for (const [name, count] of counters) {
    if (name.startsWith(REASON_PREFIX)) byReason[name.slice(REASON_PREFIX.length)] = count;
  }
  return { total: counters.get(TOTAL_COUNTER) ?? 0, byReason };
}
