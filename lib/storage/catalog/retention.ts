import { matcherFor } from '../../core/documents/pattern.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { DAY, parseDuration } from '../../core/time/time.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { changeSettings } from '../settings.ts';

/** As it was typed. */
export interface Rule {
  pattern: string;
  keep: string;
}

function secondsOf(keep: string): number {
  // A bare number or `6m` is more likely a slip than a wish to keep seconds or minutes.
  const seconds = keep === 'forever' ? Infinity : /[dwy]$/.test(keep) ? parseDuration(keep) : undefined;
  if (seconds === undefined || seconds < DAY)
    throw badRequest(`${quote(keep)} is not a time to keep samples; give at least a day, as 90d, 2w or 5y, or forever`);
  return seconds;
}

/** How many seconds a sensor's samples are kept: the longest of the rules that match, and for ever if none does. */
export function keeping(rules: Rule[]): (name: string) => number {
  const longestFirst = rules
    .map(({ pattern, keep }) => ({ matches: matcherFor(pattern), seconds: secondsOf(keep) }))
    .sort((a, b) => b.seconds - a.seconds || 0);
  return (name) => longestFirst.find(({ matches }) => matches(name))?.seconds ?? Infinity;
}

export function readRules(sql: Sql): Promise<Rule[]> {
  return sql.query('SELECT pattern, keep FROM retention ORDER BY pattern');
}

/** With no `keep`, removes the pattern's rule. */
export function writeRule(db: Database, pattern: string, keep: string | undefined): Promise<void> {
  return changeSettings(
    db,
    'WITH old AS (DELETE FROM retention WHERE pattern = $1) INSERT INTO retention SELECT $1, $2::text WHERE $2 IS NOT NULL',
    [pattern, keep],
  );
}

/** The day on which retention last ran or was set. */
export async function retentionDay(sql: Sql): Promise<number | null> {
  const [{ day }] = await sql.query<{ day: number | null }>('SELECT retention_day AS day FROM archive');
  return day;
}

export async function noteRetentionDay(sql: Sql, day: number): Promise<void> {
  await sql.query('UPDATE archive SET retention_day = $1', [day]);
}

/** Ids count from 1, so no sensor has a higher one. */
export async function lastSensorId(sql: Sql): Promise<number> {
  const [{ id }] = await sql.query<{ id: number }>('SELECT coalesce(max(id), 0) AS id FROM sensors');
  return id;
}

/** By id, how many unsealed samples some sensors of one shard have before their given times. */
export async function countUnsealedBefore(
  sql: Sql,
  shard: number,
  ends: Map<number, number>,
): Promise<Map<number, number>> {
  const rows = await sql.query<{ id: number; samples: number }>(
    `SELECT id, count(*) AS samples FROM (
       SELECT unnest(sensor_ids) AS id, unnest(times) AS time FROM samples_buffer
       WHERE shard = $1 AND NOT archived AND first < (SELECT max(time) FROM unnest($3::float8[]) time)
     ) line JOIN unnest($2::int[], $3::float8[]) wanted (id, kept_from) USING (id)
     WHERE time < kept_from GROUP BY id`,
    [shard, [...ends.keys()], [...ends.values()]],
  );
  return new Map(rows.map(({ id, samples }) => [id, samples]));
}
