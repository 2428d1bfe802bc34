/** Retention: deletes the whole days that are older than their sensors' rules allow. */

import { DAY, dayOf, formatDay } from '../lib/core/time/time.ts';
import type { FrameRef } from '../lib/storage/catalog/frame-ref.ts';
import { writeManifests } from '../lib/storage/catalog/manifests.ts';
import { findDayFrames } from '../lib/storage/catalog/months.ts';
import { type PackGroup, packGroups, type ShardDay, type StoredPack } from '../lib/storage/catalog/packs.ts';
import {
  countUnsealedBefore,
  noteRetentionDay,
  readRules,
  retentionDay,
  type Rule,
} from '../lib/storage/catalog/retention.ts';
import { narrowSpans, type SensorRow } from '../lib/storage/catalog/sensors.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import { type Database, LOCKS } from '../lib/storage/postgres/database.ts';
import { inSnapshot } from '../lib/storage/read/plan.ts';
import { lockOf, moveGroup, nothingMoved } from './move.ts';
import { findOverdue, inBatches, type Overdue, type OverdueShard, SENSORS_AT_ONCE } from './overdue.ts';
import { exclusively, type Pass, throwIfAny } from './pass.ts';
import { REPACK_ROUND, repackDay } from './repack.ts';
import { seal } from './seal.ts';

/** What retention deleted, or would delete. */
export interface Expired {
  sensors: number;
  samples: number;
  /** The bytes of the frames. Samples that a preview finds in the buffer add none. */
  bytes: number;
  /** The first few sensors, and the day before which each loses its samples. */
  examples: { name: string; before: string }[];
}

const MOST_EXAMPLES = 20;
/** A clock that is wrong by more days than this could delete much that is meant to be kept. */
const LONGEST_LEAP_DAYS = 7;

/** Says what `rules` would delete at the time `now`, from frames and from the buffer. It changes nothing. */
export function previewExpiry(db: Database, rules: Rule[], now: number): Promise<Expired> {
  return inSnapshot(db, async (tx) => {
    const total = nothingExpired();
    for await (const { shard, sensors } of findOverdue(tx, rules, now)) {
      const ends = new Map(sensors.map(({ sensor, keptFrom }) => [sensor.id, keptFrom * DAY]));
      const unsealed = await countUnsealedBefore(tx, shard, ends);
      for (const overdue of sensors) overdue.samples += unsealed.get(overdue.sensor.id) ?? 0;
      addExpired(total, sensors);
    }
    return total;
  });
}

/**
 * Runs `expire` once a day, and returns undefined if it is not due. It does not run on the day that a rule was set,
 * which leaves time to see a mistake. If the clock has leapt far ahead, it throws and deletes nothing.
 */
export async function expireIfDue(archive: Archive, pass: Pass, now: number): Promise<Expired | undefined> {
  const rules = await readRules(archive.db);
  if (rules.length === 0) return undefined;
  const today = dayOf(now);
  const lastRun = await retentionDay(archive.db);
  if (lastRun === null || today < lastRun) {
    await noteRetentionDay(archive.db, today);
    return undefined;
  }
  if (today - lastRun > LONGEST_LEAP_DAYS) {
    throw new Error(
      `it last ran on ${formatDay(lastRun)}, and the clock now says ${formatDay(today)}; if that is right, run \`skylog retention apply\``,
    );
  }
  return today > lastRun ? expire(archive, pass, now) : undefined;
}

/**
 * Deletes whole days that are past their retention. The objects go after their grace, as superseded ones do.
 * It is safe to repeat. If a sensor that shares an object with an expiring one cannot be read, the rest of the work is
 * still done, and that failure is thrown at the end.
 */
export async function expire(archive: Archive, pass: Pass, now: number): Promise<Expired> {
  const { db } = archive;
  const total = nothingExpired();
  await db.withLock([LOCKS.retention, 0], pass.wait, async () => {
    await checkIdentity(archive);
    // Only frames are deleted, so what the buffer holds must become frames first.
    await seal(db, pass);
    const rules = await readRules(db);
    const failures: unknown[] = [];
    for await (const { shard, sensors, days } of findOverdue(db, rules, now)) {
      const overdue = sensors.filter(({ samples }) => samples > 0);
      if (overdue.length === 0) continue;
      const failuresOfShard = await expireShard(archive, { shard, sensors: overdue, days }, pass);
      for (const failure of failuresOfShard) failures.push(failure);
      addExpired(total, overdue);
    }
    await writeManifests(archive, true);
    await noteRetentionDay(db, dayOf(now));
    throwIfAny(failures);
  });
  return total;
}

/** Deletes a shard's overdue days, oldest first. Returns the errors of other sensors, which could not be rewritten. */
async function expireShard(archive: Archive, { shard, sensors, days }: OverdueShard, pass: Pass): Promise<unknown[]> {
  const { db } = archive;
  const allGroups = await packGroups(db, 'all');
  const groups = allGroups.filter((group) => group.shard === shard);
  const failures: unknown[] = [];
  for (const day of days) {
    pass.signal?.throwIfAborted();
    const expiring = sensors.filter(({ keptFrom }) => day < keptFrom).map(({ sensor }) => sensor);
    const group = groups.find((one) => one.day === day);
    // A process that holds this day's lock is shipping or repacking it, and will not delete it for us. So we wait.
    const failuresOfDay = await expireDay(archive, { shard, day }, group, expiring, { ...pass, wait: true });
    failures.push(...failuresOfDay);
  }
  for (const { keptFrom, byId } of inBatches(sensors)) {
    await db.transaction((tx) => narrowSpans(tx, [...byId.keys()], keptFrom * DAY));
  }
  return failures;
}

/**
 * Deletes one day of some sensors, from their day objects and, if the day has a `group` of packs, from those too.
 * Returns the errors of other sensors, which could not be rewritten.
 */
async function expireDay(
  archive: Archive,
  shardDay: ShardDay,
  group: PackGroup | undefined,
  sensors: SensorRow[],
  pass: Pass,
): Promise<unknown[]> {
  const failures: unknown[] = [];
  const deleteFrom = async (packs: StoredPack[]): Promise<void> => {
    const expiring = await withFramesOn(archive.db, shardDay.day, packs, sensors);
    if (expiring.length === 0) return;
    const failuresOfRepack = await repackDay(archive, shardDay, { packs, expiring }, nothingMoved(), pass.signal);
    failures.push(...failuresOfRepack);
  };
  // Segments are shared, and a repack is how samples leave one.
  if (group) {
    const move = async (packs: StoredPack[]): Promise<unknown[]> => {
      await deleteFrom(packs);
      // Failures that were returned here would be thrown, and would stop the retention of later days.
      return [];
    };
    await moveGroup(archive, group, pass, { takes: 'all', round: REPACK_ROUND, move });
    pass.signal?.throwIfAborted();
  }
  // This finds nothing left, unless there were no packs or another process had repacked them.
  await exclusively(archive.db, lockOf(shardDay), pass, () => deleteFrom([]));
  return failures;
}

/** Returns those of `sensors` that have a frame in `packs`, or a repacked frame of the day. */
async function withFramesOn(
  db: Database,
  day: number,
  packs: StoredPack[],
  sensors: SensorRow[],
): Promise<SensorRow[]> {
  const ids = sensors.map(({ id }) => id);
  const frames: FrameRef[] = packs.flatMap((pack) => pack.frames);
  for (let from = 0; from < ids.length; from += SENSORS_AT_ONCE) {
    const repacked = await findDayFrames(db, ids.slice(from, from + SENSORS_AT_ONCE), day);
    frames.push(...repacked);
  }
  const present = new Set(frames.map(({ sensorId }) => sensorId));
  return sensors.filter(({ id }) => present.has(id));
}

function nothingExpired(): Expired {
  return { sensors: 0, samples: 0, bytes: 0, examples: [] };
}

function addExpired(total: Expired, overdue: Overdue[]): void {
  for (const { sensor, keptFrom, samples, bytes } of overdue) {
    if (samples === 0) continue;
    if (total.sensors < MOST_EXAMPLES) total.examples.push({ name: sensor.name, before: formatDay(keptFrom) });
    total.sensors++;
    total.samples += samples;
    total.bytes += bytes;
  }
}
