import {
  BEGIN,
  type Buckets,
  BucketReducer,
  bucketsWithin,
  END,
  FIELDS,
  hasBadStatus,
  NON_FINITE,
  type Reading,
  VALID,
} from '../../core/buckets.ts';
import { dayBucket, detailBuckets, type StoredBuckets } from '../../core/summary.ts';
import { bucketOf, DAY, type TimeRange } from '../../core/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Depth } from '../../storage/catalog/months.ts';
import type { Grid } from './fragments.ts';

const FINEST_DETAIL = 60;

/** How much of the summaries is worth reading for a grid. */
export function depthFor({ step, origin }: Grid): Depth {
  const fits = (width: number): boolean => step % width === 0 && origin % width === 0;
  return fits(FINEST_DETAIL) && !fits(DAY) ? 'details' : 'summaries';
}

/** A frame's part of a range from its summaries, if they give exactly what decoding would. Nothing else may overlap it. */
export function fromSummaries(frame: FrameRef, range: TimeRange, grid: Grid, reading: Reading): Buckets | undefined {
  const exact = (stored: StoredBuckets | undefined): Buckets | undefined => {
    if (!stored || !answers(stored, range, grid, reading)) return undefined;
    const wanted = bucketsWithin(stored, range);
    if (wanted.length <= 1) return wanted;
    const reducer = new BucketReducer(grid.step, grid.origin);
    reducer.addBuckets(wanted);
    return reducer.finish();
  };
  return exact(frame.summary && dayBucket(frame.summary)) ?? exact(frame.detail && detailBuckets(frame.detail));
}

function answers(
  { length, rows, hasStates }: StoredBuckets,
  range: TimeRange,
  { step, origin }: Grid,
  reading: Reading,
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
