/** Takes deleted samples out of the sealed rows of the buffer, which would otherwise keep them until their trim. */

import type { TimeRange } from '../../core/time/time.ts';
import { shardOf } from '../catalog/sensors.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { noteRemoval } from '../read/commits.ts';

/** SQL that is true of a sealed row that may have samples of the sensors $2, of the shards $1, from $3 until $4. */
const MAY_HOLD = `archived AND shard = ANY($1) AND last >= $3 AND first < $4 AND sensor_ids && $2`;

/**
 * Removes some sensors' documents of a range from the sealed rows. Their frames are left as they are, so no query's
 * answer changes. Rows that arrived at or after `arrivedBefore` are left alone.
 */
export async function scrubSealed(
  db: Database,
  sensorIds: number[],
  range: TimeRange,
  arrivedBefore = Infinity,
): Promise<void> {
  const shards = [...new Set(sensorIds.map(shardOf))];
  await db.transaction(async (tx) => {
    // Each row is worked out from its own columns, so one that another deletion has just changed is worked out again.
    const scrubbed = await tx.query<{ id: number; isEmpty: boolean }>(
      `UPDATE samples_buffer SET parsed = NULL, (sensor_ids, times, documents, first, last) = (
         SELECT coalesce(array_agg(sensor_id ORDER BY place), '{}'), coalesce(array_agg(time ORDER BY place), '{}'),
                coalesce(string_agg(document, E'\\n' ORDER BY place), ''),
                coalesce(min(time), first), coalesce(max(time), last)
         FROM unnest(sensor_ids, times, string_to_array(documents, E'\\n'))
           WITH ORDINALITY line (sensor_id, time, document, place)
         WHERE NOT (sensor_id = ANY($2) AND time >= $3 AND time < $4))
       WHERE ${MAY_HOLD} AND arrived < to_timestamp($5)
       RETURNING id, documents = '' AS "isEmpty"`,
      [shards, sensorIds, range.start, range.end, arrivedBefore],
    );
    if (scrubbed.length === 0) return;
    const emptied = scrubbed.filter(({ isEmpty }) => isEmpty).map(({ id }) => id);
    await tx.query('DELETE FROM samples_buffer WHERE id = ANY($1)', [emptied]);
    // A commit feed that had not yet read these rows must look for the latest values in the frames.
    await noteRemoval(tx, sensorIds);
  });
}

/** Marks as unsealed the rows that arrived from `since` on, and may have some sensors' samples of a range. */
export async function unsealArrivals(sql: Sql, sensorIds: number[], range: TimeRange, since: number): Promise<void> {
  const shards = [...new Set(sensorIds.map(shardOf))];
  await sql.query(`UPDATE samples_buffer SET archived = false WHERE ${MAY_HOLD} AND arrived >= to_timestamp($5)`, [
    shards,
    sensorIds,
    range.start,
    range.end,
    since,
  ]);
}
