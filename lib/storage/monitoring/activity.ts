import { decodeIndex } from '../catalog/pack.ts';
import type { Database } from '../postgres/database.ts';

/** How much a sensor says, and when it last did. */
export interface Activity {
  /** In day objects and recent packs. */
  samples: number;
  bytes: number;
  /** In seconds, of its recent samples or else of its last repacked day. Null if it has had too few. */
  meanInterval: number | null;
  /** It may trail the truth, and is null if samples from the future hide it. */
  last: number | null;
}

interface Recent {
  sensorId: number;
  count: number;
  first: number;
  last: number;
}

// Enough for all of a small archive. At a large one, the last minutes.
const INDEX_BYTES = 16 * 1024 * 1024;
const UNSEALED_BYTES = 32 * 1024 * 1024;
const LEAST_FOR_MEAN = 4;

/** By sensor id, for every sensor that has a sample. It reads the catalog and times only, and never a frame. */
export async function readActivity(db: Database, horizon: number): Promise<Map<number, Activity>> {
  const rows = await db.query<Activity & { id: number }>(
    `SELECT sensor_id AS id, coalesce(samples, 0) AS samples, coalesce(bytes, 0) AS bytes, cadence AS "meanInterval",
            CASE WHEN last <= $1 THEN last END AS last
     FROM sensor_spans LEFT JOIN sensor_totals USING (sensor_id)`,
    [horizon],
  );
  const activities = new Map(rows.map((row) => [row.id, row]));
  const indexes = await db.readBytes(`
    SELECT index FROM (SELECT index, sum(octet_length(index)) OVER (ORDER BY id DESC) AS newer FROM packs) measured
    WHERE newer <= ${INDEX_BYTES}`);
  const unsealed = await db.query<Recent>(
    `
    SELECT line.id AS "sensorId", count(*), min(time) AS first, max(time) AS last FROM (
      SELECT sensor_ids, times, sum(octet_length(documents)) OVER (ORDER BY id DESC) AS newer
      FROM samples_buffer WHERE NOT archived
    ) measured, LATERAL (SELECT unnest(sensor_ids) AS id, unnest(times) AS time) line
    WHERE newer <= ${UNSEALED_BYTES} AND time <= $1 GROUP BY 1`,
    [horizon],
  );

  const recent = new Map<number, Recent>();
  const note = ({ sensorId, count, first, last }: Recent): void => {
    if (last > horizon) return;
    const known = recent.get(sensorId) ?? { count: 0, first, last };
    recent.set(sensorId, {
      sensorId,
      count: known.count + count,
      first: Math.min(known.first, first),
      last: Math.max(known.last, last),
    });
  };
  for (const frame of indexes.flatMap(([index]) => decodeIndex(index!, { key: null, inlineIn: null }))) {
    const activity = activities.get(frame.sensorId);
    if (activity) [activity.samples, activity.bytes] = [activity.samples + frame.count, activity.bytes + frame.length];
    note(frame);
  }
  unsealed.forEach(note);
  // The newest samples tell the present rate best.
  for (const { sensorId, count, first, last } of [...recent.values(), ...unsealed]) {
    const activity = activities.get(sensorId);
    // Late samples say nothing of the present.
    if (!activity || last < (activity.last ?? -Infinity)) continue;
    activity.last = last;
    if (count >= LEAST_FOR_MEAN && last > first) activity.meanInterval = (last - first) / (count - 1);
  }
  return activities;
}
