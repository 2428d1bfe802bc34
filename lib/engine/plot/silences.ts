/** Finds where, among the buckets of a plot, a sensor was silent for longer than its cadence allows. */

import { BEGIN, type Buckets, COUNT, END, FIELDS } from '../../core/buckets/buckets.ts';
import { type Cadence, periodOf } from '../cadence/cadence.ts';
import { isBeatOf, SILENT_PERIODS } from '../cadence/rhythm.ts';

export interface Silence {
  /** The times of the samples before and after it. There is no `end` if it lasts to the end of the range. */
  start: number;
  end: number | undefined;
  /** When the value before it stopped holding. */
  lapse: number;
}

/** Each silence is filed under the place of the bucket that it follows. They are in order of time. */
export type Silences = ReadonlyMap<number, Silence>;

export const NO_SILENCES: Silences = new Map();

/** The period at a bucket is one that `agreeing` buckets have, of those that are up to so many `places` from it. */
const NEARBY = { places: 3, agreeing: 3 };

/** Finds the silences that are longer than a `step`. The time from the last bucket to `until` may be one too. */
export function silencesOf(buckets: Buckets, cadence: Cadence, step: number, until: number): Silences {
  if (cadence.silentAfter === Infinity) return NO_SILENCES;
  const { length, rows } = buckets;
  const silences = new Map<number, Silence>();
  const latestPeriod = periodOf(cadence);
  for (let place = 0; place < length; place++) {
    const start = rows[place * FIELDS + END];
    const isLast = place === length - 1;
    const next = isLast ? until : rows[(place + 1) * FIELDS + BEGIN];
    const seconds = next - start;
    if (seconds <= step) continue;
    const end = isLast ? undefined : next;
    if (latestPeriod !== undefined && isBeatOf(seconds, latestPeriod)) continue;
    // The cadence is that at the end of the range. Earlier in it, the sensor may have had another period.
    let period = latestPeriod;
    if (period !== undefined && end !== undefined) period = periodNear(buckets, place) ?? period;
    const silentAfter = period === undefined ? cadence.silentAfter : period * SILENT_PERIODS;
    if (seconds > silentAfter) silences.set(place, { start, end, lapse: start + (period ?? silentAfter) });
  }
  return silences;
}

/** The longest period that several buckets around one keep to, if there is any. */
function periodNear({ length, rows }: Buckets, place: number): number | undefined {
  const intervals: number[] = [];
  const first = Math.max(0, place - NEARBY.places);
  const last = Math.min(length - 1, place + NEARBY.places);
  for (let near = first; near <= last; near++) {
    const at = near * FIELDS;
    const span = rows[at + END] - rows[at + BEGIN];
    // Past the last bucket this is NaN, which agrees with nothing.
    const toNext = rows[at + FIELDS + BEGIN] - rows[at + BEGIN];
    const interval = span > 0 ? span / (rows[at + COUNT] - 1) : toNext;
    if (interval > 0) intervals.push(interval);
  }
  const isKeptTo = (period: number): boolean =>
    intervals.filter((interval) => isBeatOf(interval, period)).length >= NEARBY.agreeing;
  return intervals.toSorted((a, b) => b - a).find(isKeptTo);
}
