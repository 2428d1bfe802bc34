/** Keeps lists of sensors' names under short keys, so that a command can refer to thousands of sensors at once. */

import { createHash } from 'node:crypto';
import type { Sql } from '../postgres/database.ts';

const KEY_DIGITS = 16;

/** Keeps a list, and returns its key. That is made from the names, so no key can come to mean other sensors. */
export async function keepSensorList(sql: Sql, names: string[]): Promise<string> {
  const sorted = names.toSorted();
  const key = createHash('sha256').update(sorted.join('\n')).digest('hex').slice(0, KEY_DIGITS);
  await sql.query('INSERT INTO sensor_lists VALUES ($1, $2) ON CONFLICT DO NOTHING', [key, sorted]);
  return key;
}

/** Returns undefined if this database has no such list. */
export async function readSensorList(sql: Sql, key: string): Promise<string[] | undefined> {
  const rows = await sql.query<{ names: string[] }>('SELECT names FROM sensor_lists WHERE key = $1', [key]);
  return rows.at(0)?.names;
}
