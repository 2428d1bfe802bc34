/** The retention rules, which say how long each sensor's samples are kept, and the queries that expiry needs. */

import { matcherFor } from '../../core/documents/pattern.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { DAY, parseDuration } from '../../core/time/time.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { changeSettings } from '../settings.ts';

/** A rule as it was typed: a pattern of sensor names, and a duration or `forever`. */
export interface Rule {
  pattern: string;
  keep: string;
}

function secondsOf(keep: string): number {
  if (keep === 'forever') return Infinity;
  // A bare number or `6m` is more likely a slip than a wish to keep seconds or minutes.
  const seconds = /[dwy]$/.test(keep) ? parseDuration(keep) : undefined;
  if (seconds === undefined || seconds < DAY) {
    throw badRequest(`${quote(keep)} is not a time to keep samples; give at least a day, as 90d, 2w or 5y, or forever`);
  }
  return seconds;
}

/**
 * Returns a function that says for how many seconds a sensor's samples are kept: by the longest of the rules that match
 * its name, and for ever if none does. It throws `bad_request` for a rule that is not valid.
 */
export function secondsKeptBy(rules: Rule[]): (name: string) => number {
  const longestFirst = rules.map(({ pattern, keep }) => ({ matches: matcherFor(pattern), seconds: secondsOf(keep) }));
  // The difference of two rules that keep for ever is NaN.
  longestFirst.sort((a, b) => b.seconds - a.seconds || 0);
  return (name) => longestFirst.find(({ matches }) => matches(name))?.seconds ?? Infinity;
}

export function readRules(sql: Sql): Promise<Rule[]> {
  return sql.query('SELECT pattern, keep FROM retention ORDER BY pattern');
}

/** Sets a pattern's rule or, with no `keep`, removes it. It does not check the rule, as `secondsKeptBy` does. */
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

/** The highest sensor id, or 0 if there is no sensor. Ids count from 1, with gaps where sensors were deleted. */
export async function lastSensorId(sql: Sql): Promise<number> {
  const [{ id }] = await sql.query<{ id: number }>('SELECT coalesce(max(id), 0) AS id FROM sensors');
  return id;
}

/**
 * Counts the unsealed samples that some sensors of one shard have before their times in `ends`. Both maps are by sensor
 * id, and a sensor that has none is left out.
 */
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
