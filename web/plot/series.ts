/**
 * A plot's series as the page holds them, and how long the last value of one holds.
 * The series come from `GET /api/v1/plot`, whose fields docs/querying.md describes.
 */

import { LIMITS } from '../../lib/core/documents/limits.ts';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { getCbor } from '../api.ts';
import { type Choice, nameOf, WHOLE_VALUE } from '../choices.ts';

/** The intervals that a sensor spent in its states, as parallel columns. */
export interface Timeline {
  time: ArrayLike<number>;
  /** An interval ends before the next one starts if the sensor fell silent. */
  end: ArrayLike<number>;
  /** The value is null while the sensor is in no state. */
  value: unknown[];
  /** The indexes of the intervals that stand for several changes of state. */
  mixed: number[];
}

/** A range of time in which a sensor's worst status was not nominal. */
export interface StatusSpan extends TimeRange {
  status: string;
}

interface SeriesBase {
  sensor: string;
  field: string;
  /** What the page calls it. No two series of a plot have the same name, unless one of them stands for an array. */
  name: string;
  /** The choice that it is drawn for, which may be of an array or an object that holds its field. */
  choice: Choice;
  /** With this, it is not drawn itself. It is the first element of a long array, which is drawn as a waterfall. */
  array?: { field: string; length: number };
  units?: string;
  unitChanges?: { since: number; units: string | null }[];
  /** Whether the points are all the samples, and not a reduction of them. */
  raw: boolean;
  statuses: StatusSpan[];
  cadence: 'periodic' | 'on-change' | 'unknown';
  /** The sensor's period, or the longest interval that it promises, in seconds. */
  interval?: number;
  /** The seconds without a sample after which the sensor is silent. Without this, its value holds for ever. */
  silentAfter?: number;
  /** The time of the last sample before the end of the range. */
  last?: number;
  /** Whether the server found that the sensor has been silent since `last`. */
  silent: boolean;
  /** The silences between two samples. */
  gaps: TimeRange[];
}

export interface Line extends SeriesBase {
  kind: 'line';
  time: Float64Array;
  /** NaN is a break in the line. */
  value: Float64Array;
  /** Whether each value holds until the next, so that the line is drawn as steps. */
  onChange: boolean;
  /** Only a sensor that has had text as well as numbers has these. */
  states?: Timeline;
}

export type States = SeriesBase & Timeline & { kind: 'states' };
export type Series = Line | States;

/** The fields that the reply gives by position. */
interface WireTuples {
  statuses: [start: number, end: number, status: string][];
  gaps: [start: number, end: number][];
  /** The time and the value of the last sample before the range. */
  previous?: Float64Array;
}

type Wire<Decoded> = Omit<Decoded, keyof WireTuples | 'field' | 'name' | 'choice'> & WireTuples & { field?: string };
type WireSeries = Wire<Line> | Wire<States>;

export interface SeriesRequest {
  range: TimeRange;
  /** There will be enough points for a chart of so many pixels. */
  width: number;
  signal: AbortSignal;
}

/**
 * Fetches one series for each sensor and field, in the order given. Without `fields`, that is each sensor's value.
 * A line begins with the last sample before the range, if the server gives one.
 */
export async function fetchSeries(
  sensors: string[],
  fields: string[] | undefined,
  { range: { start, end }, width, signal }: SeriesRequest,
): Promise<Series[]> {
  const query = { sensor: sensors, field: fields, start, end, width };
  const reply = await getCbor<{ series: WireSeries[] }>('plot', query, signal);
  return reply.series.map(decodeSeries);
}

function decodeSeries({ statuses, gaps, previous, field = WHOLE_VALUE, ...members }: WireSeries): Series {
  const choice = { sensor: members.sensor, field };
  const series: Series = {
    ...members,
    field,
    choice,
    name: nameOf(choice),
    statuses: statuses.map(([start, end, status]) => ({ start, end, status })),
    gaps: gaps.map(([start, end]) => ({ start, end })),
  };
  if (series.kind === 'line' && previous) {
    const [time, value] = previous;
    series.time = concatenate([time], series.time);
    series.value = concatenate([value], series.value);
  }
  return series;
}

/** Returns a series' states, which a line has only if it has had text as well as numbers. */
export function timelineOf(series: Series): Timeline | undefined {
  return series.kind === 'states' ? series : series.states;
}

export function concatenate(first: ArrayLike<number>, second: ArrayLike<number>): Float64Array {
  const both = new Float64Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

/** Returns the index of the last of the sorted `times` that is at or before `time`, or -1 if there is none. */
export function indexAt(times: ArrayLike<number>, time: number): number {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Returns when a value that was sampled at `time` stops holding, given that a silence follows it. */
export function lapseOf({ cadence, interval, silentAfter = Infinity }: Series, time: number): number {
  return time + (cadence === 'periodic' ? interval! : silentAfter);
}

/**
 * Tells whether a sensor has sent nothing for too long by `until`.
 * However fast the sensor is, its next sample is given as long to arrive as two clocks may differ.
 */
export function isSilent({ silent, last, silentAfter = Infinity }: Series, until: number): boolean {
  return silent || (last !== undefined && until - last > Math.max(silentAfter, LIMITS.clockSkew));
}

/**
 * Returns how far a series' last value may be drawn, which is `until` at the latest.
 * The page works this out itself, so that a plot that is left open stops at a silence without asking the server again.
 */
export function heldUntil(series: Series, until: number): number {
  if (!isSilent(series, until)) return until;
  return Math.min(lapseOf(series, series.last!), until);
}

/** Returns where one of a timeline's intervals ends. The last interval is open, and so ends at Infinity. */
export function endOfState({ time, end }: Timeline, index: number): number {
  return index < time.length - 1 ? end[index] : Infinity;
}

/** Tells whether a series has a sample in the range for which it was fetched. */
export function hasSamplesIn({ last = -Infinity }: Series, range: TimeRange): boolean {
  return last >= range.start;
}
