/**
 * Lays a sensor's buckets out on a grid as cells. Unlike a bucket, a cell may be empty, and it knows the value that
 * held when it began. Time-weighted statistics and filling need both.
 */

import { BEGIN, type Buckets, END, FIELDS, HELD } from '../../core/buckets/buckets.ts';
import type { State, States } from '../../core/buckets/states.ts';
import { bucketOf, type TimeRange } from '../../core/time/time.ts';
import { bucketsOf, edgeOf, type Grid } from '../reduce/grid.ts';

/** What a sensor last said: its value (NaN after a break), its state, and when. */
export interface Held {
  value: number;
  state: State;
  time: number;
}

/** One bucket of the grid, empty or not, with what is needed to work out any statistic of it. */
export interface Cell {
  /** Its number in the grid. */
  bucket: number;
  /** The part of the bucket that lies within the range and has already happened. */
  window: TimeRange;
  rows: Float64Array;
  /** Where its row starts in `rows`, or -1 if it is empty. */
  at: number;
  states: States | undefined;
  /** What the last sample before the cell said. */
  held: Held;
}

const NOTHING_HELD: Held = { value: NaN, state: null, time: -Infinity };

function heldAfter({ rows, states }: Buckets, index: number): Held {
  return { value: rows[index * FIELDS + HELD], state: states[index]?.last ?? null, time: rows[index * FIELDS + END] };
}

/**
 * The cells of a range, in order. The empty ones are left out unless `withEmpty` is set. `previous` is the last sample
 * before the range, as a bucket.
 */
export function cellsOf(
  buckets: Buckets,
  previous: Buckets | undefined,
  grid: Grid,
  range: TimeRange,
  now: number,
  withEmpty: boolean,
): Cell[] {
  const { length, rows, states } = buckets;
  const cells: Cell[] = [];
  let held = previous ? heldAfter(previous, 0) : NOTHING_HELD;
  const startOf = (bucket: number): number => Math.max(edgeOf(grid, bucket), range.start);
  const endOf = (bucket: number): number => Math.min(edgeOf(grid, bucket + 1), range.end, now);

  const { from, to } = bucketsOf(grid, range);
  let next = from;
  const addEmptyBefore = (limit: number): void => {
    for (; next < limit; next++) {
      const start = startOf(next);
      const window = { start, end: Math.max(endOf(next), start) };
      cells.push({ bucket: next, window, rows, at: -1, states: undefined, held });
    }
  };

  for (let index = 0; index < length; index++) {
    const at = index * FIELDS;
    const bucket = bucketOf(rows[at + BEGIN], grid.step, grid.origin);
    if (withEmpty) addEmptyBefore(bucket);
    // A sample may be dated later than now, and the window then runs on to it.
    const window = { start: startOf(bucket), end: Math.max(endOf(bucket), rows[at + END]) };
    cells.push({ bucket, window, rows, at, states: states[index], held });
    held = heldAfter(buckets, index);
    next++;
  }
  if (withEmpty) addEmptyBefore(to);
  return cells;
}
