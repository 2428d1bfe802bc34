/**
 * What shipping and repacking have in common. Each is a move: it takes the packs of one shard and day, merges every
 * sensor's frames, uploads the result, and swaps the catalog's entries in one commit.
 */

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

/** What was written to the store. */
export interface Moved {
  samples: number;
  objects: number;
  bytes: number;
}

export function nothingMoved(): Moved {
  return { samples: 0, objects: 0, bytes: 0 };
}

/** What sets one kind of move apart. */
export interface MovePolicy {
  takes: PackKind;
  /** How much is moved by one commit. */
  round: { frames: number; bytes: number };
  /** Moves some packs, and returns the errors of sensors that it had to leave in them. */
  move(packs: StoredPack[]): Promise<unknown[]>;
}

/** The lock under which the frames of a shard and day are moved or deleted. */
export const lockOf = ({ day, shard }: ShardDay): LockKey => [LOCKS.move, day * SHARDS + shard];

/**
 * Moves the packs that a group had when it was listed, oldest first, in rounds that each commit by themselves.
 * A sensor that cannot be read stays behind, and its error is thrown after the last round.
 */
export function moveGroup({ db }: Archive, group: PackGroup, pass: Pass, policy: MovePolicy): Promise<void> {
  return exclusively(db, lockOf(group), pass, async () => {
    const failures: unknown[] = [];
    let lastMovedId = 0;
    while (lastMovedId < group.lastId && !pass.signal?.aborted) {
      const packs = await readPacks(db, group, policy.takes, lastMovedId, policy.round);
      if (packs.length === 0) break;
      const failuresOfRound = await policy.move(packs);
      failures.push(...failuresOfRound);
      lastMovedId = packs.at(-1)!.id;
    }
    throwIfAny(failures);
  });
}

/** A move reads far ahead, because every byte will be wanted, and one read of each segment serves many sensors. */
const READ_AHEAD: ReadAhead = { bytes: 16 * 1024 * 1024, objects: 512 };

export interface Merged {
  /** By id, the sensors whose frames were all read and written. */
  sensors: Map<number, SensorRow>;
  /** An error for each of the others. */
  failures: unknown[];
}

/**
 * Hands each sensor's merged samples to `write`, one sensor at a time, in order of id. A frame that is damaged, missing
 * or of a newer format fails only its own sensor, though `write` may have had some of its samples by then: the caller
 * must keep only what it wrote for the sensors that are returned. Any other error is thrown.
 */
export async function mergeEach(
  archive: Archive,
  frames: FrameRef[],
  write: (sensor: SensorRow, samples: AsyncIterable<Samples>) => Promise<void>,
): Promise<Merged> {
  const ordered = frames.toSorted((a, b) => a.sensorId - b.sensorId || a.first - b.first);
  const groups = groupBySensor(ordered);
  const sensors = await sensorsById(archive.db, [...groups.keys()]);
  const loader = new FrameLoader(archive, ordered, undefined, READ_AHEAD);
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
    // This is made a plain error, since one that says `unavailable` would end the pass for all other sensors too.
    const { message } = new NewerFormat(error.sign, `A frame of ${sensor.name} for ${formatDay(day)}`);
    return new Error(message, { cause: error });
  }
  if (codeOf(error) === 'damaged_data') return error;
  throw error;
}

/** A move whose objects are in the store, and which is being committed. */
export interface Move {
  did: 'ship' | 'repack';
  day: number;
  sensors: Map<number, SensorRow>;
  /** The new frames. */
  frames: FrameRef[];
  /** The keys of the objects that no frame refers to any longer. */
  superseded: string[];
}

/**
 * Finishes the transaction of a move. It fulfils the intents of the uploads, so that they are not collected, queues
 * the manifest's entry, and marks the replaced objects as superseded. Call it last: it locks rows that ingest needs.
 */
export async function recordMove(tx: Sql, { did, day, sensors, frames, superseded }: Move): Promise<void> {
  const keys = new Set(frames.map(({ key }) => key!));
  await fulfilIntents(tx, [...keys]);
  const entryId = await recordInManifest(tx, { did, day, frames: manifestFrames(frames, sensors), superseded });
  await markSuperseded(tx, superseded, entryId);
  // This comes last, because ingest waits for these rows.
  await widenSpans(tx, frames, systemClock());
}

export function addMoved(total: Moved, frames: FrameRef[]): void {
  total.objects += new Set(frames.map(({ key }) => key)).size;
  for (const frame of frames) {
    total.samples += frame.count;
    total.bytes += storedBytes(frame);
  }
}
