import { Summariser } from '../lib/core/buckets/summary.ts';
import { encodeFrames } from '../lib/core/format/frame.ts';
import { joinNumbers, type Samples } from '../lib/core/samples/samples.ts';
import { bucketOf, DAY } from '../lib/core/time/time.ts';
import { type FrameRef, groupBySensor } from '../lib/storage/catalog/frame-ref.ts';
import { changeDayFrames, findDayFrames } from '../lib/storage/catalog/months.ts';
import { recordInManifest } from '../lib/storage/catalog/outbox.ts';
import {
  type PackGroup,
  packGroups,
  removeFrames,
  type ShardDay,
  type StoredPack,
} from '../lib/storage/catalog/packs.ts';
import type { SensorRow } from '../lib/storage/catalog/sensors.ts';
import { sensorsSharing } from '../lib/storage/catalog/shared.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import { Overtaken } from '../lib/storage/postgres/database.ts';
import { noteRemoval } from '../lib/storage/read/commits.ts';
import { LAYOUTS, readSettings, type Settings } from '../lib/storage/settings.ts';
import { Placer, type Unplaced } from './layout.ts';
import { addMoved, mergeEach, type Moved, moveGroup, recordMove } from './move.ts';
import { forEachShare, type Pass } from './pass.ts';
import { Uploads } from './uploads.ts';

/** Bytes stream through, so only the list of frames has to fit in memory. */
export const REPACK_ROUND = { frames: 250_000, bytes: Infinity };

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
      round: REPACK_ROUND,
      move: (packs) => repackDay(archive, group, { packs }, total, pass.signal),
    }),
  );
  return total;
}

/**
 * Folds `packs` into their sensors' day objects, but deletes what they and the day objects hold of the `expiring`
 * sensors. Sensors that share an object with any of those are written anew too, so that no object is left with frames
 * that nothing refers to.
 * Returns the errors of sensors that it had to leave as they were.
 */
export async function repackDay(
  archive: Archive,
  share: ShardDay,
  { packs = [], expiring = [], rewriting = [] }: { packs?: StoredPack[]; expiring?: SensorRow[]; rewriting?: number[] },
  total: Moved,
  signal: AbortSignal | undefined,
): Promise<unknown[]> {
  const { day } = share;
  const hot = packs.flatMap(({ frames }) => frames);
  const doomed = new Set(expiring.map(({ id }) => id));
  const touched = new Set([...hot.map(({ sensorId }) => sensorId), ...doomed, ...rewriting]);
  const own = await findDayFrames(archive.db, [...touched], day);
  const neighbours = (await sensorsSharing(archive.db, own)).filter((id) => !touched.has(id));
  const earlier = own.concat(await findDayFrames(archive.db, neighbours, day));
  const kept = hot.concat(earlier).filter(({ sensorId }) => !doomed.has(sensorId));
  const placer = new Placer(share, new Uploads(archive));
  const isGrouped = (await readSettings(archive.db)).layout === LAYOUTS.grouped;
  const { sensors, failures } = await mergeEach(archive, kept, async (sensor, samples) => {
    for await (const frame of dayFrames(sensor, samples, isGrouped)) {
      signal?.throwIfAborted();
      await placer.add(frame);
    }
  });
  await placer.finish();
  if (sensors.size + doomed.size === 0) return failures;

  const frames = placer.placed.filter(({ sensorId }) => sensors.has(sensorId));
  const [before, after] = [earlier, frames].map((all) => groupBySensor(all));
  const keysOf = (some: FrameRef[] = []): string => some.map(({ key }) => key).join();
  // A crash before this commit leaves the catalog as it was, and objects that their intents will have collected.
  await archive.db.transaction(async (tx) => {
    const segments = await removeFrames(tx, packs, ({ sensorId }) => sensors.has(sensorId) || doomed.has(sensorId));
    const replaced = await changeDayFrames(tx, day, [...sensors.keys(), ...doomed], (id, present) => {
      if (keysOf(present) !== keysOf(before.get(id))) throw new Overtaken();
      return after.get(id) ?? [];
    });
    if (doomed.size > 0) {
      await recordInManifest(tx, { did: 'expire', day, names: expiring.map(({ name }) => name) });
      await noteRemoval(tx, [...doomed]);
    }
    await recordMove(tx, { did: 'repack', day, sensors, frames, superseded: [...segments, ...replaced] });
  });
  addMoved(total, frames);
  return failures;
}

/** Only a sensor-day that is one frame may share an object, so that no object holds part of one that failed later. */
async function* dayFrames(
  { id, name }: SensorRow,
  samples: AsyncIterable<Samples>,
  mayShare: boolean,
): AsyncGenerator<Unplaced> {
  const summariser = new Summariser();
  const times: Float64Array[] = [];
  const onBlock = (block: Samples): void => {
    summariser.add(block);
    if (mayShare) times.push(block.time);
  };
  let previous: Unplaced | undefined;
  for await (const frame of encodeFrames(name, samples, 'thorough', onBlock)) {
    if (previous) yield previous;
    mayShare &&= !previous;
    const { bytes, ...extent } = frame;
    previous = { name, bytes, entry: { sensorId: id, ...extent, ...summariser.finish(frame) } };
  }
  if (previous) yield { ...previous, time: mayShare ? joinNumbers(times) : undefined };
}
