/**
 * After a power cut a stream may lack its newest messages, while its consumer remembers having delivered them. New
 * messages are then given the same numbers, and the consumer passes over them. This file detects such a lost tail, and
 * sets the consumer back.
 */

import {
  AckPolicy,
  type ConsumerConfig,
  DeliverPolicy,
  type JetStreamManager,
  RetentionPolicy,
} from '@nats-io/jetstream';
import { nanos } from '@nats-io/transport-node';
import { messageOf, SkylogError } from '../../lib/core/errors.ts';
import { systemClock } from '../../lib/core/time/time.ts';
import type { StreamMark } from '../../lib/storage/monitoring/stream-mark.ts';
import { isForbidden } from '../connection.ts';
import { nanosecondsOf, type Observation, probesBetween } from './position.ts';
import { CONSUMER } from './stream.ts';

export interface LostTail {
  /** How many messages are known to have been in the stream, and are neither there nor committed. */
  messages: number;
  /** Whether the consumer has got past numbers that other messages have been given since, or will be. */
  skips: boolean;
}

/**
 * Says what is missing if the stream no longer has its newest messages, and returns undefined if it has them. In `seen`
 * the stream must have been read last, or a message that came meanwhile would look lost.
 */
export async function findLostTail(manager: JetStreamManager, seen: Observation): Promise<LostTail | undefined> {
  const { stream, consumer, earlier, committed } = seen;
  const last = stream.state.last_seq;
  const delivered = consumer.delivered.stream_seq;
  const isCommittedGone = committed !== undefined && (await isGone(manager, seen, committed));
  const isNewestGone = earlier?.newest !== undefined && (await isGone(manager, seen, earlier.newest));
  const isAhead = Math.max(delivered, earlier?.floor ?? 0) > last;
  if (!isCommittedGone && !isNewestGone && !isAhead) return undefined;

  const known = Math.max(delivered, earlier?.newest?.sequence ?? 0);
  // Once new messages have come, the stream's last number no longer says how many of the old ones it kept.
  const kept = hasNewMessages(seen) ? 0 : last;
  const safe = Math.max(committed?.sequence ?? 0, earlier?.floor ?? 0, kept);
  const hasStarted = consumer.delivered.consumer_seq > 0 || delivered > last;
  return {
    messages: Math.max(0, known - safe - probesBetween(earlier, safe, known)),
    skips: hasStarted && (isCommittedGone || isAhead),
  };
}

function hasNewMessages({ stream, earlier }: Observation): boolean {
  return nanosecondsOf(stream.state.last_ts) > BigInt(earlier?.newest?.nanoseconds ?? 0);
}

/** Whether the message's number is free again, or is another message's. One that was merely removed is not gone. */
async function isGone(
  manager: JetStreamManager,
  seen: Observation,
  { sequence, nanoseconds }: StreamMark,
): Promise<boolean> {
  if (sequence > seen.stream.state.last_seq) return true;
  const stored = await storedAt(manager, seen, sequence);
  return stored !== undefined && stored !== BigInt(nanoseconds);
}

/** Returns when the message with this number was stored, or undefined if there is none or NATS forbids asking. */
async function storedAt(
  manager: JetStreamManager,
  { stream }: Observation,
  sequence: number,
): Promise<bigint | undefined> {
  if (sequence < Math.max(stream.state.first_seq, 1) || sequence > stream.state.last_seq) return undefined;
  try {
    const message = await manager.streams.getMessage(stream.config.name, { seq: sequence });
    return message ? nanosecondsOf(message.timestamp) : undefined;
  } catch (error) {
    if (isForbidden(error)) return undefined;
    throw error;
  }
}

/**
 * Makes the consumer anew with the settings that it had, at or before the first message that is not known to be
 * committed. A crash in the middle leaves no consumer, and the next start makes one that reads the whole stream.
 */
export async function setConsumerBack(manager: JetStreamManager, seen: Observation): Promise<void> {
  const { name, retention } = seen.stream.config;
  const keeper = `${CONSUMER}-keeper`;
  const needsKeeper = retention === RetentionPolicy.Interest;
  const start = await startOf(manager, seen);
  const config = { ...seen.consumer.config, opt_start_seq: undefined, opt_start_time: undefined, ...start };
  // Such a stream deletes whatever no consumer waits for, so a stand-in keeps the messages while ours is away.
  if (needsKeeper) await manager.consumers.add(name, { durable_name: keeper, ...KEEPER });
  await manager.consumers.delete(name, CONSUMER);
  await manager.consumers.add(name, config);
  if (needsKeeper) await manager.consumers.delete(name, keeper);
}

/** Sets back a consumer that would skip messages. If that fails, the error names the way out. */
export async function stopSkipping(manager: JetStreamManager, seen: Observation): Promise<void> {
  const { name } = seen.stream.config;
  try {
    await setConsumerBack(manager, seen);
  } catch (cause) {
    const message =
      `the consumer ${CONSUMER} is ahead of the stream ${name} and would skip messages, and it could not be made ` +
      `anew (${messageOf(cause)}). If that lasts, run \`nats consumer rm ${name} ${CONSUMER}\``;
    throw new SkylogError('unavailable', message, { cause });
  }
}

/** The settings of the stand-in consumer. If a crash leaves it behind, the server removes it after ten minutes. */
const KEEPER = { ack_policy: AckPolicy.Explicit, inactive_threshold: nanos(600_000) };
const FROM_THE_START = { deliver_policy: DeliverPolicy.All };

/**
 * Chooses where the new consumer starts. To start too early only brings duplicates, so wherever there is doubt it is
 * the start of the stream.
 */
async function startOf(manager: JetStreamManager, seen: Observation): Promise<Partial<ConsumerConfig>> {
  const { stream, earlier, committed } = seen;
  if (!committed || earlier?.created !== stream.created) return FROM_THE_START;
  if (stream.config.retention !== RetentionPolicy.Limits) return FROM_THE_START;
  const milliseconds = Number(BigInt(committed.nanoseconds) / 1_000_000n);
  const wasClockSetBack = systemClock() * 1000 < milliseconds;
  if (wasClockSetBack) return FROM_THE_START;

  // Whatever is older than the newest committed message is as it was before the cut.
  const afterTheCut = { deliver_policy: DeliverPolicy.StartTime, opt_start_time: new Date(milliseconds).toISOString() };
  if (earlier.floor > stream.state.last_seq) return afterTheCut;
  const floorStored = await storedAt(manager, seen, earlier.floor);
  if (floorStored === undefined) return FROM_THE_START;
  if (floorStored > BigInt(committed.nanoseconds)) return afterTheCut;
  return { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: earlier.floor + 1 };
}
