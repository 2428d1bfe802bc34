/**
 * Skylog's own record of its place in the stream, which is kept in Postgres as a heartbeat. The server's record is not
 * enough, because it passes over lost messages in silence.
 */

import type { ConsumerInfo, StreamInfo } from '@nats-io/jetstream';
import { readHeartbeats } from '../../lib/storage/monitoring/heartbeats.ts';
import type { StreamReport } from '../../lib/storage/monitoring/reports.ts';
import type { StreamMark } from '../../lib/storage/monitoring/stream-mark.ts';
import type { Sql } from '../../lib/storage/postgres/database.ts';

/** A probe that the consumer has not got past yet. */
export interface WaitingProbe {
  sequence: number;
  sent: number;
  /** False for one that is not in the stream, and only waits for the consumer to pass `sequence`. */
  isInStream: boolean;
}

/** The stored record of the last observation. One that release 1 wrote lacks the optional fields. */
export interface Position extends StreamReport {
  /** Tells this stream from an earlier one of the same name. */
  created: string;
  /** Every message up to this one is stored, or already counted as lost. */
  floor: number;
  /** The last message that the stream had. */
  newest?: StreamMark;
  progress?: Progress;
  probes?: WaitingProbe[];
  /** Whether a purge may have made the consumer forget deliveries beyond `floor`. It must then be set back to there. */
  mustSetBack?: boolean;
}

/** How far the consumer has got. Losses are counted by comparing two of these. */
export interface Progress {
  /** Every message up to this one has been delivered, or has left the stream. */
  passed: number;
  /** How many deliveries the consumer has made, and how many messages it has still to deliver. */
  deliveries: number;
  undelivered: number;
}

/** The state of the stream and its consumer at one moment, beside what Skylog had recorded before it. */
export interface Observation {
  stream: StreamInfo;
  consumer: ConsumerInfo;
  earlier: Position | undefined;
  /** The newest message that Skylog has committed. */
  committed: StreamMark | undefined;
}

/** Returns the last position that was recorded for a stream, and how many seconds ago that was. */
export async function readPosition(sql: Sql, name: string): Promise<{ position: Position; age: number } | undefined> {
  const heartbeats = await readHeartbeats<Position>(sql, 'bus');
  const own = heartbeats.find((heartbeat) => heartbeat.name === name);
  return own && { position: own.report, age: own.age };
}

export function progressOf({ stream, consumer, earlier }: Observation): Progress {
  return {
    passed: Math.max(consumer.delivered.stream_seq, stream.state.first_seq - 1, earlier?.floor ?? 0),
    deliveries: consumer.delivered.consumer_seq,
    undelivered: consumer.num_pending,
  };
}

/**
 * Returns the number up to which every message is stored or lost. It never falls below the recorded one: after a crash
 * the server may have forgotten acknowledgements, but what was stored stays stored.
 */
export function floorOf({ stream, consumer, earlier }: Observation): number {
  // A consumer with a filter may never be moved past other subjects' messages.
  const isIdle = consumer.num_pending + consumer.num_ack_pending === 0 && hasFilter(consumer);
  const passedOver = isIdle ? stream.state.last_seq : 0;
  return Math.max(consumer.ack_floor.stream_seq, stream.state.first_seq - 1, earlier?.floor ?? 0, passedOver);
}

/** Returns the subjects that a consumer is limited to. It takes all if there are none. */
export function filtersOf({ config }: ConsumerInfo): string[] {
  return config.filter_subjects ?? (config.filter_subject ? [config.filter_subject] : []);
}

export const hasFilter = (consumer: ConsumerInfo): boolean => filtersOf(consumer).length > 0;

/** Returns the last message of a stream, if it has one. */
export function newestOf({ state }: StreamInfo): StreamMark | undefined {
  if (state.messages === 0) return undefined;
  return { sequence: state.last_seq, nanoseconds: String(nanosecondsOf(state.last_ts)) };
}

/** Converts an RFC 3339 time, as the server writes it, to Unix nanoseconds without loss. */
export function nanosecondsOf(time: string): bigint {
  const fraction = /\.(\d+)/.exec(time)?.[1] ?? '';
  const seconds = Math.floor(Date.parse(time) / 1000);
  return BigInt(seconds) * 1_000_000_000n + BigInt(fraction.padEnd(9, '0'));
}

/** Counts the probes that were put in the stream and lie after `from`, up to and including `to`. */
export function probesBetween(earlier: Position | undefined, from: number, to: number): number {
  const probes = earlier?.probes ?? [];
  return probes.filter(({ sequence, isInStream }) => isInStream && sequence > from && sequence <= to).length;
}
