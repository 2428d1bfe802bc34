/** Turns one sensor's buckets into the points of a line. Its loop runs for every bucket of every plot. */

import {
  BREAK_TIME,
  type Buckets,
  COUNT,
  END,
  FIELDS,
  FIRST,
  HELD,
  LAST,
  MAX,
  MAX_TIME,
  MIN,
  MIN_TIME,
  VALID,
} from '../../core/buckets/buckets.ts';
import type { Silences } from './silences.ts';

export interface Line {
  time: Float64Array;
  value: Float64Array;
}

/** Four values, two breaks among them, and a break for a silence after them. */
const POINTS_A_BUCKET = 7;

/** Every line is gathered here and then copied out, so that it takes no more memory than its points need. */
const room: Line = { time: new Float64Array(), value: new Float64Array() };

/**
 * Each bucket's first, least, greatest and last value, in order of time. These draw the same line as all the samples
 * would (the M4 method). A value of NaN breaks the line: at a sample that is not valid, and where a value lapses in one
 * of `silences`.
 */
export function linePoints({ length, rows }: Buckets, silences: Silences): Line {
  if (room.time.length < length * POINTS_A_BUCKET) {
    room.time = new Float64Array(length * POINTS_A_BUCKET);
    room.value = new Float64Array(length * POINTS_A_BUCKET);
  }
  const { time, value } = room;
  const hasSilences = silences.size > 0;
  let points = 0;
  for (let bucket = 0; bucket < length; bucket++) {
    const at = bucket * FIELDS;
    const lapse = hasSilences ? silences.get(bucket)?.lapse : undefined;
    const usual = lapse === undefined ? addUsualBucket(rows, at, time, value, points) : 0;
    points = usual > 0 ? usual : addAnyBucket(rows, at, lapse, points);
  }
  return { time: time.slice(0, points), value: value.slice(0, points) };
}

/** Adds a bucket's points to the `points` that there are, and returns how many there are then. */
function addAnyBucket(rows: Float64Array, at: number, lapse: number | undefined, before: number): number {
  const { time, value } = room;
  let points = before;
  // Inserts a point among those of the bucket, in order of time, unless it is there already.
  const add = (t: number, v: number): void => {
    let place = points;
    while (place > before && time[place - 1] > t) place--;
    for (let other = place - 1; other >= before && time[other] === t; other--) {
      if (Object.is(value[other], v)) return;
    }
    for (let later = points; later > place; later--) {
      time[later] = time[later - 1];
      value[later] = value[later - 1];
    }
    time[place] = t;
    value[place] = v;
    points++;
  };
  // A sample is two fields: its value, and then its time.
  for (const field of rows[at + VALID] > 0 ? SAMPLES : []) add(rows[at + field + 1], rows[at + field]);
  if (rows[at + VALID] < rows[at + COUNT]) add(rows[at + BREAK_TIME], NaN);
  if (Number.isNaN(rows[at + HELD]) && !Number.isNaN(value[points - 1])) add(rows[at + END], NaN);
  if (lapse !== undefined && !Number.isNaN(value[points - 1])) add(lapse, NaN);
  return points;
}

const SAMPLES = [FIRST, MIN, MAX, LAST];

/**
 * Does what `addAnyBucket` does, without searching. It returns 0 instead if the bucket has a break, or if two of its
 * points are different samples of one instant.
 */
function addUsualBucket(
  rows: Float64Array,
  at: number,
  time: Float64Array,
  value: Float64Array,
  before: number,
): number {
  if (rows[at + VALID] !== rows[at + COUNT]) return 0;
  // The order of the extremes, and which points are the same, are noise. So they are worked out, and not branched on.
  const earlier = MAX + (MIN - MAX) * Number(rows[at + MIN_TIME] < rows[at + MAX_TIME]);
  const later = MIN + MAX - earlier;
  let last = before;
  time[last] = rows[at + FIRST + 1];
  value[last] = rows[at + FIRST];
  let clashes = 0;
  for (let nth = 1; nth <= 3; nth++) {
    const field = at + (nth === 1 ? earlier : nth === 2 ? later : LAST);
    const isLater = Number(rows[field + 1] > time[last]);
    clashes |= (1 - isLater) & Number(rows[field] !== value[last]);
    // A point with the time of the one before is written over it.
    last += isLater;
    time[last] = rows[field + 1];
    value[last] = rows[field];
  }
  return clashes ? 0 : last + 1;
}
