/**
 * Keeps the buckets of fragments that have been decoded. A key names the very frames that a fragment was made from, and
 * frames never change. Late samples therefore make another key, so an entry cannot be stale, only unused.
 */

import { LRUCache } from 'lru-cache';
import type { Buckets } from '../../core/buckets/buckets.ts';
import type { BucketOptions } from '../../core/buckets/reducer.ts';
import { discard } from '../../core/memory/discard.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import { cacheBytes, cacheLookups } from '../metrics.ts';
import type { Grid } from './grid.ts';

/** Roughly the bytes that objects take beyond their contents: an entry, one bucket's states, and one state. */
const OVERHEAD = { entry: 400, states: 400, state: 48 };

/** The memory of all rows that have been cached. */
const cachedMemory = new WeakSet<ArrayBufferLike>();

/**
 * Frees the memory of buckets that `Reducer` has given, unless it is the cache's. Left to the garbage collector, the
 * rows of a large plot cost more than all its arithmetic. Neither they nor any slice of them may be used afterwards.
 */
export function discardBuckets({ rows }: Buckets): void {
  if (!cachedMemory.has(rows.buffer)) discard(rows);
}

export class FragmentCache {
  private readonly cache: LRUCache<string, Buckets> | undefined;

  /** If `bytes` is 0, the cache is switched off. */
  constructor(bytes: number) {
    this.cache = bytes > 0 ? new LRUCache({ maxSize: bytes, sizeCalculation: sizeOf }) : undefined;
  }

  /** The key of a span that is made from `frames` and nothing else. It is undefined if the cache is switched off. */
  keyOf({ step, origin }: Grid, options: BucketOptions, span: TimeRange, frames: FrameRef[]): string | undefined {
    if (!this.cache) return undefined;
    const flags = [options.includeBad, options.numbersAreStates, options.maySkipSums].map((flag) => (flag ? 1 : 0));
    return [step, origin, ...flags, span.start, span.end, ...frames.map(nameOfFrame)].join(' ');
  }

  /** The buckets are the cache's own, and must not be changed. */
  get(key: string): Buckets | undefined {
    const buckets = this.cache?.get(key);
    cacheLookups.inc({ result: buckets ? 'hit' : 'miss' });
    return buckets;
  }

  /** Keeps a copy of the rows, which may be a window on more, so that the cache holds just the bytes that it counts. */
  set(key: string, buckets: Buckets): void {
    const rows = buckets.rows.slice();
    cachedMemory.add(rows.buffer);
    this.cache?.set(key, { ...buckets, rows });
    cacheBytes.set(this.cache?.calculatedSize ?? 0);
  }

  clear(): void {
    this.cache?.clear();
  }
}

function nameOfFrame({ key, inlineIn, offset, length, first }: FrameRef): string {
  const container = key ?? `${inlineIn}/${length}/${first}`;
  return `${container}@${offset}`;
}

function sizeOf({ rows, states }: Buckets, key: string): number {
  let bytes = OVERHEAD.entry + key.length + rows.byteLength;
  for (const ofBucket of states) {
    if (!ofBucket) continue;
    bytes += OVERHEAD.states;
    const timed = ofBucket.seconds?.keys() ?? [];
    for (const state of [ofBucket.first, ofBucket.second, ofBucket.last, ...timed]) {
      bytes += OVERHEAD.state + (state?.length ?? 0);
    }
  }
  return bytes;
}
