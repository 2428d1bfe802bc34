/**
 * Deletes the samples that some sensors have in a range, or whole sensors. Frames never change, so each day that loses
 * samples is repacked without them. Nothing is left behind that could hide samples which arrive later.
 */

import { ALL_TIME, dayOf, overlapOf, rangeOfDay, storable, type TimeRange, touches } from '../../lib/core/time/time.ts';
import { countChanges, eraseChanges } from '../../lib/storage/attributes/erase.ts';
import { scrubSealed } from '../../lib/storage/buffer/scrub.ts';
import { removeSensors } from '../../lib/storage/catalog/deleted-sensors.ts';
import { findColdFrames } from '../../lib/storage/catalog/months.ts';
import { recordInManifest } from '../../lib/storage/catalog/outbox.ts';
import { ALL_PACKS, findHotFrames, readPacks, type ShardDay, shardsHolding } from '../../lib/storage/catalog/packs.ts';
import { byShard, findSensors, type SensorRow } from '../../lib/storage/catalog/sensors.ts';
import { type Archive, checkIdentity } from '../../lib/storage/identity.ts';
import { type Database, LOCKS } from '../../lib/storage/postgres/database.ts';
import { noteMissed } from '../../lib/storage/read/commits.ts';
import { addTally, type Tally, tallySamples } from '../../lib/storage/read/tally.ts';
import { tidy } from '../commands.ts';
import { lockOf, nothingMoved } from '../move.ts';
import { SENSORS_AT_ONCE } from '../overdue.ts';
import { exclusively, ON_COMMAND, throwIfAny } from '../pass.ts';
import { repack, repackDay } from '../repack.ts';
import { seal } from '../seal.ts';

export interface Deletion {
  sensors: SensorRow[];
  range: TimeRange;
  /**
   * What goes beside the samples. With 'attributes' that is their changes in the range, and any sensor that is then
   * left with neither samples nor attributes. With 'sensors' it is all the sensors, and the range must be all time.
   */
  also: 'nothing' | 'attributes' | 'sensors';
}

/** What a deletion finds. Both maps are by sensor id, and leave out the sensors that have none. */
export interface Found {
  samples: Map<number, Tally>;
  /** The changes of attributes that are dated in the range, whether they go or not. */
  changes: Map<number, number>;
  /** The sensors that go whole. */
  whole: SensorRow[];
}

export interface Deleted extends Found {
  /** The sensors that were to go whole, but stay because new samples came meanwhile. They lost their attributes. */
  stillWritten: string[];
}

/** Says what a deletion would find. It changes nothing. */
export async function previewDeletion(archive: Archive, deletion: Deletion): Promise<Found> {
  const { sensors, range } = deletion;
  const samples = await tallySamples(archive, sensors, range);
  const changes = await countChanges(archive.db, idsOf(sensors), range);
  return { samples, changes, whole: await findWhole(archive, deletion) };
}

/** Returns the sensors that a deletion takes whole. The answer is the same before their samples have gone and after. */
async function findWhole(archive: Archive, { sensors, range, also }: Deletion): Promise<SensorRow[]> {
  if (also !== 'attributes') return also === 'sensors' ? sensors : [];
  const before = { start: ALL_TIME.start, end: range.start };
  const after = { start: range.end, end: ALL_TIME.end };
  let whole = sensors;
  for (const rest of [before, after]) {
    const changes = await countChanges(archive.db, idsOf(whole), rest);
    whole = whole.filter(({ id }) => !changes.has(id));
    const samples = await tallySamples(archive, whole, rest);
    whole = whole.filter(({ id }) => !samples.has(id));
  }
  return whole;
}

/**
 * When this returns, every sample that was committed before the call, and that the deletion covers, is gone, and the
 * store's manifests say so. A sample that comes during the call may go or stay. The objects go after their grace.
 *
 * It is safe to repeat and to race. Each shard's day commits by itself, so a crash leaves some days done and the others
 * untouched. If a frame that must be rewritten cannot be read, the other samples are still deleted, the attributes and
 * sensors stay, and the failure is thrown at the end. `onProgress` is told how many more samples have gone.
 */
export async function deleteSamples(
  archive: Archive,
  deletion: Deletion,
  onProgress: (samples: number) => void = () => undefined,
): Promise<Deleted> {
  const { db } = archive;
  // A restore holds this lock while its catalog is incomplete, when a deletion would miss samples.
  const deleted = await db.withLock([LOCKS.replay, 0], true, async () => {
    await checkIdentity(archive);
    await checkSameIds(db, deletion.sensors);
    const run: Run = { archive, range: storable(deletion.range), samples: new Map(), failures: [], onProgress };
    const shards = byShard(idsOf(deletion.sensors));
    const byId = new Map(deletion.sensors.map((sensor) => [sensor.id, sensor]));
    // Only frames are deleted, so what the buffer holds must become frames first.
    await seal(db, ON_COMMAND, ({ shard }) => shards.has(shard));
    for (const [shard, ids] of shards) {
      const sensors = ids.map((id) => byId.get(id)!);
      await deleteFromShard(run, shard, sensors);
    }

    const changes = await countChanges(db, [...byId.keys()], run.range);
    const whole = await findWhole(archive, deletion);
    const stillWritten = run.failures.length === 0 ? await deleteDescriptions(db, deletion, { changes, whole }) : [];
    // Live clients may be showing what has gone.
    if (run.samples.size > 0) await noteMissed(db);
    await tidy(archive);
    throwIfAny(run.failures);
    return { samples: run.samples, changes, whole, stillWritten };
  });
  return deleted!;
}

/** The state of one deletion. */
interface Run {
  archive: Archive;
  range: TimeRange;
  /** By sensor id, what has gone so far. */
  samples: Map<number, Tally>;
  failures: unknown[];
  onProgress: (samples: number) => void;
}

const idsOf = (sensors: SensorRow[]): number[] => sensors.map(({ id }) => id);
const namesOf = (sensors: SensorRow[]): string[] => sensors.map(({ name }) => name);

/** A restore, or another deletion, may have given a sensor a new id while the user was being asked. */
async function checkSameIds(db: Database, sensors: SensorRow[]): Promise<void> {
  const present = await findSensors(db, namesOf(sensors));
  const changed = sensors.find(({ id, name }) => present.has(name) && present.get(name)!.id !== id);
  if (changed) throw new Error(`${changed.name} was created anew meanwhile, so nothing was deleted; try again`);
}

async function deleteFromShard(run: Run, shard: number, sensors: SensorRow[]): Promise<void> {
  const { db } = run.archive;
  await scrubSealed(db, idsOf(sensors), run.range);
  const days = await findDays(db, sensors, run.range);
  for (const day of [...days.keys()].sort((a, b) => a - b)) {
    let segments: string[] = [];
    await exclusively(db, lockOf({ shard, day }), ON_COMMAND, async () => {
      segments = await deleteFromDay(run, { shard, day }, [...days.get(day)!]);
    });
    await emptySegments(run, { shard, day }, segments);
  }
}

/** Returns, by day, the sensors that have a frame which reaches into the range. */
async function findDays(db: Database, sensors: SensorRow[], range: TimeRange): Promise<Map<number, Set<SensorRow>>> {
  const days = new Map<number, Set<SensorRow>>();
  for (let from = 0; from < sensors.length; from += SENSORS_AT_ONCE) {
    const some = new Map(sensors.slice(from, from + SENSORS_AT_ONCE).map((sensor) => [sensor.id, sensor]));
    // Frames move from hot to cold, so in this order none that moves meanwhile is missed.
    const hot = await findHotFrames(db, [...some.keys()], range);
    const cold = await findColdFrames(db, [...some.keys()], range, 'frames');
    for (const frame of hot.concat(cold)) {
      if (!touches(frame, range)) continue;
      const day = dayOf(frame.first);
      const ofDay = days.get(day) ?? new Set();
      days.set(day, ofDay.add(some.get(frame.sensorId)!));
    }
  }
  return days;
}

/** Deletes from one day, whose lock the caller holds. Returns the keys of the segments that it took from. */
async function deleteFromDay(run: Run, shardDay: ShardDay, candidates: SensorRow[]): Promise<string[]> {
  const { archive } = run;
  const range = overlapOf(run.range, rangeOfDay(shardDay.day));
  const tallies = await tallySamples(archive, candidates, range);
  if (tallies.size === 0) return [];

  // All these sensors' packs are folded in at once, since the manifest's entry ends their part in every segment.
  const allPacks = await readPacks(archive.db, shardDay, 'all', 0, ALL_PACKS);
  const packs = allPacks.filter(({ frames }) => frames.some(({ sensorId }) => tallies.has(sensorId)));
  const erasing = { sensors: candidates.filter(({ id }) => tallies.has(id)), range };
  const failures = await repackDay(archive, shardDay, { packs, erasing }, nothingMoved(), undefined);
  run.failures.push(...failures);
  for (const [id, tally] of tallies) {
    addTally(run.samples, id, tally);
    run.onProgress(tally.samples);
  }
  return packs.flatMap(({ key }) => key ?? []);
}

/** After a restore, sensors of other shards may be in the same segments. They must leave too, for those to go. */
async function emptySegments({ archive, failures }: Run, own: ShardDay, keys: string[]): Promise<void> {
  if (keys.length === 0) return;
  const shards = await shardsHolding(archive.db, keys);
  const others = shards.filter((shard) => shard !== own.shard);
  if (others.length === 0) return;
  try {
    await repack(archive, ON_COMMAND, ({ shard, day }) => day === own.day && others.includes(shard));
  } catch (error) {
    failures.push(error);
  }
}

/** Deletes the attributes that are to go, and the `whole` sensors. Returns the names of those that had to stay. */
function deleteDescriptions(
  db: Database,
  { sensors, range, also }: Deletion,
  { changes, whole }: Omit<Found, 'samples'>,
): Promise<string[]> {
  // One transaction: a crash leaves all the sensors as they were, but for their samples, or none.
  return db.transaction(async (tx) => {
    if (also === 'attributes' && changes.size > 0) {
      await eraseChanges(tx, idsOf(sensors), range);
      await recordInManifest(tx, { did: 'forget', names: namesOf(sensors), range: storable(range) });
    }
    if (whole.length === 0) return [];
    const stillWritten = await removeSensors(tx, namesOf(whole));
    await recordInManifest(tx, { did: 'forget', names: namesOf(whole), range: null });
    return stillWritten;
  });
}
