import { jetstreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import type { Database } from '../storage/database.ts';
import { HEARTBEAT_SECONDS } from '../storage/health.ts';
import { pause, repeat } from '../storage/jobs.ts';
import { StreamDelivery } from './delivery.ts';
import type { Intake } from './intake.ts';
import { Puller } from './puller.ts';
import { purgesUnsafely } from './purge.ts';
import { ensureStream, isOurs, type StreamOptions } from './stream.ts';
import type { Subjects } from './subjects.ts';
import { watchStream } from './watch.ts';

/** Pulls messages from the shared consumer until `signal` aborts. Each is acknowledged after its commit. */
export async function consume(
  connection: NatsConnection,
  subjects: Subjects,
  intake: Intake,
  options: { stream: StreamOptions; db: Database; log: Logger; signal: AbortSignal; onReady: () => void },
): Promise<void> {
  const { stream, db, log, onReady } = options;
  const closed = new AbortController();
  void connection.closed().then(() => closed.abort());
  const signal = AbortSignal.any([options.signal, closed.signal]);
  const manager = await jetstreamManager(connection, { checkAPI: false });
  let found = false;
  let ours = true;
  let warned = false;
  const version = (): string => connection.info?.version ?? '';

  const puller = new Puller(connection, stream.name, (message) => {
    const isAttributes = subjects.attributes.matches(message.subject);
    const delivery = new StreamDelivery(message, isAttributes ? subjects.attributes : subjects.samples, isAttributes);
    // Someone else's stream may carry other traffic. In ours, a strange subject is one that we had before.
    if (ours || isAttributes || subjects.samples.matches(message.subject)) intake.push(delivery);
    else message.respond();
  });
  const watchOnce = (): Promise<void> => watchStream(db, manager, version(), stream.name, log);
  const pull = async (): Promise<void> => {
    if (!found) {
      const info = await ensureStream(manager, stream, subjects);
      ours = isOurs(info);
      if (ours && !warned && purgesUnsafely(version(), info)) {
        log.warn(
          `NATS ${version()} cannot purge a replicated stream safely, so ${stream.name} will grow to its cap; 2.10 can`,
        );
        warned = true;
      }
      // The watching job will report a failure; it must not hold up ingest.
      await watchOnce().catch(() => undefined);
      found = true;
      onReady();
    }
    await intake.room(signal);
    if (!signal.aborted) await puller.pull(signal);
  };
  // After any failure the stream and consumer are looked for again: the server may have come back without them.
  const forget = (error: unknown): never => {
    found = false;
    throw error;
  };
  const watch = async (): Promise<unknown> => found && watchOnce().catch(forget);

  await Promise.all([
    repeat(db, { name: 'Reading the stream', every: 0, run: () => pull().catch(forget) }, log, signal),
    repeat(db, { name: 'Watching the stream', every: HEARTBEAT_SECONDS, run: watch }, log, signal),
  ]);
  await Promise.race([puller.drain().catch(() => undefined), pause(2)]);
}
