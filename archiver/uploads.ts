import { mapAtOnce } from '../lib/core/async/parallel.ts';
import { recordIntents } from '../lib/storage/catalog/objects.ts';
import type { Archive } from '../lib/storage/identity.ts';

const BATCH = { objects: 64, bytes: 8 * 1024 * 1024 };
const REQUESTS_AT_ONCE = 8;

/** Uploads many objects, each after its intent. One batch goes up while the next is being made. */
export class Uploads {
  private waiting = new Map<string, Buffer>();
  private bytes = 0;
  private sending: Promise<unknown> = Promise.resolve();

  constructor(private readonly archive: Archive) {}

  async add(key: string, bytes: Buffer): Promise<void> {
    this.waiting.set(key, bytes);
    this.bytes += bytes.length;
    if (this.waiting.size >= BATCH.objects || this.bytes >= BATCH.bytes) await this.send();
  }

  /** Returns once every object is durable. */
  async finish(): Promise<void> {
    if (this.waiting.size > 0) await this.send();
    await this.sending;
  }

  private async send(): Promise<void> {
    const { db, store } = this.archive;
    const batch = this.waiting;
    [this.waiting, this.bytes] = [new Map<string, Buffer>(), 0];
    await this.sending;
    await recordIntents(db, [...batch.keys()]);
    this.sending = mapAtOnce([...batch], REQUESTS_AT_ONCE, ([key, bytes]) => store.put(key, bytes));
    // Its failure is met by the next send, or by finish.
    this.sending.catch(() => undefined);
  }
}
