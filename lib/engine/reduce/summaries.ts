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
import { type BucketReducer } from '../../core/buckets/reducer.ts';
import { dayBucket, detailBuckets, type StoredBuckets } from '../../core/buckets/summary.ts';
import { bucketOf, DAY, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Depth } from '../../storage/catalog/months.ts';
import type { Grid } from './fragments.ts';

const FINEST_DETAIL = 60;

/** How much of the summaries is worth reading for a grid. */
export function depthFor({ step, origin }: Grid): Depth {
  const fits = (width: number): boolean => step % width === 0 && origin % width === 0;
  return fits(FINEST_DETAIL) && !fits(DAY) ? 'details' : 'summaries';
}

const dayRow = new Float64Array(FIELDS);

/**
 * Adds a frame's part of a range from its summaries, if they give exactly what decoding would, and says whether they do.
 * Nothing else may overlap the frame.
 */
export function addSummaries(
  reducer: BucketReducer,
  { summary, detail }: FrameRef,
  range: TimeRange,
  grid: Grid,
  reading: ReduceOptions,
): boolean {
  const add = (stored: StoredBuckets | undefined): boolean => {
    if (!stored || !answers(stored, range, grid, reading)) return false;
    reducer.addBuckets(bucketsWithin(stored, range));
    return true;
  };
  return add(summary && dayBucket(summary, dayRow)) || add(detail && detailBuckets(detail));
}

function answers(
  { length, rows, hasStates }: StoredBuckets,
  range: TimeRange,
  { step, origin }: Grid,
  reading: ReduceOptions,
): boolean {
  for (let at = 0; at < length * FIELDS; at += FIELDS) {
    const [begin, end] = [rows[at + BEGIN], rows[at + END]];
    if (end < range.start || begin >= range.end) continue;
    if (begin < range.start || end >= range.end || bucketOf(begin, step, origin) !== bucketOf(end, step, origin))
      return false;
    // Summaries leave bad values out, and do not count numbers as states.
    if (reading.includeBad && hasBadStatus(rows, at)) return false;
    if (reading.numbersAreStates && rows[at + VALID] + rows[at + NON_FINITE] > 0) return false;
  }
  return hasStates;
}
