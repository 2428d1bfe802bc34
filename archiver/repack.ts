import { encodeFrames } from '../core/frame.ts';
import { Summariser } from '../core/summary.ts';
import { bucketOf, DAY } from '../core/time.ts';
import type { FrameRef } from '../storage/catalog/frame-ref.ts';
import { findDayFrames, replaceDayFrames } from '../storage/catalog/months.ts';
import { type PackGroup, packGroups, removeFrames, type ShardDay, type StoredPack } from '../storage/catalog/packs.ts';
import { type Archive, checkIdentity } from '../storage/identity.ts';
import { dayObjectKey } from '../storage/keys.ts';
import type { Settings } from '../storage/settings.ts';
import { addMoved, mergeEach, type Moved, moveGroup, recordMove } from './move.ts';
import { forEachShare, type Pass } from './pass.ts';
import { Uploads } from './uploads.ts';

/** Bytes stream through, so only the list of frames has to fit in memory. */
const ROUND = { frames: 250_000, bytes: Infinity };

/** Whether a group was waiting at the last nightly moment. No list of nights is kept, so none can be missed. */
export function isRepackDue(
  { day, sealed }: Pick<PackGroup, 'day' | 'sealed'>,
  settings: Settings,
  now: number,
): boolean {
  const night = bucketOf(now, DAY, settings['repack-at']);
  return day < night && sealed < night * DAY + settings['repack-at'];
}

/** Merges all that each sensor has for a day into a day object, with its summaries. Safe to repeat and to race. */
export async function repack(archive: Archive, pass: Pass, isDue: (group: PackGroup) => boolean): Promise<Moved> {
  const total = { samples: 0, objects: 0, bytes: 0 };
  const groups = (await packGroups(archive.db, 'all')).filter(isDue);
  if (groups.length > 0) await checkIdentity(archive);
  await forEachShare(groups, 2, pass, (group) =>
    moveGroup(archive, group, pass, {
      takes: 'all',
      round: ROUND,
      move: (packs) => repackPacks(archive, group, packs, total, pass.signal),
    }),
  );
  return total;
}

async function repackPacks(
  archive: Archive,
  group: ShardDay,
  packs: StoredPack[],
  total: Moved,
  signal: AbortSignal | undefined,
): Promise<unknown[]> {
  const { day } = group;
  const hot = packs.flatMap(({ frames }) => frames);
  const earlier = await findDayFrames(archive.db, [...new Set(hot.map(({ sensorId }) => sensorId))], day);
  const uploads = new Uploads(archive);
  const written: FrameRef[] = [];
  const { sensors, failures } = await mergeEach(archive, hot.concat(earlier), async ({ id, name }, samples) => {
    const summariser = new Summariser();
    for await (const frame of encodeFrames(name, samples, 'thorough', (block) => summariser.add(block))) {
      signal?.throwIfAborted();
      const { bytes, ...extent } = frame;
      const place = { key: dayObjectKey(day, name), offset: 0, length: bytes.length, inlineIn: null };
      written.push({ sensorId: id, ...extent, ...place, ...summariser.finish(frame) });
      await uploads.add(place.key, bytes);
    }
  });
  await uploads.finish();
  if (sensors.size === 0) return failures;

  const [frames, replaced] = [written, earlier].map((all) => all.filter(({ sensorId }) => sensors.has(sensorId)));
  // A crash before this commit leaves the catalog as it was, and objects that their intents will have collected.
  await archive.db.transaction(async (tx) => {
    const segments = await removeFrames(tx, packs, new Set(sensors.keys()));
    await replaceDayFrames(tx, group, replaced, frames);
    const superseded = [...segments, ...replaced.map(({ key }) => key!)];
    await recordMove(tx, { did: 'repack', day, sensors, frames, superseded });
  });
  addMoved(total, frames);
  return failures;
}
