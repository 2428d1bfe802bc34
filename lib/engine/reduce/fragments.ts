/**
 * Cuts a range into fragments: runs of buckets whose edges depend on the grid alone. Queries of different ranges thus
 * need the same fragments, which is what makes them worth caching.
 */

import { bucketOf, dayOf, overlapOf, rangeOfDay, type TimeRange } from '../../core/time/time.ts';
import { edgeOf, type Grid } from './grid.ts';

/** A fragment is this many buckets, cut at midnight so that it never needs another day's object. */
const FRAGMENT_BUCKETS = 32;

/** The fragment that holds a time, before any cut at midnight. */
function fragmentAt(grid: Grid, time: number): TimeRange {
  const first = Math.floor(bucketOf(time, grid.step, grid.origin) / FRAGMENT_BUCKETS) * FRAGMENT_BUCKETS;
  return { start: edgeOf(grid, first), end: edgeOf(grid, first + FRAGMENT_BUCKETS) };
}

/** Widens a range so that it takes in the whole of the fragments at its ends. */
export function toWholeFragments(grid: Grid, { start, end }: TimeRange): TimeRange {
  const first = overlapOf(fragmentAt(grid, start), rangeOfDay(dayOf(start)));
  const last = overlapOf(fragmentAt(grid, end), rangeOfDay(dayOf(end)));
  return { start: first.start, end: last.start === end ? end : last.end };
}

export interface Cut {
  /** What is reduced, and cached. */
  span: TimeRange;
  /** The part of the span that the query wants. Each of its ends is an end of the span or the edge of a bucket. */
  take: TimeRange;
}

/**
 * Cuts the `wanted` part of `bounds` into whole fragments, which the next query can use again, and at either end a
 * sliver of a bucket. The cuts are in order of time. Fragments outside `extent`, where the samples are, are left out.
 */
export function cutIntoFragments(grid: Grid, bounds: TimeRange, wanted: TimeRange, extent: TimeRange): Cut[] {
  const inner = withoutSlivers(grid, bounds, wanted);
  if (inner.start >= inner.end) return exactCut(wanted);

  const cuts = exactCut({ start: wanted.start, end: inner.start });
  const end = Math.min(inner.end, extent.end);
  let time = Math.max(inner.start, extent.start);
  while (time < end) {
    const span = overlapOf(fragmentAt(grid, time), bounds);
    cuts.push({ span, take: overlapOf(span, inner) });
    time = span.end;
  }
  return [...cuts, ...exactCut({ start: inner.end, end: wanted.end })];
}

/** Narrows `wanted` until each of its ends is the edge of a bucket or an end of `bounds`. */
function withoutSlivers(grid: Grid, bounds: TimeRange, wanted: TimeRange): TimeRange {
  const firstBucket = bucketOf(wanted.start, grid.step, grid.origin);
  const lastBucket = bucketOf(wanted.end, grid.step, grid.origin);
  const startsAtEdge = wanted.start === bounds.start || wanted.start === edgeOf(grid, firstBucket);
  return {
    start: startsAtEdge ? wanted.start : edgeOf(grid, firstBucket + 1),
    end: wanted.end === bounds.end ? wanted.end : edgeOf(grid, lastBucket),
  };
}

/** One cut of just this span, or none if the span is empty. */
function exactCut(span: TimeRange): Cut[] {
  return span.start < span.end ? [{ span, take: span }] : [];
}
