/**
 * Watches the stream. Every few seconds one of the workers observes it, counts its losses, sends the probe, records its
 * position for `skylog status`, and purges the messages that are stored.
 */

import { DiscardPolicy, JetStreamApiError, type JetStreamManager, type StreamInfo } from '@nats-io/jetstream';
import type { Logger } from 'pino';
import { formatTime } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { addToCounters } from '../../lib/storage/monitoring/counters.ts';
import { beat, HEARTBEAT_SECONDS } from '../../lib/storage/monitoring/heartbeats.ts';
import { addNotice } from '../../lib/storage/monitoring/notices.ts';
import { LOST_MESSAGES, type StreamLevel } from '../../lib/storage/monitoring/reports.ts';
import { clearMark, readMark } from '../../lib/storage/monitoring/stream-mark.ts';
import { type Database, LOCKS, type Sql } from '../../lib/storage/postgres/database.ts';
import { isForbidden } from '../connection.ts';
import type { StreamProber } from '../prober.ts';
import type { SubjectPattern } from '../subjects.ts';
import { countLost } from './losses.ts';
import { findLostTail, type LostTail, setConsumerBack, stopSkipping } from './lost-tail.ts';
import { findMisconfiguration } from './misconfiguration.ts';
import {
  floorOf,
  newestOf,
  type Observation,
  type Position,
  probesBetween,
  progressOf,
  readPosition,
} from './position.ts';
import { acknowledgedByAll, isPurgeDue, purgeForgetsDeliveries, purgesSlowly, purgesUnsafely } from './purge.ts';
import { CONSUMER, isOurs } from './stream.ts';

export interface WatchOptions {
  prober?: StreamProber;
  /** What the stream must take. */
  needed?: SubjectPattern[];
  /**
   * Whether the caller has just started, or has been cut off. It then waits for its turn, and messages that were
   * delivered to it before may be lost.
   */
  isReturning?: boolean;
}

/** After this long without an observation, anything may have happened to the stream. */
export const UNWATCHED_SECONDS = 3 * HEARTBEAT_SECONDS;

/** The record that is left after a lost tail. It matches no stream, so the next observation starts afresh. */
const NO_POSITION: Position = { backlog: 0, bytes: 0, headroom: null, created: '', floor: 0 };

/**
 * Watches the stream once, unless another worker is doing so. When it returns from its turn, the consumer skips
 * nothing that the stream holds, and every loss so far is counted.
 */
export async function watchStream(
  db: Database,
  manager: JetStreamManager,
  serverVersion: string,
  name: string,
  log: Logger,
  { prober, needed = [], isReturning = false }: WatchOptions = {},
): Promise<void> {
  await db.withLock([LOCKS.bus, 0], isReturning, async () => {
    await repairAfterPurge(db, manager, name);
    await repairLostTail(db, manager, name, log);

    const { seen, recordAge } = await observe(db, manager, name);
    const { stream, consumer, earlier } = seen;
    const wasUnwatched = isReturning || recordAge > UNWATCHED_SECONDS;
    const lost = countLost(seen, wasUnwatched);
    const floor = floorOf(seen);
    const mayPurge = isOurs(stream) && !purgesUnsafely(serverVersion, stream);
    const probed = await prober?.probe(stream, consumer, earlier?.probes ?? [], floor);
    const position: Position = {
      ...levelOf(seen, floor, mayPurge),
      created: stream.created,
      floor,
      newest: newestOf(stream),
      progress: progressOf(seen),
      probes: probed?.waiting,
      takesProbe: probed?.takesProbe,
      refusal: probed?.refusal,
      misfit: findMisconfiguration(stream, consumer, needed),
    };
    // The position is recorded before the purge, which would otherwise look like a loss after a crash.
    await db.transaction(async (tx) => {
      await beat(tx, 'bus', name, position);
      await addLost(tx, lost);
    });
    if (lost > 0) log.error(`The stream ${name} dropped up to ${formatCount(lost, 'message')} before they were stored`);
    if (!mayPurge) return;

    const bound = await dueBound(manager, serverVersion, stream, floor);
    if (bound === undefined) return;
    if (purgesSlowly(serverVersion, stream)) {
      log.warn(`NATS ${serverVersion} may stall as it purges a stream of many subjects; 2.10 does not`);
    }
    if (purgeForgetsDeliveries(serverVersion)) await purgeAndRepair(db, manager, name, position, bound);
    else await manager.streams.purge(name, { seq: bound });
  });
}

/** Observes the stream for the count of losses. `recordAge` is the seconds since the last record, or 0 without one. */
async function observe(
  db: Database,
  manager: JetStreamManager,
  name: string,
): Promise<{ seen: Observation; recordAge: number }> {
  const recorded = await readPosition(db, name);
  // The stream is read before the consumer: a message that has left it by then was either delivered or lost.
  const stream = await manager.streams.info(name);
  const consumer = await manager.consumers.info(name, CONSUMER);
  const committed = await readMark(db, name);
  const earlier = recorded?.position.created === stream.created ? recorded.position : undefined;
  return { seen: { stream, consumer, earlier, committed }, recordAge: recorded?.age ?? 0 };
}

async function addLost(tx: Sql, messages: number): Promise<void> {
  if (messages > 0) await addToCounters(tx, new Map([[LOST_MESSAGES, messages]]));
}

/** Purges on a server whose consumer then forgets its deliveries. `position` is the record that was just made. */
async function purgeAndRepair(
  db: Database,
  manager: JetStreamManager,
  name: string,
  position: Position,
  bound: number,
): Promise<void> {
  // After a crash from here on, the next watch finds this flag before it moves the floor.
  await beat(db, 'bus', name, { ...position, mustSetBack: true });
  try {
    await manager.streams.purge(name, { seq: bound });
  } catch (error) {
    // A purge that was refused has changed nothing. One that had no answer may have taken effect.
    const isRefused = isForbidden(error) || error instanceof JetStreamApiError;
    if (isRefused) await beat(db, 'bus', name, position);
    throw error;
  }
  await repairAfterPurge(db, manager, name);
}

/** If a purge may have made the consumer forget deliveries, this sets it back to the floor recorded before the purge. */
async function repairAfterPurge(db: Database, manager: JetStreamManager, name: string): Promise<void> {
  const recorded = await readPosition(db, name);
  if (!recorded?.position.mustSetBack) return;
  const { seen } = await observe(db, manager, name);
  await setConsumerBack(manager, seen);
  // The new consumer counts its deliveries afresh, and the next count of losses must start from its figures.
  const consumer = await manager.consumers.info(name, CONSUMER);
  const progress = progressOf({ ...seen, consumer });
  // A crash before this has the consumer set back once more, which only brings duplicates.
  await beat(db, 'bus', name, { ...recorded.position, progress, mustSetBack: false });
}

/** If the stream has lost its newest messages, this sets the consumer back, says so, and starts the record afresh. */
async function repairLostTail(db: Database, manager: JetStreamManager, name: string, log: Logger): Promise<void> {
  const committed = await readMark(db, name);
  const recorded = await readPosition(db, name);
  const consumer = await manager.consumers.info(name, CONSUMER);
  // The stream is read last: whatever the others know of, a sound stream has had by then.
  const stream = await manager.streams.info(name);
  const seen = { committed, earlier: recorded?.position, consumer, stream };
  const tail = await findLostTail(manager, seen);
  if (!tail) return;
  if (tail.skips) await stopSkipping(manager, seen);

  // A crash before this commit has the consumer set back once more, which only brings duplicates.
  const text = describeLostTail(seen, tail);
  await db.transaction(async (tx) => {
    await clearMark(tx, name);
    await beat(tx, 'bus', name, NO_POSITION);
    await addLost(tx, tail.messages);
    await addNotice(tx, `lost tail ${committed?.nanoseconds}`, text);
  });
  log.error(text);
}

function describeLostTail({ stream, committed, earlier }: Observation, { skips }: LostTail): string {
  const isAnother = earlier !== undefined && earlier.created !== stream.created;
  const what = isAnother ? 'was deleted or lost, and made anew' : 'lost its newest messages, as it does in a power cut';
  const after = committed ? `after ${formatTime(Math.floor(Number(committed.nanoseconds) / 1e9))}` : 'just before that';
  const repair = skips ? ', and its consumer was set back so as to skip no new ones' : '';
  return (
    `The stream ${stream.config.name} ${what}${repair}. ` +
    `What was published ${after} and until the stream was back may be missing, even if NATS acknowledged it`
  );
}

function levelOf({ stream, consumer, earlier, committed }: Observation, floor: number, isPurged: boolean): StreamLevel {
  const stored = Math.max(floor, committed?.sequence ?? 0);
  const probes = probesBetween(earlier, stored, Infinity);
  const bytes = isPurged ? stream.state.bytes : bytesInUse(stream, floor);
  return {
    backlog: Math.max(0, consumer.num_pending + consumer.num_ack_pending - probes),
    bytes,
    headroom: stream.config.max_bytes > 0 ? stream.config.max_bytes - bytes : null,
  };
}

/**
 * Estimates the bytes of the messages that wait. A stream that is never purged sits at its cap, and makes room by
 * dropping stored messages, so those do not count.
 */
function bytesInUse({ config, state }: StreamInfo, floor: number): number {
  if (config.discard !== DiscardPolicy.Old || state.messages === 0) return state.bytes;
  const waiting = Math.min(Math.max(state.last_seq - floor, 0), state.messages);
  return Math.round((state.bytes * waiting) / state.messages);
}

/**
 * Returns the number before which to purge, if a purge is due. That is no further than `floor`, and than what every
 * other consumer has acknowledged.
 */
async function dueBound(
  manager: JetStreamManager,
  serverVersion: string,
  stream: StreamInfo,
  floor: number,
): Promise<number | undefined> {
  const consumers = await manager.consumers.list(stream.config.name).next();
  const acknowledged = Math.min(acknowledgedByAll(stream, consumers), floor, stream.state.last_seq);
  const isRare = purgeForgetsDeliveries(serverVersion);
  return isPurgeDue(stream, acknowledged, isRare) ? acknowledged : undefined;
}
