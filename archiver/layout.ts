import { shareClocks, type Timed } from '../lib/core/format/clocks.ts';
import type { FrameRef } from '../lib/storage/catalog/frame-ref.ts';
import type { ShardDay } from '../lib/storage/catalog/packs.ts';
import { dayObjectKey, groupKey } from '../lib/storage/stores/keys.ts';
import type { Uploads } from './uploads.ts';

/** A repacked frame that has no place yet. It has `time` if it may share an object. */
export interface Unplaced extends Partial<Timed> {
  name: string;
  bytes: Buffer;
  entry: Omit<FrameRef, 'key' | 'offset' | 'length' | 'inlineIn'>;
}

/** A late sample has a whole object written anew, so it stays small. The times are held while it is made. */
const GROUP = { bytes: 8 * 1024 * 1024, samples: 4_000_000 };
/** A frame with its own times shares an object only if it is smaller than this, about what an object itself costs. */
const TINY_BYTES = 64 * 1024;

/** Puts one shard's repacked frames of a day into objects. */
export class Placer {
  readonly placed: FrameRef[] = [];
  private waiting: (Unplaced & Timed)[] = [];
  private held = { bytes: 0, samples: 0 };

  constructor(
    private readonly share: ShardDay,
    private readonly uploads: Uploads,
  ) {}

  async add(frame: Unplaced): Promise<void> {
    if (!frame.time) return this.placeAlone(frame);
    this.waiting.push({ ...frame, time: frame.time });
    this.held.bytes += frame.bytes.length;
    this.held.samples += frame.time.length;
    if (this.held.bytes >= GROUP.bytes || this.held.samples >= GROUP.samples) await this.placeTogether();
  }

  /** Returns once every object is durable. */
  async finish(): Promise<void> {
    await this.placeTogether();
    await this.uploads.finish();
  }

  private placeAlone({ name, bytes, entry }: Unplaced): Promise<void> {
    const key = dayObjectKey(this.share.day, name);
    this.placed.push({ ...entry, key, offset: 0, length: bytes.length, inlineIn: null });
    return this.uploads.add(key, bytes);
  }

  private async placeTogether(): Promise<void> {
    const { waiting } = this;
    [this.waiting, this.held] = [[], { bytes: 0, samples: 0 }];
    const key = groupKey(this.share.day, this.share.shard);
    const parts: Buffer[] = [];
    let size = 0;
    const append = (bytes: Buffer): { offset: number; length: number } => {
      parts.push(bytes);
      return { offset: (size += bytes.length) - bytes.length, length: bytes.length };
    };
    for (const group of await shareClocks(waiting)) {
      const clock = group.clock && append(group.clock);
      for (const { member, bytes } of group.members) {
        if (!clock && (bytes.length >= TINY_BYTES || waiting.length === 1)) await this.placeAlone(member);
        else this.placed.push({ ...member.entry, key, ...append(bytes), clock, inlineIn: null });
      }
    }
    if (size > 0) await this.uploads.add(key, Buffer.concat(parts));
  }
}
