/** Takes the changes of some range of time out of sensors' attribute histories. */

import { applyChanges } from '../../core/documents/attributes.ts';
import { isWithin, type TimeRange } from '../../core/time/time.ts';
import { LOCKS, lockUntilCommit, type Sql } from '../postgres/database.ts';
import { readChanges, writeChanges } from './rows.ts';

const SENSORS_AT_ONCE = 256;

/** Counts, by sensor id, the changes that are dated in a range. A sensor that has none is left out. */
export async function countChanges(sql: Sql, sensorIds: number[], range: TimeRange): Promise<Map<number, number>> {
  const rows = await sql.query<{ id: number; changes: number }>(
    `SELECT sensor_id AS id, count(*) AS changes FROM attribute_history
     WHERE sensor_id = ANY($1) AND since >= $2 AND since < $3 GROUP BY sensor_id`,
    [sensorIds, range.start, range.end],
  );
  return new Map(rows.map(({ id, changes }) => [id, changes]));
}

/**
 * Deletes the changes that are dated in a range, and gives each sensor the attributes that its other changes make. Call
 * it in a transaction. It queues no manifest entry.
 */
export async function eraseChanges(tx: Sql, sensorIds: number[], range: TimeRange): Promise<void> {
  await lockUntilCommit(tx, LOCKS.sensors);
  const counts = await countChanges(tx, sensorIds, range);
  const affected = [...counts.keys()];
  for (let from = 0; from < affected.length; from += SENSORS_AT_ONCE) {
    const ids = affected.slice(from, from + SENSORS_AT_ONCE);
    const histories = await readChanges(tx, new Map(ids.map((id) => [id, 0])));
    const kept = ids.map((id) => histories.get(id)!.filter(({ since }) => !isWithin(since, range)));
    const rows = kept.flatMap((changes) => changes.map((change, place) => ({ ...change, place })));
    // Every row is written anew, which is how `readValuesOverTime` notices that its bookmark no longer holds.
    await tx.query('DELETE FROM attribute_history WHERE sensor_id = ANY($1)', [ids]);
    await writeChanges(tx, rows);
    await tx.query(
      `UPDATE sensors SET attributes = new.attributes, revision = DEFAULT
       FROM unnest($1::int[], $2::text[]) new (id, attributes) WHERE sensors.id = new.id`,
      [ids, kept.map((changes) => applyChanges(changes))],
    );
  }
}
