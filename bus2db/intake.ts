/**
 * The queue between the bus and the buffer. Messages are gathered into flushes, and the flushes are committed to
 * Postgres one at a time, in order. A message is acknowledged only after the commit of its flush.
 */

import { EventEmitter, once } from 'node:events';
import type { Logger } from 'pino';
import { FailureLog } from '../lib/core/async/failure-log.ts';
import { retry } from '../lib/core/async/retry.ts';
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

/** Messages that are committed and acknowledged together. */
interface Flush {
  samples: SampleBatch;
  attributes: Incoming[];
  ackSubjects: string[];
  /** When the newest probe among its messages was sent. */
  probe?: number;
  /** An estimate of the bytes of memory that it takes. */
  weight: number;
}

/** What the intake calls after each commit, so that the flush's messages are acknowledged. */
export interface Acknowledger {
  /** Is given the flush's messages before any is acknowledged. If it fails, it is tried again. */
  beforeAcknowledging(ackSubjects: string[]): Promise<void>;
  /** Acknowledges the messages. `samples` is how many samples the commit accepted. */
  committed(samples: number, ackSubjects: string[]): void;
}

/** A flush makes a row for each shard, so flushes are spaced out unless there is plenty to write. */
const FLUSH_SECONDS = 0.1;
/** A flush that has reached this weight takes no more messages. */
const FLUSH_WEIGHT = 4 * 1024 * 1024;
/** While more than this waits for its commit, no more messages are asked for. */
const FULL_WEIGHT = 2 * FLUSH_WEIGHT;
/** What a message's ack subject adds to the weight. */
const ACK_WEIGHT = 100;
/** Attributes are rare, and far slower to write than samples, so each message of them weighs this much more. */
const ATTRIBUTES_WEIGHT = 500;
const RETRY_SECONDS = 0.5;
/** How many failures of one write a closed intake bears before it gives up, so that the process can stop. */
const ATTEMPTS_WHEN_CLOSED = 10;
/** Rejected documents are logged at most once in this time. */
const WARNING_SECONDS = 10;

/**
 * Queues messages and commits them in the order of their arrival. A write that fails is tried again for as long as the
 * intake is open. Pushing never blocks: it is for the caller to wait for `room`, or to watch `weight`.
 */
export class Intake {
  /** An estimate of the bytes of memory taken by messages that are not committed yet. */
  weight = 0;
  /** The flushes that wait for their turn, oldest first. Only the last one takes new messages. */
  private readonly flushes: Flush[] = [];
  /** The flush that is being committed, and since when on the monotonic clock. */
  private committing: { flush: Flush; since: number } | undefined;
  private closed = false;
  private lastWarned = -Infinity;
  /** Emits `flush` when a flush is begun or the intake is closed, and `committed` after each commit. */
  private readonly events = new EventEmitter();
  private readonly writer: SampleWriter;
  private readonly writeFailures: FailureLog;
  private readonly probeFailures: FailureLog;

  constructor(
    private readonly db: Database,
    private readonly log: Logger,
    private readonly acknowledger: Acknowledger,
  ) {
    this.writer = new SampleWriter(db);
    this.writeFailures = new FailureLog(log, 'Writing to the buffer');
    this.probeFailures = new FailureLog(log, 'Committing the probe');
  }

  /** Queues a message of samples or of attributes. */
  push(delivery: Delivery): void {
    const flush = this.openFlush();
    if (delivery.isAttributes) {
      const { bytes, source, component, time } = delivery;
      flush.attributes.push({ bytes: Buffer.from(bytes), source, component, time });
      this.enter(flush, bytes.length + ATTRIBUTES_WEIGHT, delivery.ackSubject);
    } else {
      const weightBefore = flush.samples.weight;
      flush.samples.add(delivery);
      this.enter(flush, flush.samples.weight - weightBefore, delivery.ackSubject);
    }
  }

  /** Queues a probe. It is committed after all that came before it, and not while that fails. */
  pushProbe(sent: number, ackSubject?: string): void {
    const flush = this.openFlush();
    flush.probe = Math.max(sent, flush.probe ?? -Infinity);
    this.enter(flush, 0, ackSubject);
  }

  /** Queues a message that has nothing to store, so that it is acknowledged in its turn. */
  pushAcknowledgement(ackSubject: string): void {
    this.enter(this.openFlush(), 0, ackSubject);
  }

  /** Drops the acknowledgements of all that has been pushed so far. The messages are still committed. */
  forgetAcknowledgements(): void {
    for (const flush of this.flushes) flush.ackSubjects = [];
    if (this.committing) this.committing.flush.ackSubjects = [];
  }

  /** Says, for the heartbeat, how long the commit that is under way has taken, and what is failing. */
  report(): Pick<IngestReport, 'commitSeconds' | 'commitFailure'> {
    return {
      commitSeconds: this.committing && (performance.now() - this.committing.since) / 1000,
      commitFailure: this.writeFailures.failure ?? this.probeFailures.failure,
    };
  }

  /** Returns the flush that takes the next message, and begins one if there is none with room. */
  private openFlush(): Flush {
    const last = this.flushes.at(-1);
    if (last && last.weight < FLUSH_WEIGHT) return last;
    const flush = { samples: this.writer.begin(), attributes: [], ackSubjects: [], weight: 0 };
    this.flushes.push(flush);
    this.events.emit('flush');
    return flush;
  }

  /** Notes the weight and the ack subject of a message that has just been added to `flush`. */
  private enter(flush: Flush, contentWeight: number, ackSubject: string | undefined): void {
    if (ackSubject) flush.ackSubjects.push(ackSubject);
    const weight = contentWeight + (ackSubject ? ACK_WEIGHT : 0);
    flush.weight += weight;
    this.weight += weight;
  }

  /** Resolves when the intake is not full and its writes are not failing, or when `signal` aborts. */
  async room(signal: AbortSignal): Promise<void> {
    while ((this.weight > FULL_WEIGHT || this.writeFailures.failing) && !signal.aborted) {
      await once(this.events, 'committed', { signal }).catch(() => undefined);
    }
  }

  /** Makes `run` return once all that was pushed is committed. */
  close(): void {
    this.closed = true;
    this.events.emit('flush');
  }

  /** Commits flushes until the intake is closed and empty. It throws only if a write keeps failing after the close. */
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
      await this.letFlushFill(spacing);
    }
  }

  /** Waits until `spacing` aborts, or the next flush is full, which it is once another has been begun behind it. */
  private async letFlushFill(spacing: AbortSignal): Promise<void> {
    while (this.flushes.length < 2 && !this.closed && !spacing.aborted) {
      await once(this.events, 'flush', { signal: spacing }).catch(() => undefined);
    }
  }

  private async commit(flush: Flush): Promise<void> {
    const { samples, attributes, probe } = flush;
    if (attributes.length > 0) await this.commitAttributes(attributes);
    const accepted = samples.weight > 0 ? await this.commitSamples(samples) : 0;
    if (probe !== undefined) await this.tryProbe(probe);
    await this.retryWrite(() => this.acknowledger.beforeAcknowledging(flush.ackSubjects));
    // A crash before this has the messages delivered again, and their samples are then duplicates.
    this.acknowledger.committed(accepted, flush.ackSubjects);
  }

  private async commitAttributes(attributes: Incoming[]): Promise<void> {
    const { rejects } = await this.retryWrite(() => writeAttributes(this.db, attributes));
    this.warnOfRejects(rejects);
  }

  private async commitSamples(samples: SampleBatch): Promise<number> {
    const stopTimer = commitSeconds.startTimer();
    const { accepted, rejects } = await this.retryWrite(() => this.writer.commit(samples));
    stopTimer();
    committedSamples.inc(accepted);
    this.warnOfRejects(rejects);
    return accepted;
  }

  /** A probe is tried only once, so that it never holds up samples. Its failure is reported until one passes. */
  private async tryProbe(sent: number): Promise<void> {
    try {
      await commitProbe(this.db, sent);
      this.probeFailures.succeeded();
    } catch (error) {
      this.probeFailures.failed(error);
    }
  }

  /** Tries `write` until it succeeds. Only the failures that come after the close count towards a limit. */
  private async retryWrite<T>(write: () => Promise<T>): Promise<T> {
    let attemptsLeft = ATTEMPTS_WHEN_CLOSED;
    const result = await retry(write, {
      delay: RETRY_SECONDS,
      shouldRetry: (error) => {
        this.writeFailures.failed(error);
        if (this.closed) attemptsLeft--;
        return attemptsLeft > 0;
      },
    });
    this.writeFailures.succeeded();
    return result;
  }

  private warnOfRejects({ total, listed }: RejectList): void {
    if (total === 0 || performance.now() - this.lastWarned < WARNING_SECONDS * 1000) return;
    this.lastWarned = performance.now();
    const { source, reason, detail } = listed[0];
    this.log.warn(`Rejected ${formatCount(total, 'document')}; on ${source}, ${reason}: ${detail}`);
  }
}
