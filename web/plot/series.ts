import { LIMITS } from '../../lib/core/documents/limits.ts';
import { FIRST_BAD_STATUS, STATUSES } from '../../lib/core/samples/shape.ts';
import type { TimeRange } from '../../lib/core/time/time.ts';
import type { SampleDocument } from '../api.ts';
import { shownNumber, shownValue } from '../format.ts';

// A plot's series, as docs/querying.md describes them.

export interface Timeline {
  time: ArrayLike<number>;
  end: ArrayLike<number>;
  value: unknown[];
  mixed: number[];
}

interface Common {
  sensor: string;
  units?: string;
  unitChanges?: { since: number; units: string | null }[];
  raw: boolean;
  statuses: [start: number, end: number, status: string][];
  cadence: 'periodic' | 'on-change' | 'unknown';
  interval?: number;
  silentAfter?: number;
  last?: number;
  silent: boolean;
  gaps: [start: number, end: number][];
}

export interface Line extends Common {
  kind: 'line';
  time: Float64Array;
  value: Float64Array;
  onChange: boolean;
  previous?: Float64Array;
  states?: Timeline;
}

export type States = Common & Timeline & { kind: 'states' };
export type Series = Line | States;

export interface Plot extends TimeRange {
  step: number;
  series: Series[];
}

/** The place of the last time at or before one, or -1. */
export function placeAt(times: ArrayLike<number>, time: number): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const joined = (a: ArrayLike<number>, b: ArrayLike<number>): Float64Array => {
  const both = new Float64Array(a.length + b.length);
  both.set(a);
  both.set(b, a.length);
  return both;
};

/** With the value before the range as its first point. */
export function withPrevious(series: Series): Series {
  if (series.kind !== 'line' || !series.previous) return series;
  const [time, value] = series.previous;
  return { ...series, time: joined([time], series.time), value: joined([value], series.value) };
}

/** When a value that was sampled at a time stops holding, if a silence follows. */
function lapseOf({ cadence, interval, silentAfter = Infinity }: Series, time: number): number {
  return time + (cadence === 'periodic' ? interval! : silentAfter);
}

/** Whether a sensor has sent nothing for too long by `until`. Its samples get the leeway that clocks have to arrive. */
export function isSilent({ silent, last, silentAfter = Infinity }: Series, until: number): boolean {
  return silent || (last !== undefined && until - last > Math.max(silentAfter, LIMITS.clockSkew));
}

/** How far a series' last value may be drawn. A plot that is left open stops at a silence without asking again. */
export function heldUntil(series: Series, until: number): number {
  return isSilent(series, until) ? Math.min(lapseOf(series, series.last!), until) : until;
}

/** Where a state's interval ends. The last is open. */
export function endOfState({ time, end }: Timeline, place: number): number {
  return place < time.length - 1 ? end[place] : Infinity;
}

const MEANINGLESS: unknown[] = STATUSES.slice(FIRST_BAD_STATUS);

/** A sample that came after a series was fetched. `lapse` is when the value before it stopped holding, if it did. */
interface Arrival {
  time: number;
  value: unknown;
  status: unknown;
  lapse: number | undefined;
}

/** With those of some newer samples, in order of time, that come after its own. */
export function extended(series: Series, samples: SampleDocument[]): Series {
  const known = Math.max(series.last ?? -Infinity, series.time[series.time.length - 1] ?? -Infinity);
  const gaps = [...series.gaps];
  const arrivals: Arrival[] = [];
  let { last } = series;
  for (const { time, value, status } of samples.filter(({ time }) => time > known)) {
    let lapse: number | undefined;
    if (last !== undefined && time - last > (series.silentAfter ?? Infinity)) {
      gaps.push([last, time]);
      lapse = lapseOf(series, last);
    }
    arrivals.push({ time, value: MEANINGLESS.includes(status) ? null : (value ?? null), status, lapse });
    last = time;
  }
  if (arrivals.length === 0) return series;
  const common = { gaps, last, silent: false, statuses: extendedStatuses(series, arrivals) };
  return series.kind === 'line'
    ? { ...series, ...common, ...extendedPoints(series, arrivals) }
    : { ...series, ...common, ...extendedTimeline(series, arrivals) };
}

function extendedStatuses({ statuses, last = -Infinity }: Series, arrivals: Arrival[]): Common['statuses'] {
  const endBefore = (next: Arrival | undefined, status: unknown): number =>
    (MEANINGLESS.includes(status) ? undefined : next?.lapse) ?? next?.time ?? Infinity;
  const marks: Common['statuses'] = statuses.map(([start, end, status]) => [
    start,
    end > last ? endBefore(arrivals[0], status) : end,
    status,
  ]);
  arrivals.forEach(({ time, status }, i) => {
    if (status === 'warn' || status === 'error' || MEANINGLESS.includes(status))
      marks.push([time, endBefore(arrivals[i + 1], status), status as string]);
  });
  return marks;
}

function extendedPoints(line: Line, arrivals: Arrival[]): Pick<Line, 'time' | 'value'> {
  const times: number[] = [];
  const values: number[] = [];
  for (const { time, value, lapse } of arrivals) {
    if (line.onChange && lapse !== undefined) {
      times.push(lapse);
      values.push(NaN);
    }
    times.push(time);
    values.push(typeof value === 'number' ? value : NaN);
  }
  return { time: joined(line.time, times), value: joined(line.value, values) };
}

function extendedTimeline(timeline: Timeline, arrivals: Arrival[]): Omit<Timeline, 'mixed'> {
  const time = Array.from(timeline.time);
  const end = Array.from(timeline.end);
  const value = [...timeline.value];
  for (const arrival of arrivals) {
    if (arrival.value === value.at(-1) && arrival.lapse === undefined) continue;
    if (end.length > 0) end[end.length - 1] = arrival.lapse ?? arrival.time;
    time.push(arrival.time);
    end.push(Infinity);
    value.push(arrival.value);
  }
  return { time, end, value };
}

/** Whether what a series says at a place still holds at a later time. */
function reaches(series: Series, place: number, later: number, slack: number): boolean {
  const { time, gaps } = series;
  if (later - time[place] <= slack) return true;
  if (place === time.length - 1 && heldUntil(series, later) < later) return false;
  if (series.kind === 'states') return later < endOfState(series, place);
  if (series.onChange) return true;
  return place < time.length - 1 && !gaps.some(([start, end]) => later > start && later < end);
}

export interface Reading {
  text: string;
  value?: number;
  status?: string;
}

/**
 * What a series says at a time or, without one, last in a range. `slack` is the seconds in a few pixels.
 * A sensor that has been silent since before the range says nothing.
 */
export function readingAt(series: Series, at: number | undefined, range: TimeRange, slack: number): Reading {
  if (at === undefined && isSilent(series, range.start) && lapseOf(series, series.last!) < range.start)
    return { text: '–', status: series.statuses.find(([, end]) => end > range.start)?.[2] ?? 'silent' };
  const place = placeAt(series.time, at ?? series.last ?? Infinity);
  const moment = at ?? series.time[place];
  const status = series.statuses.findLast(([start, end]) => moment === start || (moment > start && moment < end))?.[2];
  const value = place >= 0 && reaches(series, place, moment, slack) ? series.value[place] : null;
  if (series.kind === 'states') return { text: value === null ? '–' : shownValue(value), status };
  if (typeof value !== 'number' || Number.isNaN(value)) return { text: '–', status };
  return { text: shownNumber(value), value, status };
}

export const hasSamplesIn = ({ last = -Infinity }: Series, { start }: TimeRange): boolean => last >= start;

export interface Panel {
  /** Its units, for lines. */
  key: string;
  kind: Series['kind'];
  title: string;
  series: Series[];
}

/** A panel for each unit, and then one for states. A line that has had text is in both. */
export function panelsOf(all: Series[]): Panel[] {
  const lines = new Map<string, Series[]>();
  const states: Series[] = [];
  for (const series of all) {
    if (series.kind === 'states') states.push(series);
    else lines.set(series.units ?? '', [...(lines.get(series.units ?? '') ?? []), series]);
    if (series.kind === 'line' && series.states) states.push({ ...series, ...series.states, kind: 'states' });
  }
  const panels = [...lines].map(([key, series]): Panel => ({ key, kind: 'line', title: key || 'No units', series }));
  return states.length ? [...panels, { key: '', kind: 'states', title: 'States', series: states }] : panels;
}
