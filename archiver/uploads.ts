/** Uploads the many objects of a repack in batches. */

import { mapAtOnce } from '../lib/core/async/parallel.ts';
import { recordIntents } from '../lib/storage/catalog/objects.ts';
import type { Archive } from '../lib/storage/identity.ts';

const BATCH = { objects: 64, bytes: 8 * 1024 * 1024 };
const REQUESTS_AT_ONCE = 8;

/**
 * Uploads objects, each after its intent is recorded, so that one which is never committed will be collected. One batch
 * goes up while the next is being made. An upload's failure is thrown by a later `add`, or by `finish`.
 */
export class Uploads {
  private waiting = new Map<string, Buffer>();
  private waitingBytes = 0;
  private sending: Promise<unknown> = Promise.resolve();

  constructor(private readonly archive: Archive) {}

  /** Queues an object. If that fills a batch, it waits until the batch before has gone up. */
  async add(key: string, bytes: Buffer): Promise<void> {
    this.waiting.set(key, bytes);
    this.waitingBytes += bytes.length;
    if (this.waiting.size >= BATCH.objects || this.waitingBytes >= BATCH.bytes) await this.send();
  }

  /** Returns once every object is durable. */
  async finish(): Promise<void> {
    if (this.waiting.size > 0) await this.send();
    await this.sending;
  }

  private async send(): Promise<void> {
    const { db, store } = this.archive;
    const batch = this.waiting;
    this.waiting = new Map();
    this.waitingBytes = 0;
    await this.sending;
    await recordIntents(db, [...batch.keys()]);
    this.sending = mapAtOnce([...batch], REQUESTS_AT_ONCE, ([key, bytes]) => store.put(key, bytes));
    // The next `send`, or `finish`, awaits this. Until then, a failure must not count as an unhandled rejection.
    this.sending.catch(() => undefined);
  }
}
