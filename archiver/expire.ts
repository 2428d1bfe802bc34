// Retention: finds the whole days that are older than their sensors' rules allow, and deletes them.

import { ALL_TIME, DAY, dayOf, formatDay } from '../lib/core/time/time.ts';
import type { FrameRef } from '../lib/storage/catalog/frame-ref.ts';
import { writeManifests } from '../lib/storage/catalog/manifests.ts';
import { findColdFrames, findDayFrames } from '../lib/storage/catalog/months.ts';
import {
  findHotFrames,
  type PackGroup,
  packGroups,
  type ShardDay,
  type StoredPack,
} from '../lib/storage/catalog/packs.ts';
import {
  countUnsealedBefore,
  keeping,
  lastSensorId,
  noteRetentionDay,
  readRules,
  retentionDay,
  type Rule,
} from '../lib/storage/catalog/retention.ts';
import { narrowSpans, type SensorRow, sensorsById, shardOf, SHARDS } from '../lib/storage/catalog/sensors.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import { type Database, LOCKS, type Sql } from '../lib/storage/postgres/database.ts';
import { inSnapshot } from '../lib/storage/read/plan.ts';
import { lockOf, moveGroup } from './move.ts';
import { exclusively, type Pass, throwIfAny } from './pass.ts';
import { REPACK_ROUND, repackDay } from './repack.ts';
import { seal } from './seal.ts';

export interface Expired {
  sensors: number;
  samples: number;
  /** Of frames. Samples that a preview finds in the buffer add none. */
  bytes: number;
  /** The first few sensors, and the day before which each loses its samples. */
  examples: { name: string; before: string }[];
}

const MOST_EXAMPLES = 20;
/** The frames of this many sensors are listed at once. */
const SENSORS_AT_ONCE = 256;

/** A sensor that a rule limits, and how much it has from before the first day that is kept. */
interface Overdue {
  sensor: SensorRow;
  keptFrom: number;
  samples: number;
  bytes: number;
}

/** Sensors share objects only within a shard. Taking a shard at a time, retention writes each object anew only once. */
interface OverdueShard {
  shard: number;
  sensors: Overdue[];
  /** The days on which they have frames to delete, in order. */
  days: number[];
}

/** Shard after shard, the sensors that a rule limits, with what their frames hold that is past its retention. */
async function* findOverdue(sql: Sql, rules: Rule[], now: number): AsyncGenerator<OverdueShard> {
  const keptFor = keeping(rules);
  const lastId = rules.length > 0 ? await lastSensorId(sql) : 0;
  for (let shard = 0; shard < SHARDS; shard++) {
    const ids: number[] = [];
    for (let id = 1; id <= lastId; id++) if (shardOf(id) === shard) ids.push(id);
    if (ids.length === 0) continue;
    const sensors = [...(await sensorsById(sql, ids)).values()]
      .map((sensor) => ({ sensor, keptFrom: dayOf(now - keptFor(sensor.name)), samples: 0, bytes: 0 }))
      .filter(({ keptFrom }) => keptFrom * DAY > ALL_TIME.start)
      .sort((a, b) => a.sensor.id - b.sensor.id);
    yield { shard, sensors, days: await countOverdueFrames(sql, sensors) };
  }
}

/** Adds each sensor's overdue frames to its totals, and returns the days that they are of. */
async function countOverdueFrames(sql: Sql, sensors: Overdue[]): Promise<number[]> {
  const days = new Set<number>();
  for (const { keptFrom, byId } of alikeInPages(sensors)) {
    const ids = [...byId.keys()];
    const range = { start: ALL_TIME.start, end: keptFrom * DAY };
    const frames = [...(await findHotFrames(sql, ids, range)), ...(await findColdFrames(sql, ids, range, 'frames'))];
    for (const { sensorId, first, count, length } of frames) {
      if (first >= range.end) continue;
      const overdue = byId.get(sensorId)!;
      overdue.samples += count;
      overdue.bytes += length;
      days.add(dayOf(first));
    }
  }
  return [...days].sort((a, b) => a - b);
}

/** Sensors that are kept from the same day on, a few at a time. */
function* alikeInPages(sensors: Overdue[]): Generator<{ keptFrom: number; byId: Map<number, Overdue> }> {
  for (const keptFrom of new Set(sensors.map((one) => one.keptFrom))) {
    const alike = sensors.filter((one) => one.keptFrom === keptFrom);
    while (alike.length > 0)
      yield { keptFrom, byId: new Map(alike.splice(0, SENSORS_AT_ONCE).map((one) => [one.sensor.id, one])) };
  }
}

function addTo(total: Expired, overdue: Overdue[]): void {
  for (const { sensor, keptFrom, samples, bytes } of overdue) {
    if (samples === 0) continue;
    if (total.sensors < MOST_EXAMPLES) total.examples.push({ name: sensor.name, before: formatDay(keptFrom) });
    total.sensors++;
    total.samples += samples;
    total.bytes += bytes;
  }
}

/** What some rules would delete now. It changes nothing. */
export function previewExpiry(db: Database, rules: Rule[], now: number): Promise<Expired> {
  return inSnapshot(db, async (tx) => {
    const total: Expired = { sensors: 0, samples: 0, bytes: 0, examples: [] };
    for await (const { shard, sensors } of findOverdue(tx, rules, now)) {
      const ends = new Map(sensors.map(({ sensor, keptFrom }) => [sensor.id, keptFrom * DAY]));
      const unsealed = await countUnsealedBefore(tx, shard, ends);
      for (const overdue of sensors) overdue.samples += unsealed.get(overdue.sensor.id) ?? 0;
      addTo(total, sensors);
    }
    return total;
  });
}

/** Deletes whole days that are past their retention. The objects go after their grace, as superseded ones do. */
export async function expire(archive: Archive, pass: Pass, now: number): Promise<Expired> {
  const { db } = archive;
  const total: Expired = { sensors: 0, samples: 0, bytes: 0, examples: [] };
  await db.withLock([LOCKS.retention, 0], pass.wait, async () => {
    await checkIdentity(archive);
    await seal(db, pass);
    const failures: unknown[] = [];
    for await (const { shard, sensors, days } of findOverdue(db, await readRules(db), now)) {
      const overdue = sensors.filter(({ samples }) => samples > 0);
      if (overdue.length === 0) continue;
      const groups = (await packGroups(db, 'all')).filter((group) => group.shard === shard);
      for (const day of days) {
        pass.signal?.throwIfAborted();
        const expiring = overdue.filter(({ keptFrom }) => day < keptFrom).map(({ sensor }) => sensor);
        const group = groups.find((one) => one.day === day);
        failures.push(...(await expireDay(archive, { shard, day }, group, expiring, { ...pass, wait: true })));
      }
      for (const { keptFrom, byId } of alikeInPages(overdue))
        await db.transaction((tx) => narrowSpans(tx, [...byId.keys()], keptFrom * DAY));
      addTo(total, overdue);
    }
    await writeManifests(archive, true);
    await noteRetentionDay(db, dayOf(now));
    throwIfAny(failures);
  });
  return total;
}

/** Deletes some sensors' day, from the day's packs if it has a `group` of them. Returns the errors of other sensors. */
async function expireDay(
  archive: Archive,
  share: ShardDay,
  group: PackGroup | undefined,
  sensors: SensorRow[],
  pass: Pass,
): Promise<unknown[]> {
  const ids = sensors.map(({ id }) => id);
  const failures: unknown[] = [];
  const deleteFrom = async (packs: StoredPack[]): Promise<void> => {
    const frames: FrameRef[] = packs.flatMap((pack) => pack.frames);
    for (let from = 0; from < ids.length; from += SENSORS_AT_ONCE)
      frames.push(...(await findDayFrames(archive.db, ids.slice(from, from + SENSORS_AT_ONCE), share.day)));
    const present = new Set(frames.map(({ sensorId }) => sensorId));
    const expiring = sensors.filter(({ id }) => present.has(id));
    if (expiring.length === 0) return;
    const moved = { samples: 0, objects: 0, bytes: 0 };
    failures.push(...(await repackDay(archive, share, { packs, expiring }, moved, pass.signal)));
  };
  // Segments are shared, and a repack is how samples leave one.
  if (group) {
    const move = (packs: StoredPack[]): Promise<unknown[]> => deleteFrom(packs).then(() => []);
    await moveGroup(archive, group, pass, { takes: 'all', round: REPACK_ROUND, move });
    pass.signal?.throwIfAborted();
  }
  // Nothing is left by now, unless there were no packs or another process had repacked them.
  await exclusively(archive.db, lockOf(share), pass, () => deleteFrom([]));
  return failures;
}

/** A clock that is wrong by more days than this could delete much that is meant to be kept. */
const LONGEST_LEAP = 7;

/** Once a day, and not on the day that a rule was set: that leaves time to see a mistake. */
export async function expireIfDue(archive: Archive, pass: Pass, now: number): Promise<Expired | undefined> {
  if ((await readRules(archive.db)).length === 0) return undefined;
  const [today, last] = [dayOf(now), await retentionDay(archive.db)];
  if (last === null || today < last) return void (await noteRetentionDay(archive.db, today));
  if (today - last > LONGEST_LEAP) {
    throw new Error(
      `it last ran on ${formatDay(last)}, and the clock now says ${formatDay(today)}; if that is right, run \`skylog retention apply\``,
    );
  }
  return today > last ? expire(archive, pass, now) : undefined;
}
