/** Finds what the retention rules no longer allow the archive to keep. It changes nothing; `expire.ts` deletes. */

import { ALL_TIME, DAY, dayOf } from '../lib/core/time/time.ts';
import { findColdFrames } from '../lib/storage/catalog/months.ts';
import { findHotFrames } from '../lib/storage/catalog/packs.ts';
import { lastSensorId, type Rule, secondsKeptBy } from '../lib/storage/catalog/retention.ts';
import { type SensorRow, sensorsById, shardOf, SHARDS } from '../lib/storage/catalog/sensors.ts';
import type { Sql } from '../lib/storage/postgres/database.ts';

/** The frames of this many sensors are listed at once. */
export const SENSORS_AT_ONCE = 256;

/** A sensor that a rule limits, and how much it has from before the first day that is kept. */
export interface Overdue {
  sensor: SensorRow;
  /** The first day that is kept. */
  keptFrom: number;
  samples: number;
  bytes: number;
}

/** Sensors share objects only within a shard. By taking a shard at a time, retention writes each object anew once. */
export interface OverdueShard {
  shard: number;
  /** In order of id. A sensor that has nothing to delete is listed with no samples. */
  sensors: Overdue[];
  /** The days on which they have frames to delete, in order. */
  days: number[];
}

/** Some sensors that are all kept from the same day on. */
interface OverdueBatch {
  keptFrom: number;
  byId: Map<number, Overdue>;
}

/**
 * Yields, shard after shard, the sensors that a rule limits, with what their frames hold that is past its retention.
 * Samples that are not sealed yet are not counted.
 */
export async function* findOverdue(sql: Sql, rules: Rule[], now: number): AsyncGenerator<OverdueShard> {
  const keptFor = secondsKeptBy(rules);
  const lastId = rules.length > 0 ? await lastSensorId(sql) : 0;
  for (let shard = 0; shard < SHARDS; shard++) {
    const ids = idsInShard(shard, lastId);
    if (ids.length === 0) continue;
    const rows = await sensorsById(sql, ids);
    const sensors = [...rows.values()]
      .map((sensor) => ({ sensor, keptFrom: dayOf(now - keptFor(sensor.name)), samples: 0, bytes: 0 }))
      .filter(({ keptFrom }) => keptFrom * DAY > ALL_TIME.start)
      .sort((a, b) => a.sensor.id - b.sensor.id);
    const days = await countOverdueFrames(sql, sensors);
    yield { shard, sensors, days };
  }
}

function idsInShard(shard: number, lastId: number): number[] {
  const ids: number[] = [];
  for (let id = 1; id <= lastId; id++) {
    if (shardOf(id) === shard) ids.push(id);
  }
  return ids;
}

/** Adds each sensor's overdue frames to its totals, and returns the days that they are of. */
async function countOverdueFrames(sql: Sql, sensors: Overdue[]): Promise<number[]> {
  const days = new Set<number>();
  for (const { keptFrom, byId } of inBatches(sensors)) {
    const ids = [...byId.keys()];
    const range = { start: ALL_TIME.start, end: keptFrom * DAY };
    const hot = await findHotFrames(sql, ids, range);
    const cold = await findColdFrames(sql, ids, range, 'frames');
    for (const { sensorId, first, count, length } of [...hot, ...cold]) {
      if (first >= range.end) continue;
      const overdue = byId.get(sensorId)!;
      overdue.samples += count;
      overdue.bytes += length;
      days.add(dayOf(first));
    }
  }
  return [...days].sort((a, b) => a - b);
}

/** Divides sensors into batches that one query can serve: not too many, and all kept from the same day on. */
export function* inBatches(sensors: Overdue[]): Generator<OverdueBatch> {
  for (const keptFrom of new Set(sensors.map((one) => one.keptFrom))) {
    const alike = sensors.filter((one) => one.keptFrom === keptFrom);
    for (let from = 0; from < alike.length; from += SENSORS_AT_ONCE) {
      const batch = alike.slice(from, from + SENSORS_AT_ONCE);
      yield { keptFrom, byId: new Map(batch.map((one) => [one.sensor.id, one])) };
    }
  }
}
