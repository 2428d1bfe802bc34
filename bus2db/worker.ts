import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import type { Database } from '../storage/database.ts';
import { keepBeating, pause } from '../storage/jobs.ts';
import type { IngestReport } from '../storage/status.ts';
import { Bus } from './connection.ts';
import { subscribe } from './core-mode.ts';
import { Intake } from './intake.ts';
import { consume } from './jetstream-mode.ts';
import { answerRequests } from './requests.ts';
import type { StreamOptions } from './stream.ts';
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
  const bus = new Bus(options.url, log);
  const rate = new Rate();
  const report = (): IngestReport => ({ mode: options.mode, connected: bus.connected, samplesPerSecond: rate.read() });
  const beating = keepBeating(db, 'bus2db', report, signal);

  const serve = async (connection: NatsConnection): Promise<void> => {
    const intake = new Intake(db, log, (samples, ackSubjects) => {
      rate.add(samples);
      // Without a connection, the messages will simply come again.
      if (!connection.isClosed()) for (const subject of ackSubjects) connection.publish(subject);
    });
    answerRequests(connection, db, options, log);
    const receiving =
      options.mode === 'core'
        ? subscribe(connection, options.subjects, intake, { sql: db, log, signal, onReady })
        : consume(connection, options.subjects, intake, { stream: options.stream, db, log, signal, onReady });
    await Promise.all([receiving.finally(() => intake.close()), intake.run()]);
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
