import { EventEmitter, once } from 'node:events';
import type { Logger } from 'pino';
import { FailureLog } from '../lib/core/async/failure-log.ts';
import { pause } from '../lib/core/async/pause.ts';
import { formatCount } from '../lib/core/units.ts';
import { writeAttributes } from '../lib/storage/attributes/history.ts';
import { commitProbe } from '../lib/storage/monitoring/probe.ts';
import type { IngestReport } from '../lib/storage/monitoring/reports.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import type { SampleBatch } from '../lib/storage/write/batch.ts';
import type { Incoming } from '../lib/storage/write/incoming.ts';
import type { RejectList } from '../lib/storage/write/rejects.ts';
import { SampleWriter } from '../lib/storage/write/writer.ts';
import { commitSeconds, committedSamples } from './metrics.ts';

/** A message from the bus. */
export interface Delivery extends Incoming {
  readonly isAttributes: boolean;
  /** Where to acknowledge it after the commit, if it came from the stream. */
  readonly ackSubject?: string;
}

interface Flush {
  samples: SampleBatch;
  attributes: Incoming[];
  ackSubjects: string[];
  /** When the newest probe among its messages was sent. */
  probe?: number;
  weight: number;
}

/** Who is told of each commit. */
export interface CommitListener {
  /** Is given the flush's messages before any is acknowledged. If it fails, it is tried again. */
  beforeAcknowledging(ackSubjects: string[]): Promise<void>;
  committed(samples: number, ackSubjects: string[]): void;
}

/** A flush makes a row for each shard, so flushes are spaced out unless there is plenty to write. */
const FLUSH_SECONDS = 0.1;
const FLUSH_WEIGHT = 4 * 1024 * 1024;
const ACK_WEIGHT = 100;
/** Attributes are rare, and far slower to write than samples. */
const ATTRIBUTES_WEIGHT = 500;
const RETRY_SECONDS = 0.5;
/** How long a process that is stopping waits for Postgres. */
const LAST_ATTEMPTS = 10;
const WARNING_SECONDS = 10;

/** Queues messages and commits them in batches, in order. A batch that fails is tried again for ever. */
export class Intake {
  /** The memory taken by messages that are not committed yet. */
  weight = 0;
  private readonly flushes: Flush[] = [];
  /** The flush that is being committed, and since when on the monotonic clock. */
  private committing: { flush: Flush; since: number } | undefined;
  private closed = false;
  private warned = -Infinity;
  private readonly events = new EventEmitter();
  private readonly writer: SampleWriter;
  private readonly trouble: FailureLog;
  private readonly probeTrouble: FailureLog;

  constructor(
    private readonly db: Database,
    private readonly log: Logger,
    private readonly listener: CommitListener,
  ) {
    this.writer = new SampleWriter(db);
    this.trouble = new FailureLog(log, 'Writing to the buffer');
    this.probeTrouble = new FailureLog(log, 'Committing the probe');
  }

  push(delivery: Delivery): void {
    const flush = this.openFlush();
    const { samples } = flush;
    let weight = -samples.weight;
    if (delivery.isAttributes) {
      const { bytes, source, component, time } = delivery;
      flush.attributes.push({ bytes: Buffer.from(bytes), source, component, time });
      weight += bytes.length + ATTRIBUTES_WEIGHT;
    } else samples.add(delivery);
    this.enter(flush, weight + samples.weight, delivery.ackSubject);
  }

  /** Queues a probe. It is committed after all that came before it, and not while that fails. */
  pushProbe(sent: number, ackSubject?: string): void {
    const flush = this.openFlush();
    flush.probe = Math.max(sent, flush.probe ?? -Infinity);
    this.enter(flush, 0, ackSubject);
  }

  /** Queues a message that has nothing to store. */
  pushAcknowledgement(ackSubject: string): void {
    this.enter(this.openFlush(), 0, ackSubject);
  }

  /** What has been pushed so far is still committed, but is not acknowledged. */
  forgetAcknowledgements(): void {
    for (const flush of this.flushes) flush.ackSubjects = [];
    if (this.committing) this.committing.flush.ackSubjects = [];
  }

  /** How the commit that is under way is going. */
  report(): Pick<IngestReport, 'commitSeconds' | 'commitFailure'> {
    return {
      commitSeconds: this.committing && (performance.now() - this.committing.since) / 1000,
      commitFailure: this.trouble.failure ?? this.probeTrouble.failure,
    };
  }

  private openFlush(): Flush {
    const last = this.flushes.at(-1);
    if (last && last.weight < FLUSH_WEIGHT) return last;
    const flush = { samples: this.writer.begin(), attributes: [], ackSubjects: [], weight: 0 };
    this.flushes.push(flush);
    this.events.emit('flush');
    return flush;
  }

  private enter(flush: Flush, contentWeight: number, ackSubject: string | undefined): void {
    if (ackSubject) flush.ackSubjects.push(ackSubject);
    const weight = contentWeight + (ackSubject ? ACK_WEIGHT : 0);
    flush.weight += weight;
    this.weight += weight;
  }

  /** Backpressure: resolves when more messages are welcome. */
  async room(signal: AbortSignal): Promise<void> {
    while ((this.weight > 2 * FLUSH_WEIGHT || this.trouble.failing) && !signal.aborted) {
      await once(this.events, 'committed', { signal }).catch(() => undefined);
    }
  }

  /** Makes `run` return once all that was pushed is committed. */
  close(): void {
    this.closed = true;
    this.events.emit('flush');
  }

  async run(): Promise<void> {
    while (!this.closed || this.flushes.length > 0) {
      const flush = this.flushes.shift();
      if (!flush) {
        await once(this.events, 'flush');
        continue;
      }
      const spacing = AbortSignal.timeout(FLUSH_SECONDS * 1000);
      this.committing = { flush, since: performance.now() };
      await this.commit(flush);
      this.committing = undefined;
      this.weight -= flush.weight;
      this.events.emit('committed');
      while (this.flushes.length < 2 && !this.closed && !spacing.aborted) {
        await once(this.events, 'flush', { signal: spacing }).catch(() => undefined);
      }
    }
  }

  private async commit(flush: Flush): Promise<void> {
    const { samples, attributes, probe } = flush;
    if (attributes.length > 0) this.warn((await this.insist(() => writeAttributes(this.db, attributes))).rejects);
    const accepted = samples.weight > 0 ? await this.commitSamples(samples) : 0;
    if (probe !== undefined) await this.tryProbe(probe);
    await this.insist(() => this.listener.beforeAcknowledging(flush.ackSubjects));
    // A crash before this has the messages delivered again, and their samples are then duplicates.
    this.listener.committed(accepted, flush.ackSubjects);
  }

  /** A probe is tried only once, so that it never holds up samples. Its failure stands until the next one passes. */
  private async tryProbe(sent: number): Promise<void> {
    try {
      await commitProbe(this.db, sent);
      this.probeTrouble.succeeded();
    } catch (error) {
      this.probeTrouble.failed(error);
    }
  }

  private async commitSamples(samples: SampleBatch): Promise<number> {
    const end = commitSeconds.startTimer();
    const { accepted, rejects } = await this.insist(() => this.writer.commit(samples));
    end();
    committedSamples.inc(accepted);
    this.warn(rejects);
    return accepted;
  }

  private async insist<T>(write: () => Promise<T>): Promise<T> {
    for (let attemptsLeft = LAST_ATTEMPTS; ; await pause(RETRY_SECONDS)) {
      try {
        const result = await write();
        this.trouble.succeeded();
        return result;
      } catch (error) {
        this.trouble.failed(error);
        if (this.closed && --attemptsLeft === 0) throw error;
      }
    }
  }

  private warn({ total, listed }: RejectList): void {
    if (total === 0 || performance.now() - this.warned < WARNING_SECONDS * 1000) return;
    this.warned = performance.now();
    const { source, reason, detail } = listed[0];
    this.log.warn(`Rejected ${formatCount(total, 'document')}; on ${source}, ${reason}: ${detail}`);
  }
}
