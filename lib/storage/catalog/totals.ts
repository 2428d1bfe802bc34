/** Keeps sums of the repacked frames by day and by sensor, since `sensor_months` is too large to add up on request. */

import { DAY } from '../../core/time/time.ts';
import type { Sql } from '../postgres/database.ts';
import { type FrameRef, groupBySensor, samplesIn, storedBytes } from './frame-ref.ts';
import type { ShardDay } from './packs.ts';

const bytesIn = (frames: FrameRef[] = []): number => frames.reduce((sum, frame) => sum + storedBytes(frame), 0);

/** The mean seconds between the samples in one sensor's frames of a day. Samples that span no time count as daily. */
function cadenceOf(frames: FrameRef[] = []): number | null {
  if (frames.length === 0) return null;
  const span = frames.at(-1)!.last - frames[0].first;
  const intervals = Math.max(1, samplesIn(frames) - 1);
  return span / intervals || DAY;
}

/** Brings the sums up to date when the `fresh` frames replace the `old`. Call it in the transaction that swaps them. */
export async function changeTotals(tx: Sql, shardDay: ShardDay, old: FrameRef[], fresh: FrameRef[]): Promise<void> {
  await changeDayTotals(tx, shardDay, old, fresh);
  await changeSensorTotals(tx, shardDay.day, old, fresh);
}

async function changeDayTotals(tx: Sql, { day, shard }: ShardDay, old: FrameRef[], fresh: FrameRef[]): Promise<void> {
  await tx.query(
    `INSERT INTO day_totals AS old VALUES ($1, $2, $3, $4, $5) ON CONFLICT (day, shard)
     DO UPDATE SET frames = old.frames + $3, samples = old.samples + $4, bytes = old.bytes + $5`,
    [day, shard, fresh.length - old.length, samplesIn(fresh) - samplesIn(old), bytesIn(fresh) - bytesIn(old)],
  );
}

async function changeSensorTotals(tx: Sql, day: number, old: FrameRef[], fresh: FrameRef[]): Promise<void> {
  const before = groupBySensor(old);
  const after = groupBySensor(fresh);
  const ids = [...new Set([...before.keys(), ...after.keys()])];
  const addedSamples = ids.map((id) => samplesIn(after.get(id)) - samplesIn(before.get(id)));
  const addedBytes = ids.map((id) => bytesIn(after.get(id)) - bytesIn(before.get(id)));
  const cadences = ids.map((id) => cadenceOf(after.get(id)));
  await tx.query(
    // In order of id, so that two commits cannot deadlock.
    `INSERT INTO sensor_totals AS old
     SELECT *, $5 FROM unnest($1::int[], $2::bigint[], $3::bigint[], $4::float8[]) ORDER BY 1
     ON CONFLICT (sensor_id) DO UPDATE
     SET samples = old.samples + excluded.samples, bytes = old.bytes + excluded.bytes, day = greatest(old.day, $5),
         cadence = CASE WHEN $5 >= old.day THEN excluded.cadence ELSE old.cadence END`,
    [ids, addedSamples, addedBytes, cadences, day],
  );
}
