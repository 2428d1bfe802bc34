import { type Consumer, jetstreamManager, type JsMsg } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import type { Database } from '../storage/database.ts';
import { HEARTBEAT_SECONDS } from '../storage/health.ts';
import { repeat } from '../storage/jobs.ts';
import { BusDelivery } from './delivery.ts';
import type { Intake } from './intake.ts';
import { CONSUMER, ensureStream, isOurs, type StreamOptions } from './stream.ts';
import type { Subjects } from './subjects.ts';
import { watchStream } from './watch.ts';

const PULL_BYTES = 4 * 1024 * 1024;
/** Short, since a pull that was sent to a server which then died is given up only after this. */
const PULL_MILLISECONDS = 2000;
/** Room for a message's subjects, beside the largest payload that the server allows. */
const ENVELOPE_BYTES = 16 * 1024;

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
  let source: { consumer: Consumer; ours: boolean } | undefined;

  const take = (message: JsMsg, ours: boolean): void => {
    const isAttributes = subjects.attributes.matches(message.subject);
    // Someone else's stream may carry other traffic. In ours, a strange subject is one that we had before.
    if (!ours && !isAttributes && !subjects.samples.matches(message.subject)) message.ack();
    else intake.push(new BusDelivery(message, isAttributes ? subjects.attributes : subjects.samples, isAttributes));
  };
  const pull = async (): Promise<void> => {
    if (!source) {
      const ours = isOurs(await ensureStream(manager, stream, subjects));
      // The watching job will report a failure; it must not hold up ingest.
      await watchStream(db, manager, stream.name, log).catch(() => undefined);
      source = { consumer: await manager.jetstream().consumers.get(stream.name, CONSUMER), ours };
      onReady();
    }
    const { consumer, ours } = source;
    await intake.room(signal);
    if (signal.aborted) return;
    const largest = (connection.info?.max_payload ?? 0) + ENVELOPE_BYTES;
    const messages = await consumer.fetch({ max_bytes: Math.max(PULL_BYTES, largest), expires: PULL_MILLISECONDS });
    const stop = (): void => messages.stop();
    signal.addEventListener('abort', stop);
    try {
      for await (const message of messages) take(message, ours);
    } finally {
      signal.removeEventListener('abort', stop);
    }
  };
  // After any failure the stream and consumer are looked for again: the server may have come back without them.
  const forget = (error: unknown): never => {
    source = undefined;
    throw error;
  };
  const watch = async (): Promise<void> => source && watchStream(db, manager, stream.name, log).catch(forget);

  await Promise.all([
    repeat(db, { name: 'Reading the stream', every: 0, run: () => pull().catch(forget) }, log, signal),
    repeat(db, { name: 'Watching the stream', every: HEARTBEAT_SECONDS, run: watch }, log, signal),
  ]);
}
