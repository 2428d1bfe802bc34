/**
 * The bus2db role, which takes messages from NATS and commits them to the buffer. This file joins its parts: the
 * connection, a receiver for the mode of the bus, the intake, and the heartbeat.
 */

import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { pause } from '../lib/core/async/pause.ts';
import { keepBeating } from '../lib/storage/monitoring/jobs.ts';
import type { IngestReport } from '../lib/storage/monitoring/reports.ts';
import { advanceMark } from '../lib/storage/monitoring/stream-mark.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import { Bus } from './connection.ts';
import { subscribe } from './core-mode.ts';
import { type Acknowledger, Intake } from './intake.ts';
import { furthestOf } from './jetstream/ack-subjects.ts';
import { consume, type ConsumeOptions } from './jetstream/consume.ts';
import type { StreamOptions } from './jetstream/stream.ts';
import { Outages } from './outages.ts';
import { answerRequests, CORE_MODE_ACK } from './requests.ts';
import type { Subjects } from './subjects.ts';

export const BUS_MODES = ['jetstream', 'core'] as const;

export interface BusOptions {
  url: string;
  mode: (typeof BUS_MODES)[number];
  subjects: Subjects;
  stream: StreamOptions;
}

/** How long the first heartbeat waits for a connection. Sent sooner, it would say that the bus cannot be reached. */
const FIRST_HEARTBEAT_SECONDS = 1;
/** How long a worker that is stopping waits for its last acknowledgements to reach the server. */
const LAST_FLUSH_SECONDS = 2;

/**
 * Runs a worker until `signal` aborts. It then takes no more messages, commits those that it has, and returns.
 * `onReady` is called once the worker is set up to receive, and may be called again after a break.
 */
export async function runBus2db(
  db: Database,
  options: BusOptions,
  log: Logger,
  signal: AbortSignal,
  onReady: () => void,
): Promise<void> {
  const outages = new Outages(db, log);
  const bus = new Bus(options.url, log, () => outages.failed());
  const rate = new Rate();
  let intake: Intake | undefined;
  const report = (): IngestReport => ({
    mode: options.mode,
    connected: bus.connected,
    samplesPerSecond: rate.read(),
    ...intake?.report(),
  });
  let beating: Promise<void> | undefined;
  const startBeating = (): void => {
    beating ??= keepBeating(db.reserved, 'bus2db', report, signal);
  };
  void pause(FIRST_HEARTBEAT_SECONDS, signal).then(startBeating);

  // The client reconnects by itself. This loop is for the errors at which even it closes the connection.
  while (!signal.aborted) {
    const connection = await bus.connect(signal);
    if (!connection) break;
    try {
      startBeating();
      intake = new Intake(db, log, acknowledger(connection, db, options, rate));
      await serve(connection, intake, options, { db, outages, log, signal, onReady });
    } finally {
      await connection.close();
    }
  }
  await beating;
}

/** Receives and commits messages until the signal aborts, or the connection is closed for good. */
async function serve(
  connection: NatsConnection,
  intake: Intake,
  { mode, subjects, stream }: BusOptions,
  { db, outages, log, signal, onReady }: Omit<ConsumeOptions, 'stream'>,
): Promise<void> {
  answerRequests(connection, db, subjects, log);
  const common = { outages, log, signal: untilClosed(connection, signal), onReady };
  const receive = async (): Promise<void> => {
    try {
      if (mode === 'core') await subscribe(connection, subjects, intake, { sql: db, ...common });
      else await consume(connection, subjects, intake, { stream, db, ...common });
    } finally {
      intake.close();
    }
  };
  await Promise.all([receive(), intake.run()]);
  // The last acknowledgements are still on their way.
  await Promise.race([connection.flush().catch(() => undefined), pause(LAST_FLUSH_SECONDS)]);
}

/** Returns a signal that aborts when `signal` does, or when the connection is closed for good. */
function untilClosed(connection: NatsConnection, signal: AbortSignal): AbortSignal {
  const closed = new AbortController();
  void connection.closed().then(() => closed.abort());
  return AbortSignal.any([signal, closed.signal]);
}

/** In a stream, the furthest message of a flush is recorded in Postgres before any of the flush is acknowledged. */
function acknowledger(
  connection: NatsConnection,
  db: Database,
  { mode, stream }: BusOptions,
  rate: Rate,
): Acknowledger {
  const ack = mode === 'core' ? CORE_MODE_ACK : undefined;
  return {
    async beforeAcknowledging(ackSubjects) {
      const furthest = mode === 'jetstream' ? furthestOf(ackSubjects) : undefined;
      if (furthest) await advanceMark(db, stream.name, furthest);
    },
    committed(samples, ackSubjects) {
      rate.add(samples);
      // Without a connection, the messages will simply come again.
      if (connection.isClosed()) return;
      for (const subject of ackSubjects) connection.publish(subject, ack);
    },
  };
}

/** Measures events a second, over the time since it was last read. */
class Rate {
  private count = 0;
  private since = performance.now();

  add(count: number): void {
    this.count += count;
  }

  read(): number {
    const rate = (this.count * 1000) / Math.max(1, performance.now() - this.since);
    this.count = 0;
    this.since = performance.now();
    return rate;
  }
}
