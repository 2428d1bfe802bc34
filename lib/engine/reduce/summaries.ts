/** Answers from the summaries in the catalog, where they give exactly what decoding their frame would. */

import {
  BEGIN,
  bucketsWithin,
  END,
  FIELDS,
  hasBadStatus,
  NON_FINITE,
  type ReduceOptions,
  VALID,
} from '../../core/buckets/buckets.ts';
import type { BucketReducer } from '../../core/buckets/reducer.ts';
import type { StoredBuckets } from '../../core/buckets/stored-states.ts';
import { dayBucket, detailBuckets } from '../../core/buckets/summary.ts';
import { bucketOf, DAY, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import { type Grid, isMadeOf } from './grid.ts';

/** The narrowest bucket that details have, in seconds. */
const FINEST_DETAIL = 60;

/** Details help only a grid of whole minutes that is not of whole days. */
export function mayUseDetails(grid: Grid): boolean {
  return isMadeOf(grid, FINEST_DETAIL) && !isMadeOf(grid, DAY);
}

/** Every frame's day bucket is unpacked into this one row, and used before the next is. */
const dayRow = new Float64Array(FIELDS);

/**
 * Adds a frame's share of a range to `reducer` from its summaries, if they give exactly what decoding would. Otherwise
 * it adds nothing, and returns false. The caller must know that no other frame or sample overlaps this frame.
 */
export function addSummaries(
  reducer: BucketReducer,
  { summary, detail }: FrameRef,
  range: TimeRange,
  grid: Grid,
  options: ReduceOptions,
): boolean {
  const addIfExact = (stored: StoredBuckets | undefined): boolean => {
    if (!stored || !answersExactly(stored, range, grid, options)) return false;
    reducer.addBuckets(bucketsWithin(stored, range));
    return true;
  };
  const day = summary && dayBucket(summary, dayRow);
  // A detail is made together with its summary, so it can be used only if that can.
  if (!day) return false;
  if (addIfExact(day)) return true;
  return detail ? addIfExact(detailBuckets(detail)) : false;
}

function answersExactly(
  { length, rows, hasStates }: StoredBuckets,
  range: TimeRange,
  { step, origin }: Grid,
  options: ReduceOptions,
): boolean {
  for (let at = 0; at < length * FIELDS; at += FIELDS) {
    const begin = rows[at + BEGIN];
    const end = rows[at + END];
    if (end < range.start || begin >= range.end) continue;
    // A stored bucket cannot be divided, either by an end of the range or by an edge of the grid.
    if (begin < range.start || end >= range.end) return false;
    if (bucketOf(begin, step, origin) !== bucketOf(end, step, origin)) return false;
    // Summaries leave bad values out, and do not count numbers as states.
    if (options.includeBad && hasBadStatus(rows, at)) return false;
    if (options.numbersAreStates && rows[at + VALID] + rows[at + NON_FINITE] > 0) return false;
  }
  return hasStates;
}
