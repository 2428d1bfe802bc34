/** Extends a fetched series with live samples, so that a live plot moves on between two fetches. */

import { FIRST_BAD_STATUS, STATUSES } from '../../lib/core/samples/shape.ts';
import type { SampleDocument } from '../api.ts';
import { WHOLE_VALUE } from '../choices.ts';
import { isContainer, valueOf } from '../fields/values.ts';
import { statusMeant } from '../format.ts';
import { concatenate, lapseOf, type Line, type Series, type StatusSpan, type Timeline } from './series.ts';

/** A sample with one of these statuses has no meaningful value. */
const BAD_STATUSES: string[] = STATUSES.slice(FIRST_BAD_STATUS);

/** A sample that came after its series was fetched. */
interface Arrival {
  time: number;
  /** This is null if the sample has no value, or a bad status. */
  value: unknown;
  /** This is in lower case, as in a fetched series. */
  status: string;
  /** If a silence came before this sample, this is when the value before the silence stopped holding. */
  lapse: number | undefined;
}

/**
 * Returns the series with those of `samples` appended that are newer than its own. The samples must be in order of
 * time. The series that is given is never changed, and is itself returned if no sample is newer.
 */
export function extendSeries(series: Series, samples: SampleDocument[]): Series {
  const lastPointTime = series.time[series.time.length - 1];
  const knownUntil = Math.max(series.last ?? -Infinity, lastPointTime ?? -Infinity);
  const newer = samplesOfField(
    samples.filter(({ time }) => time > knownUntil),
    series.field,
  );
  if (newer.length === 0) return series;

  const silentAfter = series.silentAfter ?? Infinity;
  const gaps = [...series.gaps];
  const arrivals: Arrival[] = [];
  let last = series.last;
  for (const { time, value = null, status: sent } of newer) {
    const status = statusMeant(sent);
    let lapse: number | undefined;
    if (last !== undefined && time - last > silentAfter) {
      gaps.push({ start: last, end: time });
      lapse = lapseOf(series, last);
    }
    arrivals.push({ time, value: BAD_STATUSES.includes(status) ? null : value, status, lapse });
    last = time;
  }

  const common = { gaps, last, silent: false, statuses: extendStatuses(series, arrivals) };
  if (series.kind === 'line') return { ...series, ...common, ...extendPoints(series, arrivals) };
  return { ...series, ...common, ...extendTimeline(series, arrivals) };
}

/**
 * Gives each sample the field as its value, and leaves out those that lack it. An array or an object counts as no
 * value, since its contents are other series.
 */
function samplesOfField(samples: SampleDocument[], field: string): SampleDocument[] {
  return samples.flatMap((sample) => {
    // A status is no less true for being bad.
    if (field === 'status')
      return sample.status === undefined ? [] : { ...sample, value: sample.status, status: undefined };
    const value = field === WHOLE_VALUE ? (sample.value ?? null) : valueOf(sample, field);
    if (value === undefined) return isOutage(sample) && field !== 'value_ts' ? { ...sample, value: null } : [];
    return { ...sample, value: isContainer(value) ? null : value };
  });
}

/** A bad status without a value breaks every field, as it does on the server. */
function isOutage({ value = null, status }: SampleDocument): boolean {
  return value === null && BAD_STATUSES.includes(statusMeant(status));
}

/** A status lasts until the next sample. A warning or an error ends sooner if its value lapses in a silence. */
function endOfStatus(status: string, next: Arrival | undefined): number {
  if (!next) return Infinity;
  if (BAD_STATUSES.includes(status)) return next.time;
  return next.lapse ?? next.time;
}

function extendStatuses({ statuses, last = -Infinity }: Series, arrivals: Arrival[]): StatusSpan[] {
  const spans = statuses.map((span) => {
    const isOpen = span.end > last;
    return isOpen ? { ...span, end: endOfStatus(span.status, arrivals[0]) } : span;
  });
  arrivals.forEach(({ time, status }, i) => {
    if (status === 'warn' || status === 'error' || BAD_STATUSES.includes(status)) {
      spans.push({ start: time, end: endOfStatus(status, arrivals[i + 1]), status });
    }
  });
  return spans;
}

function extendPoints(line: Line, arrivals: Arrival[]): Pick<Line, 'time' | 'value'> {
  const times: number[] = [];
  const values: number[] = [];
  for (const { time, value, lapse } of arrivals) {
    // A step would run on through the silence unless the line is broken where its value lapses.
    if (line.onChange && lapse !== undefined) {
      times.push(lapse);
      values.push(NaN);
    }
    times.push(time);
    values.push(typeof value === 'number' ? value : NaN);
  }
  return { time: concatenate(line.time, times), value: concatenate(line.value, values) };
}

function extendTimeline(timeline: Timeline, arrivals: Arrival[]): Omit<Timeline, 'mixed'> {
  const time = Array.from(timeline.time);
  const end = Array.from(timeline.end);
  const value = [...timeline.value];
  for (const arrival of arrivals) {
    const continuesState = arrival.value === value.at(-1) && arrival.lapse === undefined;
    if (continuesState) continue;
    if (end.length > 0) end[end.length - 1] = arrival.lapse ?? arrival.time;
    time.push(arrival.time);
    end.push(Infinity);
    value.push(arrival.value);
  }
  return { time, end, value };
}
