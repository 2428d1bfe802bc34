import { ALL_TIME, DAY, dayOf, formatDay } from '../core/time.ts';
import type { FrameRef } from '../storage/catalog/frame-ref.ts';
import { writeManifests } from '../storage/catalog/manifests.ts';
import { findColdFrames } from '../storage/catalog/months.ts';
import { findHotFrames, type ShardDay } from '../storage/catalog/packs.ts';
import { type Database, LOCKS } from '../storage/database.ts';
import { type Archive, checkIdentity } from '../storage/identity.ts';
import { keeping, noteRetentionDay, readRules, retentionDay, type Rule } from '../storage/retention.ts';
import { allSensors, narrowSpans, type SensorRow, shardOf } from '../storage/sensors.ts';
import { lockOf } from './move.ts';
import { exclusively, type Pass, throwIfAny } from './pass.ts';
import { repack, repackDay } from './repack.ts';
import { seal } from './seal.ts';

export interface Expired {
  sensors: number;
  samples: number;
  bytes: number;
  /** The first few sensors, and the day before which each loses its samples. */
  examples: { name: string; before: string }[];
}

interface Overdue {
  sensor: SensorRow;
  /** The first day that is kept. */
  day: number;
  frames: FrameRef[];
}

/** In batches, the sensors that have frames of whole days older than their rules allow. */
async function* findOverdue(db: Database, rules: Rule[], now: number): AsyncGenerator<Overdue[]> {
  const keptFor = keeping(rules);
  for await (const page of rules.length > 0 ? allSensors(db, 256) : []) {
    const limited = page.map((sensor): Overdue => ({
      sensor,
      day: dayOf(Math.max(ALL_TIME.start, now - keptFor(sensor.name))),
      frames: [],
    }));
    for (const day of new Set(limited.map((one) => one.day))) {
      const range = { start: ALL_TIME.start, end: day * DAY };
      if (range.end <= range.start) continue;
      const alike = new Map(limited.filter((one) => one.day === day).map((one) => [one.sensor.id, one]));
      const ids = [...alike.keys()];
      for (const frame of (await findHotFrames(db, ids, range)).concat(await findColdFrames(db, ids, range, 'frames')))
        if (frame.first < range.end) alike.get(frame.sensorId)!.frames.push(frame);
    }
    yield limited.filter(({ frames }) => frames.length > 0);
  }
}

function addTo(total: Expired, overdue: Overdue[]): void {
  for (const { sensor, day, frames } of overdue) {
    if (total.sensors++ < 20) total.examples.push({ name: sensor.name, before: formatDay(day) });
    for (const { count, length } of frames)
      [total.samples, total.bytes] = [total.samples + count, total.bytes + length];
  }
}

/** What some rules would delete now. */
export async function previewExpiry(db: Database, rules: Rule[], now: number): Promise<Expired> {
  const total: Expired = { sensors: 0, samples: 0, bytes: 0, examples: [] };
  await seal(db, { wait: true });
  for await (const overdue of findOverdue(db, rules, now)) addTo(total, overdue);
  return total;
}

/** Deletes whole days that are past their retention. The objects go after their grace, as superseded ones do. */
export async function expire(archive: Archive, pass: Pass, now: number): Promise<Expired> {
  const { db } = archive;
  const total: Expired = { sensors: 0, samples: 0, bytes: 0, examples: [] };
  await db.withLock([LOCKS.retention, 0], pass.wait, async () => {
    await checkIdentity(archive);
    await seal(db, pass);
    const failures: unknown[] = [];
    for await (const overdue of findOverdue(db, await readRules(db), now)) {
      const shares = new Map<string, ShardDay & { expiring: Set<SensorRow> }>();
      for (const { sensor, frames } of overdue) {
        for (const { first } of frames) {
          const share = { shard: shardOf(sensor.id), day: dayOf(first), expiring: new Set<SensorRow>() };
          const key = `${share.shard} ${share.day}`;
          shares
            .set(key, shares.get(key) ?? share)
            .get(key)!
            .expiring.add(sensor);
        }
      }
      // Segments are shared, and a repack is how samples leave one.
      await repack(archive, { ...pass, wait: true }, ({ shard, day }) => shares.has(`${shard} ${day}`)).catch(
        (error: unknown) => failures.push(error),
      );
      for (const share of shares.values()) {
        pass.signal?.throwIfAborted();
        await exclusively(db, lockOf(share), { ...pass, wait: true }, async () => {
          const work = { expiring: [...share.expiring] };
          failures.push(...(await repackDay(archive, share, work, { samples: 0, objects: 0, bytes: 0 }, pass.signal)));
        });
      }
      for (const { sensor, day } of overdue) await db.transaction((tx) => narrowSpans(tx, [sensor.id], day * DAY));
      addTo(total, overdue);
    }
    await writeManifests(archive, true);
    await noteRetentionDay(db, dayOf(now));
    throwIfAny(failures);
  });
  return total;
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
