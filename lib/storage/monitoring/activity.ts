/** Estimates how much each sensor sends and when it last did, for all sensors at once and without reading a frame. */

import type { FrameRef } from '../catalog/frame-ref.ts';
import { decodeIndex } from '../catalog/pack.ts';
import type { Span } from '../catalog/sensors.ts';
import type { Database } from '../postgres/database.ts';

/** How much a sensor says, and when it last did. */
export interface Activity {
  /** These two count what is in day objects and in recent packs. */
  samples: number;
  bytes: number;
  /**
   * The mean seconds between its recent samples, or else those of its last repacked day. Null if it has had too few.
   */
  meanInterval: number | null;
  /** The time of its last sample. It may trail the truth, and is null if samples from the future hide it. */
  last: number | null;
}

/** How many samples a sensor has between two times. */
interface CountedSpan extends Span {
  count: number;
}

// So much of the newest indexes and rows is read. That is all of a small archive, and the last minutes of a large one.
const INDEX_BYTES = 16 * 1024 * 1024;
const UNSEALED_BYTES = 32 * 1024 * 1024;
/** A mean interval is taken from no fewer samples than this. */
const LEAST_FOR_MEAN = 4;

/**
 * Returns the activity of every sensor that has a sample, by sensor id. No time after `horizon` counts as a last one.
 */
export async function readActivity(db: Database, horizon: number): Promise<Map<number, Activity>> {
  const activities = await readRepackedActivity(db, horizon);
  const frames = await readRecentFrames(db);
  const unsealed = await readUnsealedSpans(db, horizon);

  for (const frame of frames) {
    const activity = activities.get(frame.sensorId);
    if (!activity) continue;
    activity.samples += frame.count;
    activity.bytes += frame.length;
  }

  // The unsealed samples come again by themselves, and last, because the newest samples tell the present rate best.
  const recent = joinBySensor([...frames, ...unsealed], horizon);
  for (const { sensorId, count, first, last } of [...recent, ...unsealed]) {
    const activity = activities.get(sensorId);
    // Late samples say nothing of the present.
    if (!activity || last < (activity.last ?? -Infinity)) continue;
    activity.last = last;
    if (count >= LEAST_FOR_MEAN && last > first) activity.meanInterval = (last - first) / (count - 1);
  }
  return activities;
}

async function readRepackedActivity(db: Database, horizon: number): Promise<Map<number, Activity>> {
  const rows = await db.query<Activity & { id: number }>(
    `SELECT sensor_id AS id, coalesce(samples, 0) AS samples, coalesce(bytes, 0) AS bytes, cadence AS "meanInterval",
            CASE WHEN last <= $1 THEN last END AS last
     FROM sensor_spans LEFT JOIN sensor_totals USING (sensor_id)`,
    [horizon],
  );
  return new Map(rows.map((row) => [row.id, row]));
}

async function readRecentFrames(db: Database): Promise<FrameRef[]> {
  const indexes = await db.readBytes(`
    SELECT index FROM (SELECT index, sum(octet_length(index)) OVER (ORDER BY id DESC) AS newer FROM packs) measured
    WHERE newer <= ${INDEX_BYTES}`);
  return indexes.flatMap(([index]) => decodeIndex(index!, { key: null, inlineIn: null }));
}

function readUnsealedSpans(db: Database, horizon: number): Promise<CountedSpan[]> {
  return db.query(
    `SELECT line.id AS "sensorId", count(*), min(time) AS first, max(time) AS last FROM (
       SELECT sensor_ids, times, sum(octet_length(documents)) OVER (ORDER BY id DESC) AS newer
       FROM samples_buffer WHERE NOT archived
     ) measured, LATERAL (SELECT unnest(sensor_ids) AS id, unnest(times) AS time) line
     WHERE newer <= ${UNSEALED_BYTES} AND time <= $1 GROUP BY 1`,
    [horizon],
  );
}

/** Makes one span for each sensor, of all its spans that end by `horizon`. */
function joinBySensor(spans: CountedSpan[], horizon: number): CountedSpan[] {
  const joined = new Map<number, CountedSpan>();
  for (const { sensorId, count, first, last } of spans) {
    if (last > horizon) continue;
    const known = joined.get(sensorId) ?? { count: 0, first, last };
    joined.set(sensorId, {
      sensorId,
      count: known.count + count,
      first: Math.min(known.first, first),
      last: Math.max(known.last, last),
    });
  }
  return [...joined.values()];
}
