/**
 * Turns the engine's buckets of one sensor into a value for each slot of its series.
 * Most of this is about the slots that have no sample, and whether the value before them holds there.
 */

import { BEGIN, type Buckets, FIRST_TIME, LAST_TIME, MAX_TIME, MIN_TIME } from '../../../lib/core/buckets/buckets.ts';
import { type Cell, cellsOf } from '../../../lib/engine/aggregate/cells.ts';
import { heldIntegral, STATISTICS } from '../../../lib/engine/aggregate/statistics.ts';
import type { Cadence } from '../../../lib/engine/cadence/cadence.ts';
import { edgeOf } from '../../../lib/engine/reduce/grid.ts';
import type { Filling } from './filling.ts';
import type { Consolidation } from './reducers.ts';
import type { Series } from './series.ts';
import { isFinerThan } from './steps.ts';

const NOTHING_HELD = { value: NaN, state: null, time: -Infinity };
/** If two samples of a periodic sensor are more than so many periods apart, one is missing between them. */
const MOST_PERIODS_APART = 1.5;
/** The field of a bucket that has the time of the sample that a consolidation picks. */
const TIME_FIELDS: Partial<Record<Consolidation, number>> = {
  first: FIRST_TIME,
  last: LAST_TIME,
  min: MIN_TIME,
  max: MAX_TIME,
};

/** Returns a value for each slot, with NaN where there is none. `previous` is the last sample before the span. */
export function fillSlots(
  buckets: Buckets,
  previous: Buckets | undefined,
  filling: Filling,
): Pick<Series, 'start' | 'step' | 'values' | 'sampleTimes'> {
  const { grid, range, ownStep, cadence, period, repeatsHeldValues, needsTimes, by, now } = filling;
  const start = buckets.length > 0 ? Math.min(range.start, buckets.rows[BEGIN]) : range.start;
  const cells = cellsOf(buckets, previous, grid, { start, end: range.end }, now + 1, true);
  const onChange = period === undefined;
  const consolidatesHeldValues = repeatsHeldValues && grid.step > ownStep && !needsTimes;
  const statistic = STATISTICS[by === 'average' || by === 'avg_zero' ? 'mean' : by];

  const values = new Float64Array(cells.length);
  const sampleTimes = needsTimes ? new Float64Array(cells.length) : undefined;
  // The cells are taken from last to first, so that each knows the time of the next sample after it.
  let nextSampleTime = Infinity;
  for (let i = cells.length - 1; i >= 0; i--) {
    const cell = cells[i];
    if (onChange && hasLapsed(cell, cadence)) cell.held = NOTHING_HELD;
    if (consolidatesHeldValues) values[i] = consolidateHeldValues(cell, by, ownStep);
    else if (hasSamples(cell)) values[i] = statistic.of(cell);
    else values[i] = holdsThrough(cell, nextSampleTime, filling) ? cell.held.value : NaN;
    if (sampleTimes) sampleTimes[i] = timeOfValue(cell, nextSampleTime, filling);
    if (hasSamples(cell)) nextSampleTime = firstSampleTime(cell);
  }
  return { start: edgeOf(grid, cells[0].bucket), step: grid.step, values, sampleTimes };
}

/** Returns the time at which a slot's value is known to have been true. */
function timeOfValue(cell: Cell, nextSampleTime: number, { cadence, by }: Filling): number {
  const { rows, at, held, window } = cell;
  if (!hasSamples(cell)) {
    // A sensor that reports on change, and has not, is known to have its value still.
    const isUnchanged = cadence.kind === 'on-change' && nextSampleTime === Infinity;
    return isUnchanged ? window.start : held.time;
  }
  const field = TIME_FIELDS[by];
  return field === undefined ? (rows[at + FIRST_TIME] + rows[at + LAST_TIME]) / 2 : rows[at + field];
}

function hasSamples(cell: Cell): boolean {
  return cell.at >= 0;
}

function firstSampleTime(cell: Cell): number {
  return cell.rows[cell.at + BEGIN];
}

/** Tells whether the value from before a slot lapsed in a silence: before its first sample, or before an empty slot. */
function hasLapsed(cell: Cell, { silentAfter }: Cadence): boolean {
  const lapse = cell.held.time + silentAfter;
  return hasSamples(cell) ? firstSampleTime(cell) > lapse : cell.window.start >= lapse;
}

/** Tells whether a value holds through an empty slot. That of a periodic sensor does only if no sample is missing. */
function holdsThrough({ window, held }: Cell, nextSampleTime: number, filling: Filling): boolean {
  const { grid, period, repeatsHeldValues, holdsFrom, by } = filling;
  const isInFuture = window.end <= window.start;
  if (isInFuture) return false;
  // A sum would count the sample again in each slot.
  if (by === 'sum' && !repeatsHeldValues) return false;
  if (period === undefined) return true;
  if (held.time >= holdsFrom || nextSampleTime - held.time <= period * MOST_PERIODS_APART) return true;
  // At the sensor's own step, a last slot whose sample comes after the span must not repeat the one before.
  return isFinerThan(grid.step, period) && window.end <= held.time + period;
}

/** Returns what consolidating a slot would give if each value had been repeated at each of the series' own steps. */
function consolidateHeldValues(cell: Cell, by: Consolidation, ownStep: number): number {
  if (by === 'average' || by === 'avg_zero') return orElse(STATISTICS.twmean.of(cell), STATISTICS.mean.of(cell));
  if (by === 'sum') {
    const { integral, covered } = heldIntegral(cell);
    return covered > 0 ? integral / ownStep : NaN;
  }

  // The value from before the slot counts unless a sample replaces it at the slot's very start.
  const heldUntil = hasSamples(cell) ? firstSampleTime(cell) : cell.window.end;
  const carried = heldUntil > cell.window.start ? cell.held.value : NaN;
  const own = STATISTICS[by].of(cell);
  if (Number.isNaN(carried)) return own;
  if (Number.isNaN(own) || by === 'first') return carried;
  if (by === 'last') return own;
  return by === 'min' ? Math.min(own, carried) : Math.max(own, carried);
}

function orElse(value: number, fallback: number): number {
  return Number.isNaN(value) ? fallback : value;
}
