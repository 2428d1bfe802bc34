import { BEGIN, type Buckets, COUNT, END, FIELDS } from '../../core/buckets.ts';
import { stringField } from '../../core/attributes.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import type { IndexedSensor } from '../sensor-index.ts';

/** Intervals within this share of each other agree. */
const TOLERANCE = 0.25;
const LEAST_AGREEING = 5;
/** With fewer intervals than this, a few more samples could change the verdict. */
export const ENOUGH_INTERVALS = 12;

/** Intervals between a sensor's samples: each that crosses a bucket's edge and, if those are few, the mean in a bucket. */
export function intervalsOf({ length, rows }: Buckets): number[] {
  const intervals: number[] = [];
  for (let at = FIELDS; at < length * FIELDS; at += FIELDS) intervals.push(rows[at + BEGIN] - rows[at - FIELDS + END]);
  for (let at = 0; at < length * FIELDS; at += FIELDS) {
    const inner = rows[at + COUNT] - 1;
    const weight = length > ENOUGH_INTERVALS ? Number(inner === 1) : inner > 100 ? ENOUGH_INTERVALS : 0;
    for (let i = 0; i < weight; i++) intervals.push((rows[at + END] - rows[at + BEGIN]) / inner);
  }
  return intervals.filter((interval) => interval > 0);
}

/**
 * The usual interval of a sensor that reports by the clock. Undefined for one that reports on change, whose last value
 * holds however long it is silent. Its attributes decide if they can, and otherwise its intervals. `likely` is a period
 * that someone expects, and so needs less evidence.
 */
export function periodOf(sensor: IndexedSensor, intervals: number[], likely?: number): number | undefined {
  const declared = declaresOnChange(sensor);
  if (declared) return undefined;
  const beats = (period: number, least: number, share: number): boolean => {
    const agreeing = intervals.filter((interval) => agree(interval, period)).length;
    // A clock misses beats, but adds none.
    const early = intervals.filter((interval) => interval < period / 2).length;
    return agreeing >= Math.max(least, intervals.length * share) && early <= intervals.length / 10;
  };
  if (likely !== undefined && beats(likely, 2, 1 / 3)) return likely;
  const median =
    Float64Array.from(intervals)
      .sort()
      .at((intervals.length - 1) >> 1) ?? 1;
  return declared === false || beats(median, LEAST_AGREEING, 1 / 2) ? median : undefined;
}

/** For drawing, a clock whose rate was changed is still a clock. */
export function seemsOnChange(sensor: IndexedSensor, intervals: number[]): boolean {
  let steady = 0;
  for (let i = 1; i < intervals.length; i++) if (agree(intervals[i], intervals[i - 1])) steady++;
  const hasClock = steady >= Math.max(LEAST_AGREEING, intervals.length * 0.9) || periodOf(sensor, intervals);
  return declaresOnChange(sensor) ?? !hasClock;
}

function declaresOnChange(sensor: IndexedSensor): boolean | undefined {
  const sampling = stringField(parseMembers(sensor.attributes), 'sampling') ?? '';
  if (hasStates(sensor) || /^(event|differential)/.test(sampling)) return true;
  return sampling.startsWith('period') ? false : undefined;
}

const agree = (interval: number, other: number): boolean => Math.abs(interval - other) <= other * TOLERANCE;

export const hasStates = ({ type }: IndexedSensor): boolean =>
  type === 'discrete' || type === 'boolean' || type === 'string';
