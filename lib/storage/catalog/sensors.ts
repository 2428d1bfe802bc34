/**
 * The table of sensors: their names, ids, components and shards, and the spans of time that their samples cover. An id
 * has meaning only in this database. In the store, sensors go by name.
 */

import { LIMITS } from '../../core/documents/limits.ts';
import { LOCKS, lockUntilCommit, type Sql, type Transactor } from '../postgres/database.ts';
import { readSettings } from '../settings.ts';

export interface Sensor {
  id: number;
  name: string;
}

export interface SensorRow extends Sensor {
  component: string | null;
}

export interface SensorRecord extends SensorRow {
  /** Its present attributes, as canonical JSON. */
  attributes: string;
  /** It rises, across all sensors, whenever one is created or its component or attributes change. */
  revision: number;
}

export const SHARDS = 64;

/** Sensors that were created together are mostly written and read together, so sixteen neighbours share a shard. */
export function shardOf(sensorId: number): number {
  return (sensorId >> 4) % SHARDS;
}

/** Groups sensor ids by shard. Shards and ids are in rising order, and each id comes once. */
export function byShard(sensorIds: Iterable<number>): Map<number, number[]> {
  const sorted = [...new Set(sensorIds)].sort((a, b) => shardOf(a) - shardOf(b) || a - b);
  const shards = new Map<number, number[]>();
  for (const id of sorted) {
    const ids = shards.get(shardOf(id));
    if (ids) ids.push(id);
    else shards.set(shardOf(id), [id]);
  }
  return shards;
}

/** A generation ends with this word while a restore has left the catalog incomplete. */
export const RESTORING = 'restoring';

/**
 * Returns a text that changes whenever the ids that a process remembers may have come to mean other sensors, as after a
 * restore, or a restart of Postgres that may have rolled it back. It also changes when sensors are deleted.
 */
export async function idGeneration(sql: Sql): Promise<string> {
  const [{ generation }] = await sql.query<{ generation: string }>(`SELECT ${GENERATION} AS generation FROM archive`);
  return generation;
}

const GENERATION = `concat_ws(' ', id, epoch, sensor_deletions, pg_postmaster_start_time(), pg_relation_filepath('sensors'),
                             CASE WHEN restoring THEN '${RESTORING}' END)`;

/** Returns what `idGeneration` does, and the highest revision of any sensor. */
export async function sensorsVersion(sql: Sql): Promise<{ generation: string; revision: number }> {
  const [version] = await sql.query<{ generation: string; revision: number }>(
    `SELECT ${GENERATION} AS generation, (SELECT coalesce(max(revision), 0) FROM sensors) AS revision FROM archive`,
  );
  return version;
}

/** The ids that a writer had may have come to mean other sensors, or none, so they must be looked up again. */
export class StaleIds extends Error {
  constructor() {
    super('The database changed while samples were being written');
  }
}

/** Returns, by name, those of these sensors that exist. */
export async function findSensors(sql: Sql, names: string[]): Promise<Map<string, SensorRow>> {
  const rows = await sql.query<SensorRow>(
    'SELECT id, name, component FROM unnest($1::text[]) wanted (name) JOIN sensors USING (name)',
    [names],
  );
  return new Map(rows.map((row) => [row.name, row]));
}

/** Returns, by name, those of these sensors that exist, each with its attributes. */
export async function findSensorRecords(sql: Sql, names: string[]): Promise<Map<string, SensorRecord>> {
  const rows = await sql.query<SensorRecord>(
    'SELECT id, name, component, attributes, revision FROM unnest($1::text[]) wanted (name) JOIN sensors USING (name)',
    [names],
  );
  return new Map(rows.map((row) => [row.name, row]));
}

export async function sensorsById(sql: Sql, ids: number[]): Promise<Map<number, SensorRow>> {
  const rows = await sql.query<SensorRow>('SELECT id, name, component FROM sensors WHERE id = ANY($1)', [ids]);
  return new Map(rows.map((row) => [row.id, row]));
}

/**
 * Finds sensors by name, creates those that are new, and gives a component to those that lack one. `wanted` has each
 * name's component. Names that would pass `most`, by default `max-sensors`, are missing from the result. It is safe to
 * repeat and to race.
 */
export async function ensureSensors(
  db: Transactor,
  wanted: Map<string, string | null>,
  most?: number,
): Promise<Map<string, SensorRow>> {
  const found = await findSensors(db, [...wanted.keys()]);
  const unsettled = [...wanted].filter(([name, component]) => {
    const row = found.get(name);
    return !row || (row.component === null && component !== null);
  });
  if (unsettled.length === 0) return found;

  const names = unsettled.map(([name]) => name);
  const components = unsettled.map(([, component]) => component);
  const settled = await db.transaction(async (tx) => {
    // With one writer at a time, ids come in turn, the limit is exact, and revisions commit in order.
    await lockUntilCommit(tx, LOCKS.sensors);
    await fillComponents(tx, names, components);
    const limit = most ?? (await readSettings(tx))['max-sensors'];
    await insertNewSensors(tx, names, components, limit);
    return findSensors(tx, names);
  });
  return new Map([...found, ...settled]);
}

/** Gives their components to those of these sensors that exist without one. */
async function fillComponents(tx: Sql, names: string[], components: (string | null)[]): Promise<void> {
  await tx.query(
    `UPDATE sensors SET component = wanted.component, revision = DEFAULT
     FROM unnest($1::text[], $2::text[]) wanted (name, component)
     WHERE sensors.name = wanted.name AND sensors.component IS NULL AND wanted.component IS NOT NULL`,
    [names, components],
  );
}

/** Gives the next ids, in order, to those of these sensors that do not exist, until there are `limit` sensors. */
async function insertNewSensors(tx: Sql, names: string[], components: (string | null)[], limit: number): Promise<void> {
  await tx.query(
    // Deleted sensors leave gaps among the ids. The sensors are counted only when the ids alone would pass the limit.
    `INSERT INTO sensors (id, name, component)
     SELECT last_id + number, name, component FROM (
       SELECT row_number() OVER (ORDER BY place) AS number, name, component
       FROM unnest($1::text[], $2::text[]) WITH ORDINALITY wanted (name, component, place)
       WHERE (SELECT id FROM sensors WHERE sensors.name = wanted.name) IS NULL
     ) numbered, greatest((SELECT max(id) FROM sensors), (SELECT max(id) FROM deleted_sensors), 0) last_id
     WHERE last_id + number <= $3 OR (SELECT count(*) FROM sensors) + number <= $3`,
    [names, components, limit],
  );
}

/** The times of the first and the last of some samples of a sensor. */
export interface Span {
  sensorId: number;
  first: number;
  last: number;
}

/** Widens sensors' first and last sample times. A time in the future is never a sensor's last. */
export async function widenSpans(tx: Sql, spans: Span[], now: number): Promise<void> {
  if (spans.length === 0) return;
  await tx.query(
    // In order of id, so that two writers cannot deadlock.
    `INSERT INTO sensor_spans AS old
     SELECT id, min(first), max(last) FILTER (WHERE last <= $4)
     FROM unnest($1::int[], $2::float8[], $3::float8[]) span (id, first, last) GROUP BY id ORDER BY id
     ON CONFLICT (sensor_id) DO UPDATE
     SET first = least(old.first, excluded.first), last = greatest(old.last, excluded.last)`,
    [spans.map((s) => s.sensorId), spans.map((s) => s.first), spans.map((s) => s.last), now + LIMITS.clockSkew],
  );
}

/** Locks some sensors' spans until the commit. That goes in order of id, so it cannot deadlock with `widenSpans`. */
export async function lockSpans(tx: Sql, sensorIds: number[]): Promise<void> {
  await tx.query('SELECT FROM sensor_spans WHERE sensor_id = ANY($1) ORDER BY sensor_id FOR UPDATE', [sensorIds]);
}

/** Call it once some sensors' samples before `time` are deleted. A sensor that has none left loses its span. */
export async function narrowSpans(tx: Sql, sensorIds: number[], time: number): Promise<void> {
  await lockSpans(tx, sensorIds);
  await tx.query('DELETE FROM sensor_spans WHERE sensor_id = ANY($1) AND last < $2', [sensorIds, time]);
  await tx.query('UPDATE sensor_spans SET first = greatest(first, $2) WHERE sensor_id = ANY($1)', [sensorIds, time]);
}

/** Every sensor, a page at a time, in order of id. */
export async function* allSensors(sql: Sql, page: number): AsyncGenerator<SensorRow[]> {
  let after = 0;
  while (true) {
    const rows = await sql.query<SensorRow>(
      'SELECT id, name, component FROM sensors WHERE id > $1 ORDER BY id LIMIT $2',
      [after, page],
    );
    if (rows.length === 0) return;
    yield rows;
    after = rows.at(-1)!.id;
  }
}

/** Returns the spans by sensor id. `last` may trail the truth, and is null while samples from the future hide it. */
export async function readSpans(sql: Sql, ids: number[]): Promise<Map<number, { first: number; last: number | null }>> {
  const rows = await sql.query<{ id: number; first: number; last: number | null }>(
    'SELECT sensor_id AS id, first, last FROM sensor_spans WHERE sensor_id = ANY($1)',
    [ids],
  );
  return new Map(rows.map(({ id, ...span }) => [id, span]));
}

/** Sensors created or changed after a revision, oldest change first. */
export function sensorsChangedSince(sql: Sql, revision: number, limit: number): Promise<SensorRecord[]> {
  return sql.query('SELECT * FROM sensors WHERE revision > $1 ORDER BY revision LIMIT $2', [revision, limit]);
}
