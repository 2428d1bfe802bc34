/**
 * Repacking, the last move of a sample: merges all that a sensor has for a day, encodes it as small as it will go, and
 * enters it in the catalog with its summaries. Retention, deletion and repair also rewrite a day through
 * `repackDay`.
 */

import { Summariser } from '../lib/core/buckets/summary.ts';
import { encodeFrames } from '../lib/core/format/frame.ts';
import { Outliner } from '../lib/core/outlines/outline.ts';
import { joinNumbers, type Samples } from '../lib/core/samples/samples.ts';
import { bucketOf, DAY, liesWithin } from '../lib/core/time/time.ts';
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
import { checkRolesReadFormat } from '../lib/storage/monitoring/older-roles.ts';
import { type Database, Overtaken } from '../lib/storage/postgres/database.ts';
import { noteRemoval } from '../lib/storage/read/commits.ts';
import { LAYOUTS, readSettings, type Settings } from '../lib/storage/settings.ts';
import { type Erasing, leaveOut, recordErasure } from './deletion/erase.ts';
import { Placer, type Unplaced } from './layout.ts';
import { addMoved, type Merged, mergeEach, type Moved, moveGroup, nothingMoved, recordMove } from './move.ts';
import { type Pass, workThrough } from './pass.ts';
import { Uploads } from './uploads.ts';

/** Bytes stream through, so only the list of frames has to fit in memory. */
export const REPACK_ROUND = { frames: 250_000, bytes: Infinity };
const GROUPS_AT_ONCE = 2;

/**
 * Whether a group of packs is of a day that had ended, and was already waiting, when the time of day `repack-at` last
 * came. No list of nights is kept, so none can be missed.
 */
export function isRepackDue(
  { day, sealed }: Pick<PackGroup, 'day' | 'sealed'>,
  settings: Settings,
  now: number,
): boolean {
  const dayOfLastRepack = bucketOf(now, DAY, settings['repack-at']);
  const timeOfLastRepack = dayOfLastRepack * DAY + settings['repack-at'];
  return day < dayOfLastRepack && sealed < timeOfLastRepack;
}

/**
 * Repacks each group of packs that is due, and returns what it wrote. It is safe to repeat and to race. A sensor-day
 * that cannot be read is left as it is, and its error is thrown after the others are done.
 */
export async function repack(archive: Archive, pass: Pass, isDue: (group: PackGroup) => boolean): Promise<Moved> {
  const total = nothingMoved();
  const groups = await packGroups(archive.db, 'all');
  const due = groups.filter(isDue);
  if (due.length > 0) await checkIdentity(archive);
  await workThrough(due, GROUPS_AT_ONCE, pass, (group) =>
    moveGroup(archive, group, pass, {
      takes: 'all',
      round: REPACK_ROUND,
      move: (packs) => repackDay(archive, group, { packs }, total, pass.signal),
    }),
  );
  return total;
}

/** What is to change in one shard's day. */
export interface DayChanges {
  /** The packs to fold into their sensors' day objects. */
  packs?: StoredPack[];
  /** The sensors whose samples are to be deleted, from those packs and from the day objects. */
  expiring?: SensorRow[];
  /** The sensors that are to lose their samples of a range. `packs` must have all their frames that are in segments. */
  erasing?: Erasing;
  /** The ids of sensors that are to be written anew even if the packs have nothing of theirs. */
  rewriting?: number[];
}

/** What a repack of one shard's day starts from. */
interface RepackPlan {
  packs: StoredPack[];
  expiring: SensorRow[];
  erasing: Erasing | undefined;
  /** The sensors that are to have nothing left, so that none of their frames is read. */
  emptiedIds: Set<number>;
  /** The repacked frames that the sensors have so far. The commit checks that these have not changed. */
  earlier: FrameRef[];
  /** The frames whose samples go into the new objects. */
  toMerge: FrameRef[];
}

/** What a repack has put in the store. */
interface Written extends Merged {
  /** The new frames of the sensors that were written whole. */
  frames: FrameRef[];
}

/**
 * Makes `changes` to one shard's day by one commit, and adds what it wrote to `total`. Sensors that share an object
 * with any that it changes are written anew too, so that no object is left with frames that nothing refers to.
 *
 * The caller holds the day's lock. This returns the errors of sensors that it had to leave as they were. If another
 * process has changed the day meanwhile, it throws Overtaken and commits nothing.
 */
export async function repackDay(
  archive: Archive,
  shardDay: ShardDay,
  changes: DayChanges,
  total: Moved,
  signal: AbortSignal | undefined,
): Promise<unknown[]> {
  await checkRolesReadFormat(archive.db);
  const plan = await planRepack(archive.db, shardDay.day, changes);
  const written = await writeObjects(archive, shardDay, plan, signal);
  if (written.sensors.size > 0 || plan.emptiedIds.size > 0) {
    // A crash before this commit leaves the catalog as it was, and objects that their intents will have collected.
    await commitRepack(archive.db, shardDay.day, plan, written);
    addMoved(total, written.frames);
  }
  return written.failures;
}

/** Finds the frames of the sensors that `changes` touch, and of those that share an object with them. */
async function planRepack(db: Database, day: number, changes: DayChanges): Promise<RepackPlan> {
  const { packs = [], expiring = [], erasing, rewriting = [] } = changes;
  const inPacks = packs.flatMap(({ frames }) => frames);
  const expiringIds = new Set(expiring.map(({ id }) => id));
  const erasingIds = new Set(erasing?.sensors.map(({ id }) => id));
  const touchedIds = new Set([...inPacks.map(({ sensorId }) => sensorId), ...expiringIds, ...erasingIds, ...rewriting]);

  const ofTouched = await findDayFrames(db, [...touchedIds], day);
  const sharingIds = await sensorsSharing(db, ofTouched);
  const neighbourIds = sharingIds.filter((id) => !touchedIds.has(id));
  const ofNeighbours = await findDayFrames(db, neighbourIds, day);

  const earlier = ofTouched.concat(ofNeighbours);
  const goesWhole = (frame: FrameRef): boolean =>
    expiringIds.has(frame.sensorId) || (erasingIds.has(frame.sensorId) && liesWithin(frame, erasing!.range));
  const toMerge = inPacks.concat(earlier).filter((frame) => !goesWhole(frame));
  const emptiedIds = new Set([...expiringIds, ...erasingIds]);
  for (const { sensorId } of toMerge) emptiedIds.delete(sensorId);
  return { packs, expiring, erasing, emptiedIds, earlier, toMerge };
}

/** Merges each sensor's frames, encodes them anew, and returns once the new objects are durable. */
async function writeObjects(
  archive: Archive,
  shardDay: ShardDay,
  { toMerge, erasing }: RepackPlan,
  signal: AbortSignal | undefined,
): Promise<Written> {
  const placer = new Placer(shardDay, new Uploads(archive));
  const settings = await readSettings(archive.db);
  const isGrouped = settings.layout === LAYOUTS.grouped;
  const erasingIds = new Set(erasing?.sensors.map(({ id }) => id));
  const { sensors, failures } = await mergeEach(archive, toMerge, async (sensor, merged) => {
    const samples = erasingIds.has(sensor.id) ? leaveOut(merged, erasing!.range) : merged;
    for await (const frame of encodeSensorDay(sensor, samples, isGrouped)) {
      signal?.throwIfAborted();
      await placer.add(frame);
    }
  });
  await placer.finish();
  // A sensor that failed midway may have had frames placed. Their objects are never committed, and so are collected.
  const frames = placer.placed.filter(({ sensorId }) => sensors.has(sensorId));
  return { sensors, failures, frames };
}

/** Swaps the old frames for the new ones in the catalog, by one transaction. */
async function commitRepack(db: Database, day: number, plan: RepackPlan, { sensors, frames }: Written): Promise<void> {
  const { packs, expiring, erasing, emptiedIds } = plan;
  const before = groupBySensor(plan.earlier);
  const after = groupBySensor(frames);
  const changedIds = new Set([...sensors.keys(), ...emptiedIds]);
  const leavesPack = ({ sensorId }: FrameRef): boolean => changedIds.has(sensorId);
  // A sensor that could not be read stays as it was.
  const erased = erasing?.sensors.filter(({ id }) => changedIds.has(id)) ?? [];
  await db.transaction(async (tx) => {
    const unusedSegments = await removeFrames(tx, packs, leavesPack);
    const unusedObjects = await changeDayFrames(tx, day, [...changedIds], (id, present) => {
      if (keysOf(present) !== keysOf(before.get(id))) throw new Overtaken();
      return after.get(id) ?? [];
    });
    if (expiring.length > 0) {
      await recordInManifest(tx, { did: 'expire', day, names: expiring.map(({ name }) => name) });
      await noteRemoval(tx, [...emptiedIds]);
    }
    const move = { day, sensors, frames, superseded: [...unusedSegments, ...unusedObjects] };
    if (erasing && erased.length > 0) {
      await recordErasure(tx, move, { sensors: erased, range: erasing.range });
    } else {
      await recordMove(tx, { did: 'repack', ...move });
    }
  });
}

function keysOf(frames: FrameRef[] = []): string {
  return frames.map(({ key }) => key).join();
}

/**
 * Encodes one sensor's samples of a day, and yields the frames with their summaries and outlines. Only a sensor-day
 * that is one frame may share an object, so that no shared object holds part of one that failed later. Each frame is
 * therefore held back until it is known whether another follows.
 */
async function* encodeSensorDay(
  { id, name }: SensorRow,
  samples: AsyncIterable<Samples>,
  isGrouped: boolean,
): AsyncGenerator<Unplaced> {
  const summariser = new Summariser();
  const outliner = new Outliner();
  const times: Float64Array[] = [];
  let mayShare = isGrouped;
  const onBlock = (block: Samples): void => {
    summariser.add(block);
    outliner.add(block);
    if (mayShare) times.push(block.time);
  };
  let held: Unplaced | undefined;
  for await (const frame of encodeFrames(name, samples, 'thorough', onBlock)) {
    if (held) {
      yield held;
      mayShare = false;
    }
    const { bytes, ...extent } = frame;
    const entry = { sensorId: id, ...extent, ...summariser.finish(frame) };
    held = { name, bytes, entry, outlines: outliner.finishRepacked() };
  }
  if (held) yield { ...held, time: mayShare ? joinNumbers(times) : undefined };
}
