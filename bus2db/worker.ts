import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { pause } from '../lib/core/async/pause.ts';
import { keepBeating } from '../lib/storage/monitoring/jobs.ts';
import type { IngestReport } from '../lib/storage/monitoring/reports.ts';
import { advanceMark } from '../lib/storage/monitoring/stream-mark.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import { Bus } from './connection.ts';
import { subscribe } from './core-mode.ts';
import { type CommitListener, Intake } from './intake.ts';
import { furthestOf } from './jetstream/ack-subjects.ts';
import { consume } from './jetstream/consume.ts';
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

/** The bus2db role. When `signal` aborts it takes no more messages, commits those it has, and returns. */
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
  const startBeating = (): void => void (beating ??= keepBeating(db.reserved, 'bus2db', report, signal));
  // A first heartbeat before the first try of the bus would say that it cannot be reached.
  void pause(1, signal).then(startBeating);

  const serve = async (connection: NatsConnection): Promise<void> => {
    startBeating();
    const own = new Intake(db, log, acknowledger(connection, db, options, rate));
    intake = own;
    answerRequests(connection, db, options, log);
    const shared = { outages, log, signal: untilClosed(connection, signal), onReady };
    const receiving =
      options.mode === 'core'
        ? subscribe(connection, options.subjects, own, { sql: db, ...shared })
        : consume(connection, options.subjects, own, { stream: options.stream, db, ...shared });
    await Promise.all([receiving.finally(() => own.close()), own.run()]);
    // The last acknowledgements are still on their way.
    await Promise.race([connection.flush().catch(() => undefined), pause(2)]);
  };
  // The client reconnects by itself. This loop is for the errors at which even it closes the connection.
  while (!signal.aborted) {
    const connection = await bus.connect(signal);
    if (connection) await serve(connection).finally(() => connection.close());
  }
  await beating;
}

/** Aborts when `signal` does, or when the connection is closed for good. */
function untilClosed(connection: NatsConnection, signal: AbortSignal): AbortSignal {
  const closed = new AbortController();
  void connection.closed().then(() => closed.abort());
  return AbortSignal.any([signal, closed.signal]);
}

function acknowledger(
  connection: NatsConnection,
  db: Database,
  { mode, stream }: BusOptions,
  rate: Rate,
): CommitListener {
  const ack = mode === 'core' ? CORE_MODE_ACK : undefined;
  return {
    async beforeAcknowledging(ackSubjects) {
      const furthest = mode === 'jetstream' ? furthestOf(ackSubjects) : undefined;
      if (furthest) await advanceMark(db, stream.name, furthest);
    },
    committed(samples, ackSubjects) {
      rate.add(samples);
      // Without a connection, the messages will simply come again.
      if (!connection.isClosed()) for (const subject of ackSubjects) connection.publish(subject, ack);
    },
  };
}

/** Events a second, since it was last read. */
class Rate {
  private count = 0;
  private since = performance.now();

  add(count: number): void {
    this.count += count;
  }

  read(): number {
    const rate = (this.count * 1000) / Math.max(1, performance.now() - this.since);
    [this.count, this.since] = [0, performance.now()];
    return rate;
  }
}
