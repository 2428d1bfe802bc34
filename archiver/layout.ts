/**
 * Decides which object each repacked frame goes into: a day object of its own or, in the `grouped` layout, an object
 * that it shares with other sensors of its shard.
 */

import { shareTimes, type TimedFrame } from '../lib/core/format/shared-times.ts';
import { affordableOutline, type Outline } from '../lib/core/outlines/outline.ts';
import type { FrameRef } from '../lib/storage/catalog/frame-ref.ts';
import type { ShardDay } from '../lib/storage/catalog/packs.ts';
import { dayObjectKey, groupKey } from '../lib/storage/stores/keys.ts';
import type { ByteRange } from '../lib/storage/stores/store.ts';
import type { Uploads } from './uploads.ts';

/** A repacked frame that has no place yet. It has `time` if it may share an object. */
export interface Unplaced extends Partial<TimedFrame> {
  name: string;
  bytes: Buffer;
  entry: Omit<FrameRef, 'key' | 'offset' | 'length' | 'inlineIn'>;
  /** Those that it may have, the finest first. Its size where it is placed decides among them. */
  outlines: Outline[];
}

/**
 * The frames that wait are placed together once they reach either limit. The bytes are few because a late sample has
 * the whole object written anew, and the samples are limited because their times are held in memory meanwhile.
 */
const GROUP = { bytes: 8 * 1024 * 1024, samples: 4_000_000 };
/** A frame with its own times shares an object only if it is smaller than this, about what an object itself costs. */
const TINY_BYTES = 64 * 1024;

/** Puts one shard's repacked frames of a day into objects, and uploads those. It changes nothing in the catalog. */
export class Placer {
  /** Where each frame went. The list is complete, and its objects exist, only after `finish`. */
  readonly placed: FrameRef[] = [];
  /** The frames that may share the next object. */
  private waiting: (Unplaced & TimedFrame)[] = [];
  private held = { bytes: 0, samples: 0 };

  constructor(
    private readonly shardDay: ShardDay,
    private readonly uploads: Uploads,
  ) {}

  /** Takes a frame. The caller awaits each call before it makes the next. */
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

  private placeAlone(frame: Unplaced): Promise<void> {
    const key = dayObjectKey(this.shardDay.day, frame.name);
    this.place(frame, key, { offset: 0, length: frame.bytes.length });
    return this.uploads.add(key, frame.bytes);
  }

  private place({ entry, outlines }: Unplaced, key: string, range: ByteRange, sharedTimes?: ByteRange): void {
    const outline = affordableOutline(outlines, range.length);
    this.placed.push({ ...entry, key, ...range, sharedTimes, outline, inlineIn: null });
  }

  /** Puts the waiting frames into one object, except for those that would gain nothing by it. */
  private async placeTogether(): Promise<void> {
    const { waiting } = this;
    this.waiting = [];
    this.held = { bytes: 0, samples: 0 };

    const key = groupKey(this.shardDay.day, this.shardDay.shard);
    const parts: Buffer[] = [];
    let size = 0;
    const append = (bytes: Buffer): ByteRange => {
      const offset = size;
      parts.push(bytes);
      size += bytes.length;
      return { offset, length: bytes.length };
    };
    for (const group of await shareTimes(waiting)) {
      const sharedTimes = group.sharedTimes && append(group.sharedTimes);
      for (const { member, bytes } of group.members) {
        const isBetterAlone = !sharedTimes && (bytes.length >= TINY_BYTES || waiting.length === 1);
        if (isBetterAlone) await this.placeAlone(member);
        else this.place(member, key, append(bytes), sharedTimes);
      }
    }
    if (size > 0) await this.uploads.add(key, Buffer.concat(parts));
  }
}
