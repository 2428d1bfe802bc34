import type { Sql } from '../postgres/database.ts';
import { noteRemoval } from '../read/commits.ts';
import type { FrameRef } from './frame-ref.ts';
import { changeDayFrames } from './months.ts';
import { readPacks, removeFrames } from './packs.ts';
import { byShard } from './sensors.ts';

/** Takes chosen frames of some sensors' day out of the catalog. Returns the keys that nothing refers to any longer. */
export async function dropFrames(
  tx: Sql,
  day: number,
  sensorIds: number[],
  chosen: (frame: FrameRef) => boolean,
  tiers: 'all' | 'packs' = 'all',
): Promise<string[]> {
  const ids = new Set(sensorIds);
  const unused: string[] = [];
  for (const shard of byShard(ids).keys()) {
    const packs = await readPacks(tx, { shard, day }, 'all', 0, { frames: 2 ** 25, bytes: Infinity });
    unused.push(...(await removeFrames(tx, packs, (frame) => ids.has(frame.sensorId) && chosen(frame))));
  }
  if (tiers === 'all')
    unused.push(
      ...(await changeDayFrames(tx, day, sensorIds, (_, present) => present.filter((frame) => !chosen(frame)))),
    );
  await noteRemoval(tx, sensorIds);
  return unused;
}
