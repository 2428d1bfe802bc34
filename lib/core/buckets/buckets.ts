/**
 * A *bucket* sums up one sensor's samples in one step of time. Plots, aggregates and summaries are all made of buckets,
 * and neighbouring buckets can be merged without their samples.
 *
 * A bucket is a row of FIELDS doubles, so that a million of them are cheap to make, cache and pass between threads.
 * row.ts has the positions in that row.
 *
 * A *valid* sample has a finite numeric value under a status that gives it meaning. Any other is a *break*.
 */

import { FIRST_BAD_STATUS, STATUSES } from '../samples/shape.ts';
import type { TimeRange } from '../time/time.ts';
import { BEGIN, BY_STATUS, FIELDS, MAX, MIN, VALID } from './row.ts';
import type { States } from './states.ts';

export * from './row.ts';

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
  /** The states of each bucket. An entry is missing where the sensor was in no state throughout. */
  states: (States | undefined)[];
}

/** Says whether any sample has a bad status, in the bucket whose row begins at `at`. */
export function hasBadStatus(rows: Float64Array, at: number): boolean {
  return worstStatus(rows, at) >= FIRST_BAD_STATUS;
}

/** Returns the highest status code in the bucket whose row begins at `at`. */
export function worstStatus(rows: Float64Array, at: number): number {
  let status = STATUSES.length - 1;
  while (status > 0 && rows[at + BY_STATUS + status] === 0) status--;
  return status;
}

/** Returns the buckets whose first sample lies within a range. They share their rows with `buckets`. */
export function bucketsWithin(buckets: Buckets, { start, end }: TimeRange): Buckets {
  const { rows } = buckets;
  let from = 0;
  let to = buckets.length;
  while (from < to && rows[from * FIELDS + BEGIN] < start) from++;
  while (to > from && rows[(to - 1) * FIELDS + BEGIN] >= end) to--;
  return to - from === buckets.length ? buckets : sliceBuckets(buckets, from, to);
}

/** The result's rows are a window on the same memory, not a copy. */
export function sliceBuckets({ rows, states }: Buckets, from: number, to: number): Buckets {
  return { length: to - from, rows: rows.subarray(from * FIELDS, to * FIELDS), states: states.slice(from, to) };
}

/** Adds up one field, such as COUNT, over all the buckets. */
export function totalOf({ length, rows }: Buckets, field: number): number {
  let total = 0;
  for (let bucket = 0; bucket < length; bucket++) total += rows[bucket * FIELDS + field];
  return total;
}

/** Whether a sensor has been in a state, and whether it has had numbers other than a boolean's 0 and 1. */
export function kindsIn(buckets: Buckets): { hasStates: boolean; hasNumbers: boolean } {
  return { hasStates: buckets.states.some(Boolean), hasNumbers: hasNumbers(buckets) };
}

function hasNumbers({ length, rows, states }: Buckets): boolean {
  for (let bucket = 0; bucket < length; bucket++) {
    const at = bucket * FIELDS;
    const isBoolean = states[bucket] && isZeroOrOne(rows[at + MIN]) && isZeroOrOne(rows[at + MAX]);
    if (rows[at + VALID] > 0 && !isBoolean) return true;
  }
  return false;
}

function isZeroOrOne(value: number): boolean {
  return value === 0 || value === 1;
}
