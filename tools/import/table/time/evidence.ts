/** Measures how well a candidate's times fit a table's first rows, and how they stand to those of another. */

import { Refusal } from '../../../../lib/core/documents/rejects.ts';
import { DAY, HOUR, systemClock } from '../../../../lib/core/time/time.ts';
import { NEAR_1970, type ReadOptions } from '../../sink.ts';
import { DATE_ORDERS, type DateOrder } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import type { Row } from '../rows.ts';
import type { TimeCandidate } from './candidate.ts';
import { RowTimes } from './row-times.ts';

/** The time of each row, or NaN, when dates are read in one order. */
interface Timeline {
  order: DateOrder | undefined;
  times: number[];
}

export interface Evidence {
  candidate: TimeCandidate;
  /** All that the header says above its columns. */
  title: string;
  countsFromFlag: boolean;
  /** There are several if the dates fit several orders. The figures below are those of the first. */
  timelines: Timeline[];
  /** How many rows have a time, and how many different times they have. */
  read: number;
  distinct: number;
  /** Whether the times are whole dates, and not near 1970 by being small numbers. */
  isPlausible: boolean;
  /** Of the steps from row to row that change the time, the share that go the commoner way. */
  orderly: number;
  /** The share of those steps that have the commonest length. */
  regular: number;
  /** Whether the times say their own zone, by an offset, by their title or by being Unix times. */
  isZoned: boolean;
  /** The seconds to which the times are given, as far as that is coarser than a second. */
  resolution: number;
}

/** Numbers that give a time later than this from now are more likely something else. */
export const FAR_AHEAD = 20 * 366 * DAY;
const ROWS_WEIGHED = 2000;

export function evidenceFor(candidate: TimeCandidate, layout: Layout, options: ReadOptions): Evidence {
  const rows = layout.rows.slice(0, ROWS_WEIGHED);
  const rowTimes = new RowTimes(candidate, layout, options);
  rowTimes.walls.isLenient = true;
  const timelines = timelinesOf(rowTimes, rows);
  const times = timelines[0].times.filter((time) => !Number.isNaN(time));
  const steps = times.slice(1).map((time, i) => Math.round((time - times[i]) * 1000));
  const changes = steps.filter((step) => step !== 0);
  const rising = changes.filter((step) => step > 0).length;
  const hasTimeOfDay =
    candidate.isNumeric || rows.some(({ cells }) => rowTimes.stampOf(rowTimes.textOf(cells))?.timeOfDay);
  let resolution = times.every((time) => time % 60 === 0) ? 60 : 1;
  if (!hasTimeOfDay) resolution = DAY;
  return {
    candidate,
    title: rowTimes.title,
    countsFromFlag: rowTimes.start !== undefined && options.startTime !== undefined,
    timelines,
    read: times.length,
    distinct: new Set(times).size,
    isPlausible: isPlausible(rowTimes, times),
    orderly: Math.max(rising, changes.length - rising) / changes.length || 0,
    regular: commonestCount(changes) / changes.length || 0,
    isZoned: !rowTimes.walls.usedTableZone || rowTimes.zone.source === 'title',
    resolution,
  };
}

function timelinesOf(rowTimes: RowTimes, rows: Row[]): Timeline[] {
  const known = rowTimes.order;
  const isUnclear = ({ cells }: Row): boolean => 'dmy' in (rowTimes.stampOf(rowTimes.textOf(cells))?.midnights ?? {});
  const orders = !rowTimes.candidate.isNumeric && rows.some(isUnclear) ? DATE_ORDERS : [known];
  const all = orders.map((order) => {
    rowTimes.order = order;
    rowTimes.rewind();
    return { order, times: rows.map((row) => timeOrNaN(rowTimes, row)) };
  });
  rowTimes.order = known;
  const readIn = ({ times }: Timeline): number => times.filter((time) => !Number.isNaN(time)).length;
  const most = Math.max(...all.map(readIn));
  const best = all.filter((timeline) => readIn(timeline) === most);
  return best.some(({ order }) => order === known) ? best.filter(({ order }) => order === known) : best;
}

function timeOrNaN(rowTimes: RowTimes, row: Row): number {
  try {
    return rowTimes.timeOf(row);
  } catch (error) {
    if (error instanceof Refusal) return NaN;
    throw error;
  }
}

function isPlausible(rowTimes: RowTimes, times: number[]): boolean {
  if (rowTimes.start) return true;
  if (rowTimes.lacksDate) return false;
  if (!rowTimes.candidate.isNumeric) return true;
  const latest = systemClock() + FAR_AHEAD;
  return times.filter((time) => Math.abs(time) >= NEAR_1970 && time < latest).length * 2 > times.length;
}

function commonestCount(values: number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return Math.max(0, ...counts.values());
}

export interface Relation {
  /** `shifted` times are the same but for the offset of a zone. */
  kind: 'same' | 'shifted' | 'different';
  /** The order of the first candidate's dates, if the two are related under only one. */
  order?: DateOrder;
}

const QUARTER_HOUR = HOUR / 4;
const LARGEST_OFFSET = 14 * HOUR;

/** Compares two candidates on the rows that both can read, to the resolution of the coarser. */
export function relationOf(a: Evidence, b: Evidence): Relation {
  const resolution = Math.max(a.resolution, b.resolution);
  for (const kind of ['same', 'shifted'] as const) {
    const related = a.timelines.filter(({ times }) =>
      b.timelines.some((other) => kindOf(times, other.times, resolution) === kind),
    );
    if (related.length === 0) continue;
    const settlesOrder = related.length === 1 && a.timelines.length > 1;
    return { kind, order: settlesOrder ? related[0].order : undefined };
  }
  return { kind: 'different' };
}

function kindOf(a: number[], b: number[], resolution: number): Relation['kind'] {
  const gaps = a.map((time, row) => time - b[row]).filter((gap) => !Number.isNaN(gap));
  if (gaps.length === 0) return 'different';
  if (gaps.every((gap) => Math.abs(gap) < resolution)) return 'same';
  const offsetOf = (gap: number): number => Math.round(gap / QUARTER_HOUR) * QUARTER_HOUR;
  // Two clocks may be read a moment apart.
  const isOffset = (gap: number): boolean =>
    Math.abs(gap - offsetOf(gap)) < Math.max(resolution, 5) && Math.abs(gap) <= LARGEST_OFFSET;
  const offsets = new Set(gaps.map(offsetOf));
  const isShifted = gaps.every(isOffset) && offsets.size <= 2 && [...offsets].some((offset) => offset !== 0);
  return isShifted ? 'shifted' : 'different';
}
