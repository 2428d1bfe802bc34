/** Finds the repacked frames that are in an earlier format than this Skylog writes. */

import { isOfEarlierFormat } from '../../core/buckets/summary.ts';
import { DAY, dayOf, monthOf } from '../../core/time/time.ts';
import type { Sql } from '../postgres/database.ts';
import { dayBit, findMonthFrames } from './months.ts';
import type { ShardDay } from './packs.ts';
import { shardOf } from './sensors.ts';

const SENSORS_AT_ONCE = 256;

/** Lists every shard's days that have repacked frames of any format, the latest first. */
export function repackedShardDays(sql: Sql): Promise<ShardDay[]> {
  return sql.query('SELECT day, shard FROM day_totals WHERE frames > 0 ORDER BY day DESC, shard');
}

/** Returns the ids of the sensors of a shard that have such a frame on a day. */
export async function sensorsInEarlierFormat(sql: Sql, { day, shard }: ShardDay): Promise<number[]> {
  const month = monthOf(day * DAY);
  const [{ ids }] = await sql.query<{ ids: number[] }>(
    'SELECT array(SELECT sensor_id FROM sensor_months WHERE month = $1 AND days & $2 <> 0) AS ids',
    [month, dayBit(day)],
  );
  const ofShard = ids.filter((id) => shardOf(id) === shard);
  const found = new Set<number>();
  for (let from = 0; from < ofShard.length; from += SENSORS_AT_ONCE) {
    const frames = await findMonthFrames(sql, ofShard.slice(from, from + SENSORS_AT_ONCE), month, 'summaries');
    for (const { sensorId, first, summary } of frames) {
      if (dayOf(first) === day && isOfEarlierFormat(summary!)) found.add(sensorId);
    }
  }
  return [...found];
}
