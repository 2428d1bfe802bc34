import { EventEmitter, once } from 'node:events';
import type { Logger } from 'pino';
import { formatCount } from '../core/units.ts';
import { writeAttributes } from '../storage/attributes.ts';
import type { SampleBatch } from '../storage/buffer/batch.ts';
import type { Database } from '../storage/database.ts';
import type { Incoming } from '../storage/incoming.ts';
import { pause, Trouble } from '../storage/jobs.ts';
import type { RejectList } from '../storage/rejects.ts';
import { SampleWriter } from '../storage/writer.ts';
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
  weight: number;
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
  private closed = false;
  private warned = -Infinity;
  private readonly events = new EventEmitter();
  private readonly writer: SampleWriter;
  private readonly trouble: Trouble;

  constructor(
    private readonly db: Database,
    private readonly log: Logger,
    private readonly onCommit: (samples: number, ackSubjects: string[]) => void,
  ) {
    this.writer = new SampleWriter(db);
    this.trouble = new Trouble(log, 'Writing to the buffer');
  }

  push(delivery: Delivery): void {
    let flush = this.flushes.at(-1);
    if (!flush || flush.weight >= FLUSH_WEIGHT) {
      this.flushes.push((flush = { samples: this.writer.begin(), attributes: [], ackSubjects: [], weight: 0 }));
      this.events.emit('flush');
    }
    const { samples } = flush;
    let weight = -samples.weight;
    if (delivery.isAttributes) {
      const { bytes, source, component, time } = delivery;
      flush.attributes.push({ bytes: Buffer.from(bytes), source, component, time });
      weight += bytes.length + ATTRIBUTES_WEIGHT;
    } else samples.add(delivery);
    if (delivery.ackSubject) flush.ackSubjects.push(delivery.ackSubject);
    weight += samples.weight + (delivery.ackSubject ? ACK_WEIGHT : 0);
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
      await this.commit(flush);
      this.weight -= flush.weight;
      this.events.emit('committed');
      while (this.flushes.length < 2 && !this.closed && !spacing.aborted) {
        await once(this.events, 'flush', { signal: spacing }).catch(() => undefined);
      }
    }
  }

  private async commit({ samples, attributes, ackSubjects }: Flush): Promise<void> {
    if (attributes.length > 0) this.warn((await this.insist(() => writeAttributes(this.db, attributes))).rejects);
    const end = commitSeconds.startTimer();
    const { accepted, rejects } = await this.insist(() => this.writer.commit(samples));
    end();
    committedSamples.inc(accepted);
    this.warn(rejects);
    // A crash before this has the messages delivered again, and their samples are then duplicates.
    this.onCommit(accepted, ackSubjects);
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
