/**
 * An *outline* is the few samples of a frame that decide how it is drawn, so that a plot need not decode the others.
 * This file chooses those samples, which are its *points*.
 *
 * The samples of each minute are cut into runs that are alike in status, and in being finite numbers or not. Of each
 * run, the first, least, greatest and last are kept. So any bucket of whole minutes has the same ends, extremes and
 * breaks, whether it is made of the points or of all the samples. By the points' weights it has the same counts too.
 */

import { lowerBound, type Samples } from '../samples/samples.ts';
import { FIRST_BAD_STATUS, isNumeric, Kind, kindOf, shapeOf, statusOf } from '../samples/shape.ts';
import { bucketOf, type TimeRange } from '../time/time.ts';

/** The steps that an outline may have, in seconds, the finest first. Each divides the next, and the day. */
export const OUTLINE_STEPS = [60, 300] as const;

const FIRST_ROOM = 16;

type Columns = Pick<Points, 'time' | 'shape' | 'value' | 'weight'>;

function columnsOf(rows: number): Columns {
  return {
    time: new Float64Array(rows),
    shape: new Uint8Array(rows),
    value: new Float64Array(rows),
    weight: new Uint32Array(rows),
  };
}

/** Points in order of time, in columns that grow. Only the first `length` rows count. */
export class Points implements Samples {
  length = 0;
  time: Float64Array;
  /** The sample's status, and the kind Float for a number or Absent for anything else. */
  shape: Uint8Array;
  value: Float64Array;
  /** How many samples the point stands for: itself, and those of its run since the point before. */
  weight: Uint32Array;

  /** The points lie in `room` for as long as they fit. */
  constructor(room: Columns = columnsOf(FIRST_ROOM)) {
    this.time = room.time;
    this.shape = room.shape;
    this.value = room.value;
    this.weight = room.weight;
  }

  /** Makes room for so many more points. The columns may then be other arrays. */
  reserve(more: number): void {
    if (this.length + more <= this.time.length) return;
    const larger = columnsOf((this.length + more) * 2);
    for (const column of ['time', 'shape', 'value', 'weight'] as const)
      larger[column].set(this[column].subarray(0, this.length));
    Object.assign(this, larger);
  }

  push(time: number, shape: number, value: number, weight: number): void {
    this.reserve(1);
    this.time[this.length] = time;
    this.shape[this.length] = shape;
    this.value[this.length] = value;
    this.weight[this.length] = weight;
    this.length++;
  }

  /** Of the points from row `from` on, drops those outside a range, whose ends must cut no step of their outline. */
  keepWithin({ start, end }: TimeRange, from: number): void {
    const times = this.time.subarray(from, this.length);
    const first = from + lowerBound(times, start);
    const beyond = from + lowerBound(times, end);
    for (const column of [this.time, this.shape, this.value, this.weight]) column.copyWithin(from, first, beyond);
    this.length = from + beyond - first;
  }
}

/** Stands for the shape of a sample that is in a state, such as a string. No outline can tell of those. */
const IN_STATE = 255;

/** For each shape of a sample, the shape of its point. */
const POINT_SHAPES = Uint8Array.from({ length: 256 }, (_, shape) => {
  const status = statusOf(shape);
  if (kindOf(shape) >= Kind.Boolean && status < FIRST_BAD_STATUS) return IN_STATE;
  return shapeOf(isNumeric(kindOf(shape)) ? Kind.Float : Kind.Absent, status);
});

/**
 * Adds the points of some sorted samples, which must follow those that `points` has. If `samples` are the points of a
 * finer outline, pass their `weights`. It returns false if any sample is in a state, and `points` are then of no use.
 */
export function addPoints(points: Points, samples: Samples, step: number, weights?: Uint32Array): boolean {
  const { length, time, shape, value } = samples;
  /** The row of the last point. */
  let kept = -1;
  const keep = (row: number): void => {
    if (row <= kept) return;
    let weight = weights ? 0 : row - kept;
    for (let passed = kept + 1; weights && passed <= row; passed++) weight += weights[passed];
    // Adding 0 turns -0 into 0, as a bucket does.
    points.push(time[row], POINT_SHAPES[shape[row]], value[row] + 0, weight);
    kept = row;
  };

  while (kept + 1 < length) {
    const first = kept + 1;
    if (POINT_SHAPES[shape[first]] === IN_STATE) return false;
    scanRun(samples, first, (bucketOf(time[first], step) + 1) * step);
    keep(first);
    keep(Math.min(run.least, run.greatest));
    keep(Math.max(run.least, run.greatest));
    keep(run.last);
  }
  return true;
}

/** The rows that `scanRun` found last. Of equal extremes, they are the earliest. */
const run = { least: 0, greatest: 0, last: 0 };

/** Follows the run that begins at row `first`, which ends at the time `edge` if not before. */
function scanRun({ length, time, shape, value }: Samples, first: number, edge: number): void {
  const pointShape = POINT_SHAPES[shape[first]];
  const isFinite = Number.isFinite(value[first]);
  let min = value[first];
  let max = min;
  let least = first;
  let greatest = first;
  let row = first + 1;
  for (; row < length && time[row] < edge; row++) {
    const x = value[row];
    if (POINT_SHAPES[shape[row]] !== pointShape || (x - x === 0) !== isFinite) break;
    if (x < min) {
      min = x;
      least = row;
    }
    if (x > max) {
      max = x;
      greatest = row;
    }
  }
  run.least = least;
  run.greatest = greatest;
  run.last = row - 1;
}
