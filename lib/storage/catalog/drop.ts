/** Takes frames out of the catalog for good, when they have expired or are lost. */

import type { Sql } from '../postgres/database.ts';
import { noteRemoval } from '../read/commits.ts';
import type { FrameRef } from './frame-ref.ts';
import { changeDayFrames } from './months.ts';
import { ALL_PACKS, readPacks, removeFrames } from './packs.ts';
import { byShard } from './sensors.ts';

/**
 * Takes the chosen frames of some sensors' day out of the catalog, and tells the commit feed. Call it in a transaction.
 * It returns the keys of the objects that no frame refers to any longer, and deletes none of them.
 */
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
    const packs = await readPacks(tx, { shard, day }, 'all', 0, ALL_PACKS);
    const segments = await removeFrames(tx, packs, (frame) => ids.has(frame.sensorId) && chosen(frame));
    unused.push(...segments);
  }
  if (tiers === 'all') {
    const objects = await changeDayFrames(tx, day, sensorIds, (_, present) =>
      present.filter((frame) => !chosen(frame)),
    );
    unused.push(...objects);
  }
  await noteRemoval(tx, sensorIds);
  return unused;
}
