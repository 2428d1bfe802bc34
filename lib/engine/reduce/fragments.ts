import { LRUCache } from 'lru-cache';
import type { Buckets, ReduceOptions } from '../../core/buckets/buckets.ts';
import { bucketOf, dayOf, overlapOf, rangeOfDay, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import { cacheBytes, cacheLookups } from '../metrics.ts';

/** Buckets `step` seconds wide, one of which starts at `origin`. */
export interface Grid {
  step: number;
  origin: number;
}

/** A fragment is this many buckets, cut at midnight so that it never needs another day's object. */
const FRAGMENT_BUCKETS = 32;

export const edgeOf = ({ step, origin }: Grid, bucket: number): number => origin + bucket * step;

function fragmentAt(grid: Grid, time: number): TimeRange {
  const first = Math.floor(bucketOf(time, grid.step, grid.origin) / FRAGMENT_BUCKETS) * FRAGMENT_BUCKETS;
  return { start: edgeOf(grid, first), end: edgeOf(grid, first + FRAGMENT_BUCKETS) };
}

/** A range, widened to the fragments at its ends. */
export function toWholeFragments(grid: Grid, { start, end }: TimeRange): TimeRange {
  const [first, last] = [start, end].map((time) => overlapOf(fragmentAt(grid, time), rangeOfDay(dayOf(time))));
  return { start: first.start, end: last.start === end ? end : last.end };
}

/** A span to reduce, and the part of it that is wanted. That part ends at the span's or at buckets' edges. */
export interface Cut {
  span: TimeRange;
  take: TimeRange;
}

/**
 * Cuts the `wanted` part of `bounds` into whole fragments, which the next query can use again, and at either end a
 * sliver of a bucket. Fragments outside `extent`, where the samples are, are left out.
 */
export function cutIntoFragments(grid: Grid, bounds: TimeRange, wanted: TimeRange, extent: TimeRange): Cut[] {
  const [before, after] = [wanted.start, wanted.end].map((time) => bucketOf(time, grid.step, grid.origin));
  const aligned = wanted.start === bounds.start || wanted.start === edgeOf(grid, before);
  const inner = {
    start: aligned ? wanted.start : edgeOf(grid, before + 1),
    end: wanted.end === bounds.end ? wanted.end : edgeOf(grid, after),
  };
  const whole = (span: TimeRange): Cut[] => (span.start < span.end ? [{ span, take: span }] : []);
  if (inner.start >= inner.end) return whole(wanted);

  const cuts = whole({ start: wanted.start, end: inner.start });
  for (let time = Math.max(inner.start, extent.start); time < Math.min(inner.end, extent.end);) {
    const span = overlapOf(fragmentAt(grid, time), bounds);
    cuts.push({ span, take: overlapOf(span, inner) });
    time = span.end;
  }
  return [...cuts, ...whole({ start: inner.end, end: wanted.end })];
}

/**
 * Reduced spans. A key names the very frames that the span was made from, and frames never change: late samples make
 * another key, so an entry cannot be stale, only unused.
 */
export class FragmentCache {
  private readonly cache: LRUCache<string, Buckets> | undefined;

  constructor(bytes: number) {
    this.cache = bytes > 0 ? new LRUCache({ maxSize: bytes, sizeCalculation: sizeOf }) : undefined;
  }

  /** Undefined if nothing is cached. */
  keyOf({ step, origin }: Grid, reading: ReduceOptions, span: TimeRange, frames: FrameRef[]): string | undefined {
    if (!this.cache) return undefined;
    const sources = frames.map(
      ({ key, inlineIn, offset, length, first }) => `${key ?? `${inlineIn}/${length}/${first}`}@${offset}`,
    );
    return [step, origin, +!!reading.includeBad, +!!reading.numbersAreStates, span.start, span.end, ...sources].join(
      ' ',
    );
  }

  get(key: string): Buckets | undefined {
    const buckets = this.cache?.get(key);
    cacheLookups.inc({ result: buckets ? 'hit' : 'miss' });
    return buckets;
  }

  set(key: string, buckets: Buckets): void {
    // A copy, so that the cache holds just the bytes that it counts.
    cacheBytes.set(this.cache?.set(key, { ...buckets, rows: buckets.rows.slice() }).calculatedSize ?? 0);
  }

  clear(): void {
    this.cache?.clear();
  }
}

function sizeOf({ rows, states }: Buckets, key: string): number {
  let bytes = 400 + key.length + rows.byteLength;
  for (const ofBucket of states) {
    if (!ofBucket) continue;
    bytes += 400;
    for (const state of [ofBucket.first, ofBucket.second, ofBucket.last, ...(ofBucket.seconds?.keys() ?? [])])
      bytes += 48 + (state?.length ?? 0);
  }
  return bytes;
}
