/** Takes whole sensors out of the database, and remembers which those were. */

import { ALL_TIME } from '../../core/time/time.ts';
import { eraseChanges } from '../attributes/erase.ts';
import { LOCKS, lockUntilCommit, type Sql } from '../postgres/database.ts';
import { findSensors, shardOf } from './sensors.ts';

/**
 * Deletes the attributes and components of these sensors, and then those of the sensors that have no samples. It
 * returns the names of the others, and passes over a name that no sensor has. Call it in a transaction, and
 * commit soon: all writes wait until then. It queues no manifest entry.
 */
export async function removeSensors(tx: Sql, names: string[]): Promise<string[]> {
  await lockUntilCommit(tx, LOCKS.sensors);
  const sensors = await findSensors(tx, names);
  const ids = [...sensors.values()].map(({ id }) => id);
  await eraseChanges(tx, ids, ALL_TIME);
  await tx.query('UPDATE sensors SET component = NULL, revision = DEFAULT WHERE id = ANY($1)', [ids]);

  // Writes that are under way end first. Any later one checks the ids' generation once it has written, and so sees
  // this commit. No sample can therefore be left without its sensor.
  await tx.query('LOCK samples_buffer, packs IN SHARE MODE');
  await tx.query('UPDATE archive SET sensor_deletions = sensor_deletions + 1');
  const removed = await tx.query<{ name: string }>(
    `WITH empty AS (
       SELECT unnest($1::int[]) AS id
       EXCEPT SELECT unnest(sensor_ids) FROM samples_buffer WHERE NOT archived AND shard = ANY($2)
       EXCEPT SELECT unnest(sensor_ids) FROM packs WHERE shard = ANY($2)
       EXCEPT SELECT sensor_id FROM sensor_months WHERE sensor_id = ANY($1)
     ), spans AS (DELETE FROM sensor_spans USING empty WHERE sensor_id = empty.id
     ), totals AS (DELETE FROM sensor_totals USING empty WHERE sensor_id = empty.id
     ), gone AS (DELETE FROM sensors USING empty WHERE sensors.id = empty.id RETURNING sensors.id, name)
     INSERT INTO deleted_sensors SELECT id, name FROM gone ON CONFLICT (id) DO UPDATE SET name = excluded.name
     RETURNING name`,
    [ids, [...new Set(ids.map(shardOf))]],
  );
  for (const { name } of removed) sensors.delete(name);
  return [...sensors.keys()];
}

/** The names of all the sensors that have been deleted. A sensor of such a name may have been created again. */
export async function readDeletedNames(sql: Sql): Promise<Set<string>> {
  const rows = await sql.query<{ name: string }>('SELECT DISTINCT name FROM deleted_sensors');
  return new Set(rows.map(({ name }) => name));
}
