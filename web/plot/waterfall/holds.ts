/** Decides how long each row of a waterfall is drawn for: until the next sample is due, and no longer. */

import { indexAt, type Series } from '../series.ts';
import type { Cells } from './cells.ts';

/** A sample is on time if it comes within so many of the usual intervals. */
const LATENESS = 1.5;

/** Returns the time at which each row ends. `series` gives the sensor's cadence. */
export function endsOfRows({ time, step }: Cells, { interval, silentAfter = Infinity }: Series): number[] {
  const spacings = time.slice(1).map((next, i) => next - time[i]);
  const usual = interval ?? lowerMedian(spacings);
  return time.map((start, i) => {
    // A cadence is that of the range's end. Where the rows nearby are as far apart, the sensor was slower then.
    const nearby = interval === undefined ? 0 : Math.max(spacings[i - 1] ?? 0, spacings[i + 1] ?? 0);
    const longestOnTime = Math.min(LATENESS * Math.max(usual, nearby), silentAfter);
    // A row starts up to a step before its first sample.
    const isNextOnTime = spacings[i] <= longestOnTime + step;
    return isNextOnTime ? time[i + 1] : start + Math.max(step, usual);
  });
}

function lowerMedian(numbers: number[]): number {
  return numbers.toSorted((a, b) => a - b)[(numbers.length - 1) >> 1] ?? 0;
}

/** Returns the index of the row that is drawn at a time, or -1. Every row lasts for at least `least` seconds. */
export function rowAt({ time }: Cells, ends: number[], at: number, least: number): number {
  const row = indexAt(time, at);
  return row >= 0 && at < Math.max(ends[row], time[row] + least) ? row : -1;
}
