import { badRequest, quote } from '../core/errors.ts';
import { matcherFor } from '../core/pattern.ts';
import { DAY, parseDuration } from '../core/time.ts';
import type { Database, Sql } from './database.ts';
import { changeSettings } from './settings.ts';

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
