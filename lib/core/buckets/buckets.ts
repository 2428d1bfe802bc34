import { FIRST_BAD_STATUS, STATUSES } from '../samples/shape.ts';
import type { TimeRange } from '../time/time.ts';
import type { States } from './states.ts';

// A bucket is a row of doubles, so that a million of them are cheap to make, cache and pass between threads.
// A *valid* sample has a finite numeric value under a status that gives it meaning. Any other is a *break*.

/** All samples: how many, and the times of the first and last. */
export const COUNT = 0;
export const BEGIN = 1;
export const END = 2;
/** NaN and infinite values, under any status. */
export const NON_FINITE = 3;
/** Valid samples: how many, their sum, and the sum of their squared distances from their mean. */
export const VALID = 4;
export const SUM = 5;
export const SPREAD = 6;
/** Four valid samples. The earliest of equal extremes is taken. NaN if there is none. */
export const FIRST = 7;
export const FIRST_TIME = 8;
export const LAST = 9;
export const LAST_TIME = 10;
export const MIN = 11;
export const MIN_TIME = 12;
export const MAX = 13;
export const MAX_TIME = 14;
/** From BEGIN to END, each valid value held until the next sample: the integral, and the seconds that it covers. */
export const INTEGRAL = 15;
export const COVERED = 16;
/** The value that holds after END: NaN if the last sample is a break. */
export const HELD = 17;
/** The time of the first break. NaN if there is none. */
export const BREAK_TIME = 18;
/** One count for each status code. */
export const BY_STATUS = 19;
export const FIELDS = BY_STATUS + STATUSES.length;

/** What counts when samples are reduced. Stored summaries are made with both off. */
export interface ReduceOptions {
  /** Values under a bad status are valid too. */
  includeBad?: boolean;
  /** Numbers are states too, as for an enumeration sent as integers. */
  numbersAreStates?: boolean;
}

/** Non-empty buckets in time order, FIELDS doubles each. */
export interface Buckets {
  length: number;
  rows: Float64Array;
  /** By bucket. Missing where the sensor was in no state throughout. */
  states: (States | undefined)[];
}

export function hasBadStatus(rows: Float64Array, at: number): boolean {
  return worstStatus(rows, at) >= FIRST_BAD_STATUS;
}

export function worstStatus(rows: Float64Array, at: number): number {
  let status = STATUSES.length - 1;
  while (status > 0 && rows[at + BY_STATUS + status] === 0) status--;
  return status;
}

/** Those of the buckets that begin within a range. */
export function bucketsWithin(buckets: Buckets, { start, end }: TimeRange): Buckets {
  const { rows } = buckets;
  let [from, to] = [0, buckets.length];
  while (from < to && rows[from * FIELDS + BEGIN] < start) from++;
  while (to > from && rows[(to - 1) * FIELDS + BEGIN] >= end) to--;
  return to - from === buckets.length ? buckets : sliceBuckets(buckets, from, to);
}

export function sliceBuckets({ rows, states }: Buckets, from: number, to: number): Buckets {
  return { length: to - from, rows: rows.subarray(from * FIELDS, to * FIELDS), states: states.slice(from, to) };
}

export function totalOf({ length, rows }: Buckets, field: number): number {
  let total = 0;
  for (let bucket = 0; bucket < length; bucket++) total += rows[bucket * FIELDS + field];
  return total;
}
