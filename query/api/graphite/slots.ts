import {
  BEGIN,
  type Buckets,
  COVERED,
  FIELDS,
  FIRST,
  HELD,
  INTEGRAL,
  LAST,
  MAX,
  MIN,
  SUM,
  VALID,
} from '../../../lib/core/buckets/buckets.ts';
import type { State } from '../../../lib/core/buckets/states.ts';
import { type Members, parseMembers } from '../../../lib/core/json/cursor.ts';
import { spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import { type Cell, cellsOf } from '../../../lib/engine/aggregate/cells.ts';
import { heldIntegral, STATISTICS } from '../../../lib/engine/aggregate/statistics.ts';
import { type Cadence, periodOf } from '../../../lib/engine/cadence/cadence.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Consolidation } from './reducers.ts';
import type { Slots } from './steps.ts';

/** How one sensor's buckets become points. */
export interface Filling {
  slots: Slots;
  /** The step that the series would have if nothing were consolidated. */
  ownStep: number;
  cadence: Cadence;
  by: Consolidation;
  now: number;
}

/** A value for each slot. `previous` is the last sample before them. */
export function fillSlots(buckets: Buckets, previous: Buckets | undefined, filling: Filling): Float64Array {
  const { slots, ownStep, cadence, by, now } = filling;
  const cells = cellsOf(buckets, previous, { step: slots.step, origin: slots.start }, slots.range, now + 1, true);
  const values = new Float64Array(cells.length);
  const onChange = cadence.kind !== 'periodic';
  const held = onChange && slots.step > ownStep;
  for (let i = cells.length - 1, next = Infinity; i >= 0; i--) {
    const cell = cells[i];
    if (onChange && hasLapsed(cell, cadence)) cell.held = NOTHING_HELD;
    if (held) values[i] = ofHeldValues(cell, by, ownStep);
    else if (cell.at >= 0) values[i] = STATISTICS[by === 'average' || by === 'avg_zero' ? 'mean' : by].of(cell);
    else values[i] = holds(cell, next, filling) ? cell.held.value : NaN;
    if (cell.at >= 0) next = cell.rows[cell.at + BEGIN];
  }
  return values;
}

const NOTHING_HELD = { value: NaN, state: null, time: -Infinity };

/** Whether a sensor that promised a sample has been silent before a slot's first, or before an empty slot. */
function hasLapsed({ rows, at, window, held }: Cell, { silentAfter }: Cadence): boolean {
  const lapse = held.time + silentAfter;
  return at < 0 ? window.start >= lapse : rows[at + BEGIN] > lapse;
}

/** A sensor with a period holds its value through an empty slot only if no sample is missing. */
function holds({ window, held }: Cell, next: number, { cadence, by }: Filling): boolean {
  const period = periodOf(cadence);
  if (window.end <= window.start) return false;
  if (period === undefined) return true;
  return by !== 'sum' && (next - held.time <= period * 1.5 || window.end <= held.time + period);
}

/** What consolidating would give, had each value been repeated at every one of the series' own steps. */
function ofHeldValues(cell: Cell, by: Consolidation, ownStep: number): number {
  const { rows, at, held, window } = cell;
  const carried = (at < 0 ? window.end : rows[at + BEGIN]) > window.start ? held.value : NaN;
  if (by === 'average' || by === 'avg_zero') return orElse(STATISTICS.twmean.of(cell), STATISTICS.mean.of(cell));
  if (by === 'sum') {
    const { integral, covered } = heldIntegral(cell);
    return covered > 0 ? integral / ownStep : NaN;
  }
  const own = STATISTICS[by].of(cell);
  if (by === 'last') return orElse(own, carried);
  return by === 'first' || Number.isNaN(own) ? orElse(carried, own) : Math[by](own, orElse(carried, own));
}

const orElse = (value: number, other: number): number => (Number.isNaN(value) ? other : value);

/** The states that a discrete sensor can have, in order. */
export function optionsOf({ type, attributes }: IndexedSensor): string[] | undefined {
  const options = paramsOf(parseMembers(attributes));
  const isDiscrete =
    type === 'discrete' || (type !== 'boolean' && options.every((option) => typeof option === 'string'));
  return options.length > 0 && isDiscrete && type !== 'float' && type !== 'integer' ? options.map(String) : undefined;
}

function paramsOf(attributes: Members): unknown[] {
  const params = JSON.parse(spellNonFinite(attributes.get('params') ?? '[]', 'null')) as unknown;
  // Katstore keeps them as Python prints a list.
  if (typeof params === 'string') return [...params.matchAll(/'([^']*)'/g)].map(([, option]) => option);
  return Array.isArray(params) ? params : [];
}

/** The same buckets, with each state's index among `options` as its value. Any other state has no value. */
export function numberStates(buckets: Buckets, options: string[]): Buckets {
  const indexes = new Map(options.map((option, index) => [option, index]));
  const indexOf = (state: State | undefined): number => (state ? (indexes.get(plainText(state)) ?? NaN) : NaN);
  const rows = buckets.rows.slice();
  for (let bucket = 0, at = 0; bucket < buckets.length; bucket++, at += FIELDS) {
    const states = buckets.states[bucket];
    const spent = [...(states?.seconds ?? [])]
      .map(([state, seconds]) => ({ index: indexOf(state), seconds }))
      .filter(({ index }) => index >= 0);
    const seen = [indexOf(states?.first), ...spent.map(({ index }) => index), indexOf(states?.last)].filter(
      (index) => index >= 0,
    );
    rows[at + HELD] = indexOf(states?.last);
    rows[at + FIRST] = seen[0] ?? NaN;
    rows[at + LAST] = seen.at(-1) ?? NaN;
    rows[at + MIN] = seen.length ? Math.min(...seen) : NaN;
    rows[at + MAX] = seen.length ? Math.max(...seen) : NaN;
    rows[at + VALID] = Math.min(1, seen.length);
    rows[at + SUM] = rows[at + LAST];
    rows[at + INTEGRAL] = spent.reduce((sum, { index, seconds }) => sum + index * seconds, 0);
    rows[at + COVERED] = spent.reduce((sum, { seconds }) => sum + seconds, 0);
  }
  return { ...buckets, rows };
}
