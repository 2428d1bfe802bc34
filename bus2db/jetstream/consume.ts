/** Takes messages from the JetStream stream. Each is acknowledged only after its commit. */
import { type JetStreamManager, jetstreamManager } from '@nats-io/jetstream';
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
import { Puller } from './puller.ts';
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

/** Pulls messages from the shared consumer until `signal` aborts. */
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
  await Promise.race([reader.drain(), pause(2)]);
}

/**
 * One worker's hold on the stream. After any break it pulls nothing until it has looked at the stream again:
 * the server may have come back without the stream, or with a consumer that would skip messages.
 */
class StreamReader {
  private readonly puller: Puller;
  private readonly prober: StreamProber;
  private readonly probeSubject: string;
  /** When the stream was last watched, on the monotonic clock. It is undefined after a break. */
  private watched: number | undefined;
  /** The subjects that the stream must take. A site that publishes no attributes need not have it take theirs. */
  private readonly needed: SubjectPattern[];
  private breaks = 0;
  private isOurStream = true;
  private hasWarned = false;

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
    connection.subscribe(subjects.attributes.text, {
      max: 1,
      callback: (error) => {
        if (!error) this.needed.push(subjects.attributes);
      },
    });
    void this.followConnection();
  }

  async pull(signal: AbortSignal): Promise<void> {
    try {
      await this.intake.room(signal);
      if (signal.aborted) return;
      if (this.isWatched()) await this.puller.pull(signal);
      else await this.findStream();
    } catch (error) {
      this.noteBreak();
      throw error;
    }
  }

  async watch(): Promise<void> {
    if (this.watched === undefined) return;
    try {
      await this.watchOnce(false);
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
    if (sent !== undefined) return this.intake.pushProbe(sent, reply);
    if (attributes.matches(subject)) return this.intake.push(new StreamDelivery(message, attributes, true));
    // Someone else's stream may carry other traffic. In ours, a strange subject is one that we had before.
    if (this.isOurStream || samples.matches(subject)) this.intake.push(new StreamDelivery(message, samples, false));
    else this.intake.pushAcknowledgement(reply!);
  }

  private async followConnection(): Promise<void> {
    for await (const { type } of this.connection.status()) {
      if (type !== 'disconnect' && type !== 'reconnect') continue;
      this.noteBreak();
      this.puller.endPull();
      // The server may give those messages' numbers to others. If it does not, they are simply delivered again.
      this.intake.forgetAcknowledgements();
    }
  }

  private noteBreak(): void {
    this.watched = undefined;
    this.breaks++;
  }

  private isWatched(): boolean {
    return this.watched !== undefined && performance.now() - this.watched < UNWATCHED_SECONDS * 1000;
  }

  private async findStream(): Promise<void> {
    const { log, onReady } = this.options;
    const { stream, consumer } = await ensureStream(this.manager, this.options.stream, this.subjects);
    this.isOurStream = isOurs(stream);
    this.puller.keepWithin(consumer.config);
    if (this.isOurStream && !this.hasWarned && purgesUnsafely(this.version, stream)) {
      log.warn(
        `NATS ${this.version} cannot purge a replicated stream safely, so ${stream.config.name} will grow to its cap; 2.10 can`,
      );
      this.hasWarned = true;
    }
    try {
      await this.watchOnce(true);
    } catch (error) {
      // The watching job will report that. It will not pass by itself, so it must not hold up ingest.
      if (!isForbidden(error)) throw error;
    }
    onReady();
    const unreadable = whyUnreadable(consumer);
    if (unreadable) throw new Error(unreadable);
  }

  private async watchOnce(isReturning: boolean): Promise<void> {
    const { db, stream, log } = this.options;
    const { breaks, prober } = this;
    const noteWatched = (): void => {
      if (breaks === this.breaks) this.watched = performance.now();
    };
    try {
      const options = { prober, needed: this.needed, isReturning };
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
