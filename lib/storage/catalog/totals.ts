import { DAY } from '../../core/time/time.ts';
import type { Sql } from '../postgres/database.ts';
import { type FrameRef, groupBySensor, samplesIn, storedBytes } from './frame-ref.ts';
import type { ShardDay } from './packs.ts';

const bytesIn = (frames: FrameRef[] = []): number => frames.reduce((sum, frame) => sum + storedBytes(frame), 0);

function cadenceOf(frames: FrameRef[] = []): number | null {
  if (frames.length === 0) return null;
  return (frames.at(-1)!.last - frames[0].first) / Math.max(1, samplesIn(frames) - 1) || DAY;
}

/** Keeps the sums by day and by sensor in step, in the commit that swaps a day's frames. */
export async function changeTotals(
  tx: Sql,
  { day, shard }: ShardDay,
  old: FrameRef[],
  fresh: FrameRef[],
): Promise<void> {
  await tx.query(
    `INSERT INTO day_totals AS old VALUES ($1, $2, $3, $4, $5) ON CONFLICT (day, shard)
     DO UPDATE SET frames = old.frames + $3, samples = old.samples + $4, bytes = old.bytes + $5`,
    [day, shard, fresh.length - old.length, samplesIn(fresh) - samplesIn(old), bytesIn(fresh) - bytesIn(old)],
  );
  const [before, after] = [groupBySensor(old), groupBySensor(fresh)];
  const ids = [...new Set([...before.keys(), ...after.keys()])];
  const changes = [samplesIn, bytesIn].map((amountIn) =>
    ids.map((id) => amountIn(after.get(id)) - amountIn(before.get(id))),
  );
  await tx.query(
    // In order of id, so that two commits cannot deadlock.
    `INSERT INTO sensor_totals AS old
     SELECT *, $5 FROM unnest($1::int[], $2::bigint[], $3::bigint[], $4::float8[]) ORDER BY 1
     ON CONFLICT (sensor_id) DO UPDATE
     SET samples = old.samples + excluded.samples, bytes = old.bytes + excluded.bytes, day = greatest(old.day, $5),
         cadence = CASE WHEN $5 >= old.day THEN excluded.cadence ELSE old.cadence END`,
    [ids, ...changes, ids.map((id) => cadenceOf(after.get(id))), day],
  );
}
