/**
 * Reads and writes the table `attribute_history`. A sensor's changes have places, which count from 0 without gaps, in
 * order of time. So the end of a history and the place of any time are found through the primary key, however long the
 * history is.
 */

import type { DatedPatch } from '../../core/documents/attribute-history.ts';
import type { AttributeChange } from '../../core/documents/attributes.ts';
import { type Members, parseMembers } from '../../core/json/cursor.ts';
import { groupBySensor } from '../catalog/frame-ref.ts';
import type { Sql } from '../postgres/database.ts';

/** SQL for the number of changes that a sensor has. */
const lengthOf = (id: string): string =>
  `coalesce((SELECT place + 1 FROM attribute_history WHERE sensor_id = ${id} ORDER BY place DESC LIMIT 1), 0)`;

/**
 * SQL for the number of a sensor's changes whose time passes `test`. It tries the last change first, which is the usual
 * answer, and then searches by halves.
 */
const countWhere = (id: string, test: string): string => `(
  WITH RECURSIVE search (low, high, probe) AS (
    SELECT 0, length, length - 1 FROM (SELECT ${lengthOf(id)} AS length OFFSET 0) whole
    UNION ALL
    SELECT half.low, half.high, (half.low + half.high) / 2 FROM search, LATERAL (
      SELECT CASE WHEN since ${test} THEN probe + 1 ELSE search.low END AS low,
             CASE WHEN since ${test} THEN search.high ELSE probe END AS high
      FROM attribute_history WHERE sensor_id = ${id} AND place = probe LIMIT 1
    ) half WHERE search.low < search.high
  ) SELECT max(low) FROM search)`;

/** Where a sensor's history has got to. */
export interface HistoryState {
  /** The attributes after all its changes, as canonical JSON. */
  attributes: string;
  /** The number of its changes. */
  length: number;
  /** The time of the last change, or minus infinity if there is none. */
  latest: number;
}

/** Reads the state of each sensor's history, by sensor id. */
export async function readHistoryStates(sql: Sql, sensorIds: number[]): Promise<Map<number, HistoryState>> {
  const rows = await sql.query<HistoryState & { id: number }>(
    `SELECT id, attributes, coalesce(place + 1, 0) AS length, coalesce(since, '-Infinity') AS latest
     FROM sensors LEFT JOIN LATERAL (
       SELECT place, since FROM attribute_history WHERE sensor_id = id ORDER BY place DESC LIMIT 1
     ) last ON true WHERE id = ANY($1)`,
    [sensorIds],
  );
  return new Map(rows.map((row) => [row.id, row]));
}

export interface SensorPatch extends DatedPatch {
  sensorId: number;
}

/** With more distinct times than this, one scan between the first and the last costs less than a search for each. */
const MOST_SEARCHES = 32;

/** Returns those of the patches that are in their sensors' histories already, each with its place. */
export async function findStored(sql: Sql, patches: SensorPatch[]): Promise<(SensorPatch & { place: number })[]> {
  if (patches.length === 0) return [];
  const spans = [...groupBySensor(patches)].flatMap(([id, own]) => {
    const times = [...new Set(own.map(({ since }) => since))].sort((a, b) => a - b);
    if (times.length > MOST_SEARCHES) return [{ id, first: times[0], last: times.at(-1)! }];
    return times.map((time) => ({ id, first: time, last: time }));
  });
  return sql.query(
    `WITH spans AS MATERIALIZED (
       SELECT id, ${countWhere('span.id', '< span.first')} AS low, ${countWhere('span.id', '<= span.last')} AS high
       FROM unnest($1::int[], $2::float8[], $3::float8[]) span (id, first, last)
     )
     SELECT id AS "sensorId", place, since, patch FROM spans, LATERAL (
       SELECT * FROM attribute_history WHERE sensor_id = id AND place >= low AND place < high OFFSET 0
     ) stored WHERE (id, since, patch) IN (SELECT * FROM unnest($4::int[], $5::float8[], $6::text[]))`,
    [
      spans.map(({ id }) => id),
      spans.map(({ first }) => first),
      spans.map(({ last }) => last),
      patches.map(({ sensorId }) => sensorId),
      patches.map(({ since }) => since),
      patches.map(({ patch }) => patch),
    ],
  );
}

/** Counts each sensor's changes up to and at its time. Both maps are by sensor id. */
export async function countUpTo(sql: Sql, times: Map<number, number>): Promise<Map<number, number>> {
  if (times.size === 0) return new Map();
  const rows = await sql.query<{ id: number; count: number }>(
    `SELECT id, ${countWhere('wanted.id', '<= wanted.time')} AS count
     FROM unnest($1::int[], $2::float8[]) wanted (id, time)`,
    [[...times.keys()], [...times.values()]],
  );
  return new Map(rows.map(({ id, count }) => [id, count]));
}

export interface StoredChange extends AttributeChange {
  sensorId: number;
  place: number;
  /** The transaction that last wrote the row. */
  xmin: string;
}

/**
 * Reads each sensor's changes from its place in `from` on, and no more than `most` of them. Both maps are by sensor id,
 * and a sensor that has no such change is left out.
 */
export async function readChanges(
  sql: Sql,
  from: Map<number, number>,
  most?: number,
): Promise<Map<number, StoredChange[]>> {
  const rows = await sql.query<StoredChange>(
    `SELECT stored.* FROM unnest($1::int[], $2::int[]) wanted (id, start), LATERAL (
       SELECT sensor_id AS "sensorId", place, since, confirmed, patch, xmin::text FROM attribute_history
       WHERE sensor_id = id AND place >= start ORDER BY place LIMIT $3 OFFSET 0
     ) stored ORDER BY id, place`,
    [[...from.keys()], [...from.values()], most],
  );
  return groupBySensor(rows);
}

/** Finds the values that some attributes had just before a place. It reads back only as far as their last changes. */
export async function readValuesBefore(sql: Sql, sensorId: number, place: number, keys: string[]): Promise<Members> {
  const values: Members = new Map();
  const wanted = new Set(keys);
  let end = place;
  while (wanted.size > 0) {
    // The text may also be that of a nested key, so the patch has to be parsed.
    const [found] = await sql.query<{ place: number; patch: string }>(
      `SELECT place, patch FROM attribute_history
       WHERE sensor_id = $1 AND place < $2 AND EXISTS (SELECT FROM unnest($3::text[]) key WHERE strpos(patch, key) > 0)
       ORDER BY place DESC LIMIT 1`,
      [sensorId, end, [...wanted].map((key) => `${JSON.stringify(key)}:`)],
    );
    if (!found) break;
    for (const [key, text] of parseMembers(found.patch)) {
      if (!wanted.has(key)) continue;
      wanted.delete(key);
      // A null removes an attribute.
      if (text !== 'null') values.set(key, text);
    }
    end = found.place;
  }
  return values;
}

/** Puts changes at their places, over whatever is there. Rows at other places stay. */
export async function writeChanges(tx: Sql, rows: Omit<StoredChange, 'xmin'>[]): Promise<void> {
  if (rows.length === 0) return;
  const columns = ['sensorId', 'place', 'since', 'confirmed', 'patch'] as const;
  await tx.query(
    `INSERT INTO attribute_history
     SELECT * FROM unnest($1::int[], $2::int[], $3::float8[], $4::float8[], $5::text[])
     ON CONFLICT (sensor_id, place) DO UPDATE
     SET since = excluded.since, confirmed = excluded.confirmed, patch = excluded.patch`,
    columns.map((column) => rows.map((row) => row[column])),
  );
}

/** The ids of the sensors that have more than `length` changes. */
export async function sensorsWithMoreChanges(sql: Sql, length: number): Promise<number[]> {
  const rows = await sql.query<{ id: number }>('SELECT sensor_id AS id FROM attribute_history WHERE place = $1', [
    length,
  ]);
  return rows.map(({ id }) => id);
}
