/** Turns one sensor's buckets into what a plot draws: a line, intervals of states, and marks for statuses. */

import {
  BEGIN,
  BREAK_TIME,
  type Buckets,
  BY_STATUS,
  COUNT,
  END,
  FIELDS,
  FIRST,
  FIRST_TIME,
  HELD,
  LAST,
  LAST_TIME,
  MAX,
  MAX_TIME,
  MIN,
  MIN_TIME,
  VALID,
  worstStatus,
} from '../../core/buckets/buckets.ts';
import type { State } from '../../core/buckets/states.ts';
import { RawJson } from '../../core/json/raw.ts';
import { FIRST_BAD_STATUS, STATUSES } from '../../core/samples/shape.ts';
import type { Silences } from './silences.ts';

/** Every line is gathered here and then copied out, so that it takes no more memory than its points need. */
let scratch = new Float64Array();

/** Four values, two breaks among them, and a break for a silence after them. */
const POINTS_A_BUCKET = 7;
const NOMINAL = STATUSES.indexOf('nominal');

/**
 * Each bucket's first, least, greatest and last value, in order of time. These draw the same line as all the samples
 * would (the M4 method). A value of NaN breaks the line: at a sample that is not valid, and where a value lapses in one
 * of `silences`.
 */
export function linePoints({ length, rows }: Buckets, silences: Silences): { time: Float64Array; value: Float64Array } {
  const most = length * POINTS_A_BUCKET;
  if (scratch.length < most * 2) scratch = new Float64Array(most * 2);
  const time = scratch.subarray(0, most);
  const value = scratch.subarray(most);
  let points = 0;
  let bucketStart = 0;
  // Inserts a point among those of the present bucket, in order of time, unless it is there already.
  const add = (t: number, v: number): void => {
    let at = points;
    while (at > bucketStart && time[at - 1] > t) at--;
    for (let other = at - 1; other >= bucketStart && time[other] === t; other--) {
      if (Object.is(value[other], v)) return;
    }
    for (let later = points; later > at; later--) {
      time[later] = time[later - 1];
      value[later] = value[later - 1];
    }
    time[at] = t;
    value[at] = v;
    points++;
  };
  for (let at = 0; at < length * FIELDS; at += FIELDS) {
    bucketStart = points;
    if (rows[at + VALID] > 0) {
      add(rows[at + FIRST_TIME], rows[at + FIRST]);
      add(rows[at + MIN_TIME], rows[at + MIN]);
      add(rows[at + MAX_TIME], rows[at + MAX]);
      add(rows[at + LAST_TIME], rows[at + LAST]);
    }
    if (rows[at + VALID] < rows[at + COUNT]) add(rows[at + BREAK_TIME], NaN);
    if (Number.isNaN(rows[at + HELD]) && !Number.isNaN(value[points - 1])) add(rows[at + END], NaN);
    const silence = silences.get(at / FIELDS);
    if (silence && !Number.isNaN(value[points - 1])) add(silence.lapse, NaN);
  }
  return { time: time.slice(0, points), value: value.slice(0, points) };
}

/** Intervals of states, in columns. */
export interface Timeline {
  time: Float64Array;
  /** The next interval's time, unless the sensor fell silent before that. */
  end: Float64Array;
  /** Null while the sensor is in no state. */
  value: RawJson[];
  /** The places of the intervals that stand for several changes, of which they show the first. */
  mixed: number[];
}

/**
 * A bucket gives at most three intervals, so that a brief state shows and a flood of changes does not. The last
 * interval lasts to `until`, unless a silence ends it.
 */
export function timeline({ length, rows, states }: Buckets, silences: Silences, until: number): Timeline {
  const time: number[] = [];
  const value: State[] = [];
  const mixed: number[] = [];
  /** By place, the ends of the intervals that a silence cut short. */
  const lapses = new Map<number, number>();
  const enter = (start: number, state: State): void => {
    const latest = value.length - 1;
    const continuesLatest = state === value[latest] && mixed.at(-1) !== latest && !lapses.has(latest);
    if (continuesLatest) return;
    time.push(start);
    value.push(state);
  };
  for (let bucket = 0; bucket < length; bucket++) {
    const ofBucket = states[bucket];
    enter(rows[bucket * FIELDS + BEGIN], ofBucket?.first ?? null);
    if (!ofBucket) continue;
    if (ofBucket.changes >= 1) enter(ofBucket.firstChangeTime, ofBucket.second);
    if (ofBucket.changes >= 3) mixed.push(value.length - 1);
    if (ofBucket.changes >= 2) enter(ofBucket.lastChangeTime, ofBucket.last);
    const silence = silences.get(bucket);
    if (silence) lapses.set(value.length - 1, silence.lapse);
  }
  return {
    time: Float64Array.from(time),
    end: Float64Array.from(time, (start, i) => lapses.get(i) ?? time[i + 1] ?? Math.max(start, until)),
    value: value.map((state) => new RawJson(state ?? 'null')),
    mixed,
  };
}

/** A span of time whose worst status is not nominal. */
export interface StatusMark {
  start: number;
  end: number;
  status: string;
}

/**
 * The marks are in order of time, and those of one status that meet are joined. A warning or an error lapses in a
 * silence, along with its value. The statuses of a sparse field do not hold at all, since the documents between its
 * samples have their own.
 */
export function statusMarks(
  { length, rows }: Buckets,
  silences: Silences,
  until: number,
  isSparse: boolean,
): StatusMark[] {
  const marks: StatusMark[] = [];
  for (let at = 0; at < length * FIELDS; at += FIELDS) {
    const worst = worstStatus(rows, at);
    if (worst <= NOMINAL) continue;
    const status = STATUSES[worst];
    const start = rows[at + BEGIN];
    // Only if every sample has that status is it known to hold until the next bucket's first.
    const holds = !isSparse && rows[at + BY_STATUS + worst] === rows[at + COUNT];
    const lapse = worst < FIRST_BAD_STATUS ? silences.get(at / FIELDS)?.lapse : undefined;
    const next = rows.at(at + FIELDS + BEGIN) ?? Math.max(until, rows[at + END]);
    const end = holds ? (lapse ?? next) : rows[at + END];
    const last = marks.at(-1);
    if (last?.status === status && last.end === start) last.end = end;
    else marks.push({ start, end, status });
  }
  return marks;
}
