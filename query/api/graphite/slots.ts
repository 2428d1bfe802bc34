/**
 * Turns the engine's buckets of one sensor into a value for each slot of its series.
 * Most of this is about the slots that have no sample, and whether the value before them holds there.
 */

import { BEGIN, type Buckets } from '../../../lib/core/buckets/buckets.ts';
import { type Cell, cellsOf } from '../../../lib/engine/aggregate/cells.ts';
import { heldIntegral, STATISTICS } from '../../../lib/engine/aggregate/statistics.ts';
import { type Cadence, periodOf } from '../../../lib/engine/cadence/cadence.ts';
import type { Consolidation } from './reducers.ts';
import type { Slots } from './steps.ts';

/** How one sensor's buckets become points. */
export interface Filling {
  slots: Slots;
  /** The step that the series would have if nothing were consolidated. */
  ownStep: number;
  cadence: Cadence;
  by: Consolidation;
  /** No value is carried on past the end of this second. */
  now: number;
}

const NOTHING_HELD = { value: NaN, state: null, time: -Infinity };
/** If two samples of a periodic sensor are more than so many periods apart, one is missing between them. */
const MOST_PERIODS_APART = 1.5;

/** Returns a value for each slot, with NaN where there is none. `previous` is the last sample before the slots. */
export function fillSlots(buckets: Buckets, previous: Buckets | undefined, filling: Filling): Float64Array {
  const { slots, ownStep, cadence, by, now } = filling;
  const cells = cellsOf(buckets, previous, { step: slots.step, origin: slots.start }, slots.range, now + 1, true);
  const onChange = cadence.kind !== 'periodic';
  const consolidatesHeldValues = onChange && slots.step > ownStep;
  const statistic = STATISTICS[by === 'average' || by === 'avg_zero' ? 'mean' : by];

  const values = new Float64Array(cells.length);
  // The cells are taken from last to first, so that each knows the time of the next sample after it.
  let nextSampleTime = Infinity;
  for (let i = cells.length - 1; i >= 0; i--) {
    const cell = cells[i];
    if (onChange && hasLapsed(cell, cadence)) cell.held = NOTHING_HELD;
    if (consolidatesHeldValues) values[i] = consolidateHeldValues(cell, by, ownStep);
    else if (hasSamples(cell)) values[i] = statistic.of(cell);
    else values[i] = holdsThrough(cell, nextSampleTime, filling) ? cell.held.value : NaN;
    if (hasSamples(cell)) nextSampleTime = firstSampleTime(cell);
  }
  return values;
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
function holdsThrough({ window, held }: Cell, nextSampleTime: number, { cadence, by }: Filling): boolean {
  const isInFuture = window.end <= window.start;
  if (isInFuture) return false;
  const period = periodOf(cadence);
  if (period === undefined) return true;
  // A sum would count the sample again in each slot.
  if (by === 'sum') return false;
  return nextSampleTime - held.time <= period * MOST_PERIODS_APART || window.end <= held.time + period;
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
