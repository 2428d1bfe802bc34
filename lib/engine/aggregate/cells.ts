import { BEGIN, type Buckets, END, FIELDS, HELD } from '../../core/buckets/buckets.ts';
import type { State, States } from '../../core/buckets/states.ts';
import { bucketOf, type TimeRange } from '../../core/time/time.ts';
import { edgeOf, type Grid } from '../reduce/fragments.ts';
import { bucketsOf } from '../reduce/grid.ts';

/** What a sensor last said: its value (NaN after a break), its state, and when. */
export interface Held {
  value: number;
  state: State;
  time: number;
}

/** One bucket of the grid, empty or not, with what is needed to work out any statistic of it. */
export interface Cell {
  bucket: number;
  /** The part of the bucket that lies within the range and has already happened. */
  window: TimeRange;
  rows: Float64Array;
  /** Where its row is; -1 if it is empty. */
  at: number;
  states: States | undefined;
  /** From before it. */
  held: Held;
}

function heldAfter({ rows, states }: Buckets, index: number): Held {
  return { value: rows[index * FIELDS + HELD], state: states[index]?.last ?? null, time: rows[index * FIELDS + END] };
}

/** The cells of a range: only those with samples, or `all`. `previous` is the last sample before it, as a bucket. */
export function cellsOf(
  buckets: Buckets,
  previous: Buckets | undefined,
  grid: Grid,
  range: TimeRange,
  now: number,
  all: boolean,
): Cell[] {
  const { length, rows, states } = buckets;
  const cells: Cell[] = [];
  let held = previous ? heldAfter(previous, 0) : { value: NaN, state: null, time: -Infinity };
  const add = (bucket: number, index: number): void => {
    const at = index < 0 ? -1 : index * FIELDS;
    const start = Math.max(edgeOf(grid, bucket), range.start);
    const end = Math.max(Math.min(edgeOf(grid, bucket + 1), range.end, now), at < 0 ? start : rows[at + END]);
    cells.push({ bucket, window: { start, end }, rows, at, states: at < 0 ? undefined : states[index], held });
  };
  const { from, to } = bucketsOf(grid, range);
  let next = from;
  for (let index = 0; index < length; index++, next++) {
    const bucket = bucketOf(rows[index * FIELDS + BEGIN], grid.step, grid.origin);
    while (all && next < bucket) add(next++, -1);
    add(bucket, index);
    held = heldAfter(buckets, index);
  }
  while (all && next < to) add(next++, -1);
  return cells;
}
