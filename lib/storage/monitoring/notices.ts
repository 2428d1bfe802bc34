/**
 * A notice tells of something that has happened, and may have cost samples. Unlike a problem, it never fails a check.
 */

import type { Sql } from '../postgres/database.ts';
import { beat } from './heartbeats.ts';

const SHOWN = { notices: 5, days: 7 };

/** Adds a notice, or replaces the one that has the same `key`. */
export async function addNotice(sql: Sql, key: string, text: string): Promise<void> {
  await sql.query(`DELETE FROM heartbeats WHERE role = 'notice' AND seen < now() - make_interval(days => $1)`, [
    SHOWN.days,
  ]);
  await beat(sql, 'notice', key, { text });
}

/** The latest few notices of the last week, newest first. */
export async function readNotices(sql: Sql): Promise<string[]> {
  const rows = await sql.query<{ text: string }>(
    `SELECT report->>'text' AS text FROM heartbeats
     WHERE role = 'notice' AND seen > now() - make_interval(days => $1) ORDER BY seen DESC LIMIT $2`,
    [SHOWN.days, SHOWN.notices],
  );
  return rows.map(({ text }) => text);
}

export async function clearNotices(sql: Sql): Promise<void> {
  await sql.query(`DELETE FROM heartbeats WHERE role = 'notice'`);
}
