/** Finds which days have samples, and whose they are, in all tiers and without reading a frame. */

import { DAY, monthOf, rangeOfDay } from '../../core/time/time.ts';
import { dayBit } from '../catalog/months.ts';
import type { Database } from '../postgres/database.ts';
import { inSnapshot } from './plan.ts';

/** Every day that has a sample, in order. */
export function listDays(db: Database): Promise<number[]> {
  return inSnapshot(db, async (tx) => {
    const rows = await tx.query<{ day: number }>(`
      SELECT day FROM day_totals WHERE frames > 0
      UNION SELECT day FROM packs
      UNION SELECT floor(time / ${DAY})::int FROM samples_buffer,
        unnest(CASE WHEN floor(first / ${DAY}) = floor(last / ${DAY}) THEN ARRAY[first] ELSE times END) time
        WHERE NOT archived
      ORDER BY day`);
    return rows.map(({ day }) => day);
  });
}

/** The ids of the sensors that have a sample on a day. */
export function sensorsOfDay(db: Database, day: number): Promise<Set<number>> {
  const { start, end } = rangeOfDay(day);
  return inSnapshot(db, async (tx) => {
    const [{ ids }] = await tx.query<{ ids: number[] }>(
      `SELECT array(
         SELECT sensor_id FROM sensor_months WHERE month = $1 AND days & $2 <> 0
         UNION SELECT unnest(sensor_ids) FROM packs WHERE day = $3
         UNION SELECT line.id FROM samples_buffer, LATERAL (SELECT unnest(sensor_ids) AS id, unnest(times) AS time) line
           WHERE NOT archived AND last >= $4 AND first < $5 AND time >= $4 AND time < $5
       ) AS ids`,
      [monthOf(start), dayBit(day), day, start, end],
    );
    return new Set(ids);
  });
}
