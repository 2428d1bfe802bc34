/**
 * Keeps named totals that all processes share and that outlast a restart, such as those of rejects and lost messages.
 */

import type { Sql } from '../postgres/database.ts';

/** Adds to counters, which begin at 0. Their rows are locked in order of name, so that two writers cannot deadlock. */
export async function addToCounters(sql: Sql, amounts: Map<string, number>): Promise<void> {
  await sql.query(
    `INSERT INTO counters SELECT * FROM unnest($1::text[], $2::bigint[]) ORDER BY 1
     ON CONFLICT (name) DO UPDATE SET value = counters.value + excluded.value`,
    [[...amounts.keys()], [...amounts.values()]],
  );
}

export async function readCounters(sql: Sql): Promise<Map<string, number>> {
  const rows = await sql.query<{ name: string; value: number }>('SELECT name, value FROM counters ORDER BY name');
  return new Map(rows.map(({ name, value }) => [name, value]));
}
