import { codeOf } from '../lib/core/errors.ts';
import { NewerFormat } from '../lib/core/format/envelope.ts';
import { merge } from '../lib/core/samples/merge.ts';
import type { Samples } from '../lib/core/samples/samples.ts';
import { dayOf, formatDay, systemClock } from '../lib/core/time/time.ts';
import { type FrameRef, groupBySensor, storedBytes } from '../lib/storage/catalog/frame-ref.ts';
import { manifestFrames } from '../lib/storage/catalog/manifests.ts';
import { fulfilIntents, markSuperseded } from '../lib/storage/catalog/objects.ts';
import { recordInManifest } from '../lib/storage/catalog/outbox.ts';
import {
  type PackGroup,
  type PackKind,
  readPacks,
  type ShardDay,
  type StoredPack,
} from '../lib/storage/catalog/packs.ts';
import { type SensorRow, sensorsById, SHARDS, widenSpans } from '../lib/storage/catalog/sensors.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { type LockKey, LOCKS, Overtaken, type Sql } from '../lib/storage/postgres/database.ts';
import { FrameGone, FrameLoader, type ReadAhead } from '../lib/storage/read/loader.ts';
import { damaged, framePiece } from '../lib/storage/read/pieces.ts';
import { sortOnDisk } from '../lib/storage/read/sort-on-disk.ts';
import { exclusively, type Pass, throwIfAny } from './pass.ts';

// What shipping and repacking share. Each takes the packs of one shard and day, merges every sensor's frames,
// uploads the result, and swaps the catalog's entries in one commit.

/** What was written to the store. */
export interface Moved {
  samples: number;
  objects: number;
  bytes: number;
}

export interface Policy {
  takes: PackKind;
  /** How much is moved by one commit. */
  round: { frames: number; bytes: number };
  /** Moves some packs, and returns the errors of sensors that it had to leave in them. */
  move(packs: StoredPack[]): Promise<unknown[]>;
}

export const lockOf = ({ day, shard }: ShardDay): LockKey => [LOCKS.move, day * SHARDS + shard];

/** Moves the packs that a group had when it was listed. An unreadable sensor stays behind, and fails the whole at the end. */
export function moveGroup({ db }: Archive, group: PackGroup, pass: Pass, policy: Policy): Promise<void> {
  return exclusively(db, lockOf(group), pass, async () => {
    const failures: unknown[] = [];
    for (let after = 0; after < group.lastId && !pass.signal?.aborted;) {
      const packs = await readPacks(db, group, policy.takes, after, policy.round);
      if (packs.length === 0) break;
      failures.push(...(await policy.move(packs)));
      after = packs.at(-1)!.id;
    }
    throwIfAny(failures);
  });
}

/** Every byte will be wanted, and one read of each segment serves many sensors. */
const REACH: ReadAhead = { bytes: 16 * 1024 * 1024, objects: 512 };

export interface Merged {
  /** By id, the sensors whose frames were all read and written. */
  sensors: Map<number, SensorRow>;
  failures: unknown[];
}

/** Hands each sensor's merged samples to `write`, in order of sensor id. */
export async function mergeEach(
  archive: Archive,
  frames: FrameRef[],
  write: (sensor: SensorRow, samples: AsyncIterable<Samples>) => Promise<void>,
): Promise<Merged> {
  const ordered = frames.toSorted((a, b) => a.sensorId - b.sensorId || a.first - b.first);
  const groups = groupBySensor(ordered);
  const sensors = await sensorsById(archive.db, [...groups.keys()]);
  const loader = new FrameLoader(archive, ordered, undefined, REACH);
  const failures: unknown[] = [];
  for (const [id, own] of groups) {
    const sensor = sensors.get(id)!;
    try {
      const pieces = own.map((frame) => framePiece(sensor, frame, loader));
      await write(sensor, merge(sensor.name, pieces, 'asc', sortOnDisk));
    } catch (error) {
      failures.push(failureOfSensor(sensor, dayOf(own[0].first), error));
      sensors.delete(id);
    }
  }
  return { sensors, failures };
}

/** Returns the error to report if the fault lies with this sensor's frames alone. Throws any other. */
function failureOfSensor(sensor: SensorRow, day: number, error: unknown): unknown {
  if (error instanceof FrameGone) {
    // An inline copy may be evicted at any time. An object that the catalog refers to is never deleted.
    if (error.frame.inlineIn !== null) throw new Overtaken();
    return damaged(sensor, error.frame, 'is missing from the store');
  }
  if (error instanceof NewerFormat) {
    // A plain error, since one that says `unavailable` would end the pass for all other sensors too.
    const { message } = new NewerFormat(error.sign, `A frame of ${sensor.name} for ${formatDay(day)}`);
    return new Error(message, { cause: error });
  }
  if (codeOf(error) === 'damaged_data') return error;
  throw error;
}

export interface Move {
  did: 'ship' | 'repack';
  day: number;
  sensors: Map<number, SensorRow>;
  frames: FrameRef[];
  superseded: string[];
}

/** The end of a move's commit: its uploads now count, the manifest will tell of it, and what it replaced may go. */
export async function recordMove(tx: Sql, { did, day, sensors, frames, superseded }: Move): Promise<void> {
  await fulfilIntents(tx, [...new Set(frames.map(({ key }) => key!))]);
  const listed = manifestFrames(frames, sensors);
  await markSuperseded(tx, superseded, await recordInManifest(tx, { did, day, frames: listed, superseded }));
  // Last, because ingest waits for these rows.
  await widenSpans(tx, frames, systemClock());
}

export function addMoved(total: Moved, frames: FrameRef[]): void {
  total.objects += new Set(frames.map(({ key }) => key)).size;
  for (const frame of frames) {
    total.samples += frame.count;
    total.bytes += storedBytes(frame);
  }
}
