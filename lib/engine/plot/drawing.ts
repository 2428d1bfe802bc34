/** Turns one sensor's buckets into what a plot draws beside a line: intervals of states, and marks for statuses. */

import { BEGIN, type Buckets, BY_STATUS, COUNT, END, FIELDS, worstStatus } from '../../core/buckets/buckets.ts';
import type { State } from '../../core/buckets/states.ts';
import { RawJson } from '../../core/json/raw.ts';
import { FIRST_BAD_STATUS, STATUSES } from '../../core/samples/shape.ts';
import type { Silences } from './silences.ts';

const NOMINAL = STATUSES.indexOf('nominal');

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
    if (rows[at + BY_STATUS] + rows[at + BY_STATUS + NOMINAL] === rows[at + COUNT]) continue;
    const worst = worstStatus(rows, at);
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
