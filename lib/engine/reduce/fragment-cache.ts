/**
 * Keeps the buckets of fragments that have been decoded. A key names the very frames that a fragment was made from, and
 * frames never change. Late samples therefore make another key, so an entry cannot be stale, only unused.
 */

import { LRUCache } from 'lru-cache';
import type { Buckets, ReduceOptions } from '../../core/buckets/buckets.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import { cacheBytes, cacheLookups } from '../metrics.ts';
import type { Grid } from './grid.ts';

/** Roughly the bytes that objects take beyond their contents: an entry, one bucket's states, and one state. */
const OVERHEAD = { entry: 400, states: 400, state: 48 };

export class FragmentCache {
  private readonly cache: LRUCache<string, Buckets> | undefined;

  /** If `bytes` is 0, the cache is switched off. */
  constructor(bytes: number) {
    this.cache = bytes > 0 ? new LRUCache({ maxSize: bytes, sizeCalculation: sizeOf }) : undefined;
  }

  /** The key of a span that is made from `frames` and nothing else. It is undefined if the cache is switched off. */
  keyOf({ step, origin }: Grid, options: ReduceOptions, span: TimeRange, frames: FrameRef[]): string | undefined {
    if (!this.cache) return undefined;
    const includeBad = options.includeBad ? 1 : 0;
    const numbersAreStates = options.numbersAreStates ? 1 : 0;
    return [step, origin, includeBad, numbersAreStates, span.start, span.end, ...frames.map(nameOfFrame)].join(' ');
  }

  /** The buckets are the cache's own, and must not be changed. */
  get(key: string): Buckets | undefined {
    const buckets = this.cache?.get(key);
    cacheLookups.inc({ result: buckets ? 'hit' : 'miss' });
    return buckets;
  }

  /** Keeps a copy of the rows, which may be a window on more, so that the cache holds just the bytes that it counts. */
  set(key: string, buckets: Buckets): void {
    this.cache?.set(key, { ...buckets, rows: buckets.rows.slice() });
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
