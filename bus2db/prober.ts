/**
 * Sends the probe over the bus, to show that a sample would get from there to Postgres. A probe is an empty list of
 * documents with a header, so it is harmless to any other reader of samples.
 */

import { type ConsumerInfo, jetstream, type StreamInfo } from '@nats-io/jetstream';
import { createInbox, headers, type Msg, type MsgHdrs, type NatsConnection } from '@nats-io/transport-node';
import { messageOf } from '../lib/core/errors.ts';
import { probeTime } from '../lib/storage/monitoring/probe.ts';
import type { Sql } from '../lib/storage/postgres/database.ts';
import { isForbidden } from './connection.ts';
import type { Intake } from './intake.ts';
import { filtersOf, hasFilter, type WaitingProbe } from './jetstream/position.ts';
import { probeSubject } from './jetstream/stream.ts';
import type { Outages } from './outages.ts';
import { SubjectPattern } from './subjects.ts';

const HEADER = 'Skylog-Probe';
const NO_DOCUMENTS = '[]';
/** An upper bound on the room that a probe takes in the stream. */
const PROBE_BYTES = 1024;
const ACK_SECONDS = 3;
/** With this many probes behind a backlog, another would tell nothing new. */
const MOST_WAITING = 30;

function headersOf(sent: number): MsgHdrs {
  const all = headers();
  all.set(HEADER, String(sent));
  return all;
}

/** Returns when a probe was sent, or undefined for a message that is not a probe. */
export function sentTimeOf(message: Msg): number | undefined {
  const sent = parseFloat(message.headers?.get(HEADER) ?? '');
  return Number.isFinite(sent) ? sent : undefined;
}

export interface Probed {
  /** The probes that the consumer has not got past yet, oldest first. */
  waiting: WaitingProbe[];
  /** Whether probes go through the stream. */
  takesProbe: boolean;
  /** Why the stream did not take the probe. */
  refusal?: string;
}

/**
 * Sends probes through a stream. A stream that someone else made need not take the probe's subject, and then nothing is
 * put in it. Such a probe is held back, and is committed once the consumer has got past all that the stream had when
 * the probe was sent.
 */
export class StreamProber {
  /** False once NATS has forbidden this user to publish a probe. */
  private mayPublish = true;

  constructor(
    private readonly connection: NatsConnection,
    private readonly sql: Sql,
    private readonly intake: Intake,
    private readonly outages: Outages,
  ) {}

  /**
   * Sends one more probe, unless too many are waiting. The probes up to the sequence number `floor` have come to the
   * end of their wait, and the newest of those that were held back goes to the intake. A stream's refusal is returned,
   * not thrown.
   */
  async probe(stream: StreamInfo, consumer: ConsumerInfo, earlier: WaitingProbe[], floor: number): Promise<Probed> {
    const isWaiting = ({ sequence }: WaitingProbe): boolean => sequence > floor;
    const all = [...earlier];
    let refusal: string | undefined;
    if (earlier.filter(isWaiting).length < MOST_WAITING) {
      const sent = await probeTime(this.sql);
      try {
        all.push(await this.send(stream, consumer, sent));
        this.outages.worked();
      } catch (error) {
        refusal = messageOf(error);
        this.outages.failed();
      }
    }
    const held = all.findLast((probe) => !probe.isInStream && !isWaiting(probe));
    if (held) this.intake.pushProbe(held.sent);
    return {
      waiting: all.filter(isWaiting),
      takesProbe: this.goesThrough(stream, consumer),
      refusal,
    };
  }

  private goesThrough(stream: StreamInfo, consumer: ConsumerInfo): boolean {
    return this.mayPublish && reachesConsumer(probeSubject(stream.config.name), stream, consumer);
  }

  private async send(stream: StreamInfo, consumer: ConsumerInfo, sent: number): Promise<WaitingProbe> {
    const subject = probeSubject(stream.config.name);
    if (this.goesThrough(stream, consumer) && !wouldPushOut(stream, consumer)) {
      try {
        const options = { headers: headersOf(sent), timeout: ACK_SECONDS * 1000, retries: 1 };
        const { seq } = await jetstream(this.connection).publish(subject, NO_DOCUMENTS, options);
        return { sequence: seq, sent, isInStream: true };
      } catch (error) {
        if (!isForbidden(error)) throw error;
        this.mayPublish = false;
      }
    }
    return { sequence: stream.state.last_seq, sent, isInStream: false };
  }
}

/** A full stream makes room by dropping its oldest message, and a probe must not cost one that still waits. */
function wouldPushOut({ config, state }: StreamInfo, { ack_floor }: ConsumerInfo): boolean {
  const isFull = config.max_bytes > 0 && config.max_bytes - state.bytes < PROBE_BYTES;
  return isFull && ack_floor.stream_seq < state.first_seq;
}

/** Whether the stream would store and acknowledge a message on `subject`, and the consumer would deliver it. */
function reachesConsumer(subject: string, { config }: StreamInfo, consumer: ConsumerInfo): boolean {
  const anyMatches = (patterns: string[]): boolean =>
    patterns.some((text) => new SubjectPattern(text).matches(subject));
  if (config.no_ack || !anyMatches(config.subjects ?? [])) return false;
  return !hasFilter(consumer) || anyMatches(filtersOf(consumer));
}

/** Returns a function that sends one probe in core mode, where a worker sends it to itself through the server. */
export function coreProber(
  connection: NatsConnection,
  sql: Sql,
  intake: Intake,
  outages: Outages,
): () => Promise<void> {
  const inbox = createInbox();
  connection.subscribe(inbox, {
    callback: (error, message) => {
      const sent = error ? undefined : sentTimeOf(message);
      if (sent === undefined) return;
      outages.worked();
      intake.pushProbe(sent);
    },
  });
  return async () => {
    const sent = await probeTime(sql);
    connection.publish(inbox, NO_DOCUMENTS, { headers: headersOf(sent) });
  };
}
