import { EventEmitter, once } from 'node:events';
import type { Logger } from 'pino';
import { formatCount } from '../core/units.ts';
import { writeAttributes } from '../storage/attributes.ts';
import type { Database } from '../storage/database.ts';
import type { Incoming } from '../storage/incoming.ts';
import { pause, Trouble } from '../storage/jobs.ts';
import type { RejectList } from '../storage/rejects.ts';
import { SampleWriter } from '../storage/writer.ts';

/** A message from the bus. */
export interface Delivery extends Incoming {
  readonly isAttributes: boolean;
  /** Called after the commit. */
  acknowledge(): void;
}

/** A flush makes a row for each shard, so flushes are spaced out unless there is plenty to write. */
const FLUSH_SECONDS = 0.1;
const FLUSH_WEIGHT = 4 * 1024 * 1024;
/** The memory that a waiting message takes beyond its bytes. */
const MESSAGE_WEIGHT = 400;
const RETRY_SECONDS = 0.5;
/** How long a process that is stopping waits for Postgres. */
const LAST_ATTEMPTS = 10;
const WARNING_SECONDS = 10;

const weightOf = ({ bytes }: Delivery): number => bytes.length + MESSAGE_WEIGHT;

/** Queues messages and commits them in batches, in order. A batch that fails is tried again for ever. */
export class Intake {
  /** The memory taken by messages that are not committed yet. */
  weight = 0;
  private readonly batches: { deliveries: Delivery[]; weight: number }[] = [];
  private closed = false;
  private warned = -Infinity;
  private readonly events = new EventEmitter();
  private readonly writer: SampleWriter;
  private readonly trouble: Trouble;

  constructor(
    private readonly db: Database,
    private readonly log: Logger,
    private readonly onCommit: (samples: number) => void,
  ) {
    this.writer = new SampleWriter(db);
    this.trouble = new Trouble(log, 'Writing to the buffer');
  }

  push(delivery: Delivery): void {
    let batch = this.batches.at(-1);
    if (!batch || batch.weight >= FLUSH_WEIGHT) {
      this.batches.push((batch = { deliveries: [], weight: 0 }));
      this.events.emit('batch');
    }
    batch.deliveries.push(delivery);
    batch.weight += weightOf(delivery);
    this.weight += weightOf(delivery);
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
    this.events.emit('batch');
  }

  async run(): Promise<void> {
    while (!this.closed || this.batches.length > 0) {
      const batch = this.batches.shift();
      if (!batch) {
        await once(this.events, 'batch');
        continue;
      }
      const spacing = AbortSignal.timeout(FLUSH_SECONDS * 1000);
      await this.commit(batch.deliveries);
      this.weight -= batch.weight;
      this.events.emit('committed');
      while (this.batches.length < 2 && !this.closed && !spacing.aborted) {
        await once(this.events, 'batch', { signal: spacing }).catch(() => undefined);
      }
    }
  }

  private async commit(deliveries: Delivery[]): Promise<void> {
    const attributes = deliveries.filter(({ isAttributes }) => isAttributes);
    const samples = deliveries.filter(({ isAttributes }) => !isAttributes);
    if (attributes.length > 0) this.warn((await this.insist(() => writeAttributes(this.db, attributes))).rejects);
    if (samples.length > 0) {
      const { accepted, rejects } = await this.insist(() => this.writer.write(samples));
      this.onCommit(accepted);
      this.warn(rejects);
    }
    // A crash before this has the messages delivered again, and their samples are then duplicates.
    for (const delivery of deliveries) delivery.acknowledge();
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
