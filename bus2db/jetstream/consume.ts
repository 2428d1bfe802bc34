/**
 * Takes messages from the JetStream stream, and watches the stream while it does so. Each message is acknowledged only
 * after its commit, so the stream delivers again whatever a crash leaves uncommitted.
 */

import { type JetStreamManager, jetstreamManager, type StreamInfo } from '@nats-io/jetstream';
import type { Msg, NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { HEARTBEAT_SECONDS } from '../../lib/storage/monitoring/heartbeats.ts';
import { repeat } from '../../lib/storage/monitoring/jobs.ts';
import type { Database } from '../../lib/storage/postgres/database.ts';
import { isForbidden } from '../connection.ts';
import { StreamDelivery } from '../delivery.ts';
import type { Intake } from '../intake.ts';
import type { Outages } from '../outages.ts';
import { sentTimeOf, StreamProber } from '../prober.ts';
import type { SubjectPattern, Subjects } from '../subjects.ts';
import { whyUnreadable } from './misconfiguration.ts';
import { ConsumerDeleted, Puller } from './puller.ts';
import { purgesUnsafely } from './purge.ts';
import { ensureStream, isOurs, probeSubject, type StreamOptions } from './stream.ts';
import { UNWATCHED_SECONDS, watchStream } from './watch.ts';

export interface ConsumeOptions {
  stream: StreamOptions;
  db: Database;
  outages: Outages;
  log: Logger;
  signal: AbortSignal;
  onReady: () => void;
}

/** How long a worker that is stopping waits for the messages that are on their way to it. */
const DRAIN_SECONDS = 2;
/** How long the worker that has deleted the consumer is given to make it anew. */
const NEW_CONSUMER_SECONDS = 0.25;

/**
 * Pulls messages from the shared consumer into `intake` until `signal` aborts. Failures of the stream are not thrown:
 * they show in `skylog status`, and the work is tried again.
 */
export async function consume(
  connection: NatsConnection,
  subjects: Subjects,
  intake: Intake,
  options: ConsumeOptions,
): Promise<void> {
  const { db, log, signal } = options;
  const manager = await jetstreamManager(connection, { checkAPI: false });
  const reader = new StreamReader(connection, manager, subjects, intake, options);
  await Promise.all([
    repeat(db, { name: 'Reading the stream', every: 0, run: () => reader.pull(signal) }, log, signal),
    repeat(db, { name: 'Watching the stream', every: HEARTBEAT_SECONDS, run: () => reader.watch() }, log, signal),
  ]);
  await Promise.race([reader.drain(), pause(DRAIN_SECONDS)]);
}

/**
 * Reads and watches the stream for one worker. After a break, which is a lost connection or a failed request, it pulls
 * nothing until it has watched the stream again: the server may have come back without the stream, or with a consumer
 * that would skip messages.
 */
class StreamReader {
  private readonly puller: Puller;
  private readonly prober: StreamProber;
  private readonly probeSubject: string;
  /** When the stream was last watched, on the monotonic clock. It is undefined after a break. */
  private lastWatched: number | undefined;
  /** The subjects that the stream must take. A site that publishes no attributes need not have it take theirs. */
  private readonly needed: SubjectPattern[];
  /** Counts the breaks, so that a watch can tell whether one came while it was under way. */
  private breaks = 0;
  private isOurStream = true;
  private hasWarnedOfPurge = false;

  constructor(
    private readonly connection: NatsConnection,
    private readonly manager: JetStreamManager,
    private readonly subjects: Subjects,
    private readonly intake: Intake,
    private readonly options: ConsumeOptions,
  ) {
    const { stream, db, outages } = options;
    this.puller = new Puller(connection, stream.name, (message) => this.take(message));
    this.prober = new StreamProber(connection, db, intake, outages);
    this.probeSubject = probeSubject(stream.name);
    this.needed = [subjects.samples];
    // The first message on the attributes subject shows that this site publishes them.
    connection.subscribe(subjects.attributes.text, {
      max: 1,
      callback: (error) => {
        if (!error) this.needed.push(subjects.attributes);
      },
    });
    void this.watchConnection();
  }

  /** Waits for room in the intake, and then makes one pull. If the stream is not being watched, it finds it instead. */
  async pull(signal: AbortSignal): Promise<void> {
    try {
      await this.intake.room(signal);
      if (signal.aborted) return;
      if (this.isWatched()) await this.puller.pull(signal);
      else await this.findStream();
    } catch (error) {
      this.noteBreak();
      if (!(error instanceof ConsumerDeleted)) throw error;
      // That is no failure. The next call finds the new consumer, or makes one if no other worker has by then.
      await pause(NEW_CONSUMER_SECONDS, signal);
    }
  }

  /** Watches the stream once. After a break it does nothing, and leaves it to `pull` to find the stream again. */
  async watch(): Promise<void> {
    if (this.lastWatched === undefined) return;
    try {
      await this.watchOnce({ isReturning: false });
    } catch (error) {
      if (!isForbidden(error)) this.noteBreak();
      throw error;
    }
  }

  async drain(): Promise<void> {
    await this.puller.drain().catch(() => undefined);
  }

  private take(message: Msg): void {
    const { samples, attributes } = this.subjects;
    const { subject, reply } = message;
    const sent = subject === this.probeSubject ? sentTimeOf(message) : undefined;
    if (sent !== undefined) {
      this.intake.pushProbe(sent, reply);
    } else if (attributes.matches(subject)) {
      this.intake.push(new StreamDelivery(message, attributes, true));
    } else if (this.isOurStream || samples.matches(subject)) {
      // In our own stream, a subject that matches neither pattern is one that the stream was set to take earlier.
      this.intake.push(new StreamDelivery(message, samples, false));
    } else {
      // Someone else's stream may carry other traffic.
      this.intake.pushAcknowledgement(reply!);
    }
  }

  private async watchConnection(): Promise<void> {
    for await (const { type } of this.connection.status()) {
      if (type !== 'disconnect' && type !== 'reconnect') continue;
      this.noteBreak();
      this.puller.endPull();
      // The server may give those messages' numbers to others. If it does not, they are simply delivered again.
      this.intake.forgetAcknowledgements();
    }
  }

  private noteBreak(): void {
    this.lastWatched = undefined;
    this.breaks++;
  }

  private isWatched(): boolean {
    return this.lastWatched !== undefined && performance.now() - this.lastWatched < UNWATCHED_SECONDS * 1000;
  }

  /** Makes the stream and the consumer if need be, and watches them once, so that pulling may begin. */
  private async findStream(): Promise<void> {
    const { stream, consumer } = await ensureStream(this.manager, this.options.stream, this.subjects);
    this.isOurStream = isOurs(stream);
    this.puller.keepWithin(consumer.config);
    this.warnIfNeverPurged(stream);
    try {
      await this.watchOnce({ isReturning: true });
    } catch (error) {
      // The watching job will report that. It will not pass by itself, so it must not hold up ingest.
      if (!isForbidden(error)) throw error;
    }
    this.options.onReady();
    const unreadable = whyUnreadable(consumer);
    if (unreadable) throw new Error(unreadable);
  }

  private warnIfNeverPurged(stream: StreamInfo): void {
    if (!this.isOurStream || this.hasWarnedOfPurge || !purgesUnsafely(this.version, stream)) return;
    this.options.log.warn(
      `NATS ${this.version} cannot purge a replicated stream safely, so ${stream.config.name} will grow to its cap; 2.10 can`,
    );
    this.hasWarnedOfPurge = true;
  }

  /** The stream counts as watched even if NATS forbids part of the watch, but not if a break came meanwhile. */
  private async watchOnce({ isReturning }: { isReturning: boolean }): Promise<void> {
    const { db, stream, log } = this.options;
    const breaksBefore = this.breaks;
    const noteWatched = (): void => {
      if (this.breaks === breaksBefore) this.lastWatched = performance.now();
    };
    try {
      const options = { prober: this.prober, needed: this.needed, isReturning };
      await watchStream(db, this.manager, this.version, stream.name, log, options);
      noteWatched();
    } catch (error) {
      if (isForbidden(error)) noteWatched();
      throw error;
    }
  }

  private get version(): string {
    return this.connection.info?.version ?? '';
  }
}
