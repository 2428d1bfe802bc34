import { FIRST_BAD_STATUS, STATUSES } from '../../core/shape.ts';
import type { TimeRange } from '../../core/time.ts';
import type { SampleDocument } from '../api.ts';
import { shownNumber, shownValue } from '../format.ts';

// A plot's series, as docs/querying.md describes them.

export interface Timeline {
  time: ArrayLike<number>;
  value: unknown[];
  mixed: number[];
}

interface Common {
  sensor: string;
  units?: string;
  unitChanges?: { since: number; units: string | null }[];
  raw: boolean;
  statuses: [start: number, end: number, status: string][];
}

export interface Line extends Common {
  kind: 'line';
  time: Float64Array;
  value: Float64Array;
  onChange: boolean;
  gaps: [start: number, end: number][];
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
  const gaps: Line['gaps'] = [[time, series.time[0]], ...series.gaps];
  return { ...series, time: joined([time], series.time), value: joined([value], series.value), gaps };
}

const MEANINGLESS: unknown[] = STATUSES.slice(FIRST_BAD_STATUS);

/** With those of some newer samples, in order of time, that come after its own. */
export function extended(series: Series, samples: SampleDocument[]): Series {
  const last = series.time[series.time.length - 1] ?? -Infinity;
  const added = samples.filter(({ time }) => time > last);
  if (added.length === 0) return series;
  const statuses = series.statuses.map(([start, end, status]): Common['statuses'][number] => [
    start,
    end > last ? added[0].time : end,
    status,
  ]);
  added.forEach(({ time, status }, i) => {
    if (status === 'warn' || status === 'error' || MEANINGLESS.includes(status))
      statuses.push([time, added[i + 1]?.time ?? Infinity, status as string]);
  });
  const values = added.map(({ value, status }) => (MEANINGLESS.includes(status) ? null : (value ?? null)));
  if (series.kind === 'line') {
    const numbers = values.map((value) => (typeof value === 'number' ? value : NaN));
    return {
      ...series,
      statuses,
      time: joined(
        series.time,
        added.map(({ time }) => time),
      ),
      value: joined(series.value, numbers),
    };
  }
  const changes = added.flatMap(({ time }, i) =>
    values[i] === (i ? values[i - 1] : series.value.at(-1)) ? [] : { time, value: values[i] },
  );
  return {
    ...series,
    statuses,
    time: joined(
      series.time,
      changes.map(({ time }) => time),
    ),
    value: [...series.value, ...changes.map(({ value }) => value)],
  };
}

/** Whether a line runs on from a point to a later time. */
export function reaches({ onChange, gaps, time }: Line, place: number, later: number, slack: number): boolean {
  if (onChange || later - time[place] <= slack) return true;
  return place < time.length - 1 && !gaps.some(([start, end]) => later > start && later < end);
}

export interface Reading {
  text: string;
  value?: number;
  status?: string;
}

/** What a series says at a time or, without one, last. `slack` is the seconds in a few pixels. */
export function readingAt(series: Series, at: number | undefined, slack: number): Reading {
  const place = placeAt(series.time, at ?? Infinity);
  const moment = at ?? series.time[place];
  const status = series.statuses.findLast(([start, end]) => moment === start || (moment > start && moment < end))?.[2];
  if (series.kind === 'states')
    return { text: series.value[place] == null ? '–' : shownValue(series.value[place]), status };
  const value = place >= 0 && reaches(series, place, moment, slack) ? series.value[place] : NaN;
  return Number.isNaN(value) ? { text: '–', status } : { text: shownNumber(value), value, status };
}

export const hasSamplesIn = (series: Series, { start }: TimeRange): boolean =>
  series.time[series.time.length - 1] >= start || (series.kind === 'states' && !series.raw);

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
