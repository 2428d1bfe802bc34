/** Rewrites the days that an earlier release repacked, in the present format. It is done only on request. */

import { repackedShardDays, sensorsInEarlierFormat } from '../lib/storage/catalog/earlier-format.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import { lockOf, type Moved, nothingMoved } from './move.ts';
import { exclusively, type Pass, throwIfAny, workThrough } from './pass.ts';
import { repackDay } from './repack.ts';

const DAYS_AT_ONCE = 2;

/**
 * Rewrites the chosen days, the latest first, and returns what it wrote. Each shard's day is one commit, so it is safe
 * to interrupt, and a second run does only what is left. A sensor-day that cannot be read is left as it is, and its
 * error is thrown after the others are done. `onProgress` is told what share of the days, from 0 to 1, is done.
 */
export async function rewriteDays(
  archive: Archive,
  pass: Pass,
  isChosen: (day: number) => boolean,
  onProgress?: (share: number) => void,
): Promise<Moved> {
  const { db } = archive;
  const total = nothingMoved();
  const shardDays = (await repackedShardDays(db)).filter(({ day }) => isChosen(day));
  if (shardDays.length > 0) await checkIdentity(archive);
  let done = 0;
  await workThrough(shardDays, DAYS_AT_ONCE, pass, async (shardDay) => {
    await exclusively(db, lockOf(shardDay), pass, async () => {
      const rewriting = await sensorsInEarlierFormat(db, shardDay);
      if (rewriting.length > 0) throwIfAny(await repackDay(archive, shardDay, { rewriting }, total, pass.signal));
    });
    done++;
    onProgress?.(done / shardDays.length);
  });
  return total;
}
