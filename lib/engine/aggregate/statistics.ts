/** The statistics that can be asked for, and how each is worked out from one cell. */

import {
  BEGIN,
  BY_STATUS,
  COUNT,
  COVERED,
  END,
  FIRST,
  HELD,
  INTEGRAL,
  LAST,
  MAX,
  MIN,
  NON_FINITE,
  SPREAD,
  SUM,
  VALID,
  worstStatus,
} from '../../core/buckets/buckets.ts';
import { MOST_STATES, type State } from '../../core/buckets/states.ts';
import { badRequest, quote, SkylogError } from '../../core/errors.ts';
import { plainText } from '../../core/samples/render.ts';
import { FIRST_BAD_STATUS, STATUSES } from '../../core/samples/shape.ts';
import type { Cell } from './cells.ts';

type OfCell = (cell: Cell) => number;

/** A statistic that is simply a field of the bucket's row. */
function field(which: number, ifEmpty: number): OfCell {
  return ({ rows, at }) => (at < 0 ? ifEmpty : rows[at + which]);
}

const validCount = field(VALID, 0);

/** A statistic that a cell has only if it has a valid sample. */
function ofValid(of: (rows: Float64Array, at: number) => number): OfCell {
  return (cell) => (validCount(cell) > 0 ? of(cell.rows, cell.at) : NaN);
}

/**
 * Every statistic that is a number. NaN means that a cell has none. One of the kind `count` is 0 in an empty bucket,
 * and adds up across sensors. A `level` is in the sensor's units, and can be filled.
 */
export const STATISTICS = {
  count: { kind: 'count', of: validCount },
  total: { kind: 'count', of: field(COUNT, 0) },
  nonfinite: { kind: 'count', of: field(NON_FINITE, 0) },
  sum: { kind: 'other', of: ofValid((rows, at) => rows[at + SUM]) },
  mean: { kind: 'level', of: ofValid((rows, at) => clamp(rows[at + SUM] / rows[at + VALID], rows, at)) },
  min: { kind: 'level', of: field(MIN, NaN) },
  max: { kind: 'level', of: field(MAX, NaN) },
  first: { kind: 'level', of: field(FIRST, NaN) },
  last: { kind: 'level', of: field(LAST, NaN) },
  stddev: { kind: 'other', of: ofValid((rows, at) => Math.sqrt(rows[at + SPREAD] / rows[at + VALID])) },
  twmean: { kind: 'other', of: timeWeightedMean },
} as const satisfies Record<string, { kind: string; of: OfCell }>;

export type Statistic = keyof typeof STATISTICS;

export const FUNCTIONS = [...(Object.keys(STATISTICS) as Statistic[]), 'status', 'states'] as const;
export type Fn = (typeof FUNCTIONS)[number];

/** It throws `bad_request` if there is no such function. */
export function functionNamed(name: string): Fn {
  if ((FUNCTIONS as readonly string[]).includes(name)) return name as Fn;
  throw badRequest(`There is no function ${quote(name)}; there are ${FUNCTIONS.join(', ')}`);
}

/** Says whether a function reads a bucket's sums, which outlines do not tell. */
export function needsSums(fn: Fn): boolean {
  return fn === 'sum' || fn === 'mean' || fn === 'stddev' || fn === 'twmean';
}

/** Says whether a function's results are in the units of the values. */
export function hasUnits(fn: Fn): boolean {
  return fn !== 'status' && fn !== 'states' && STATISTICS[fn].kind !== 'count';
}

/** Rounding must not put the mean of a steady value beside it. */
function clamp(mean: number, rows: Float64Array, at: number): number {
  return Number.isFinite(mean) ? Math.min(Math.max(mean, rows[at + MIN]), rows[at + MAX]) : mean;
}

/**
 * Over a cell's window, the sum of each valid value times the seconds for which it held, and the sum of those seconds.
 * A value holds until the next sample.
 */
export function heldIntegral({ rows, at, held, window }: Cell): { integral: number; covered: number } {
  // The row covers the time from its first sample to its last. What is before and after those is added here.
  let integral = at < 0 ? 0 : rows[at + INTEGRAL];
  let covered = at < 0 ? 0 : rows[at + COVERED];
  const hold = (value: number, seconds: number): void => {
    if (Number.isNaN(value)) return;
    integral += value * seconds;
    covered += seconds;
  };
  const heldUntil = at < 0 ? window.end : rows[at + BEGIN];
  hold(held.value, heldUntil - window.start);
  if (at >= 0) hold(rows[at + HELD], window.end - rows[at + END]);
  return { integral, covered };
}

function timeWeightedMean(cell: Cell): number {
  const { rows, at, held, window } = cell;
  if (at < 0) return window.end > window.start ? held.value : NaN;
  const { integral, covered } = heldIntegral(cell);
  return covered > 0 ? integral / covered : rows[at + HELD];
}

/** What `count` is for a sensor that has no numbers: the samples whose status gives their value a meaning. */
export function meaningfulCount({ rows, at }: Cell, includeBad: boolean): number {
  if (at < 0) return 0;
  const statuses = includeBad ? STATUSES.length : FIRST_BAD_STATUS;
  let count = 0;
  for (let status = 0; status < statuses; status++) count += rows[at + BY_STATUS + status];
  return count;
}

/** The code of a cell's worst status, which is 0 if it has none. */
export function statusOfCell({ rows, at }: Cell): number {
  return at < 0 ? 0 : worstStatus(rows, at);
}

/**
 * The seconds spent in each state, by the state's plain text, and in order of that text. It throws `limit_exceeded`,
 * naming `sensor`, if the cell has had too many states for each to be timed.
 */
export function secondsInStates({ rows, at, states, held, window }: Cell, sensor: string): Map<string, number> {
  if (states && !states.seconds) {
    const message = `${sensor} has more than ${MOST_STATES} different values in one bucket, too many to time; use a shorter step`;
    throw new SkylogError('limit_exceeded', message);
  }
  const spent = new Map<string, number>();
  const spend = (state: State, seconds: number): void => {
    if (state !== null && seconds > 0) {
      const text = plainText(state);
      spent.set(text, (spent.get(text) ?? 0) + seconds);
    }
  };
  const heldUntil = at < 0 ? window.end : rows[at + BEGIN];
  spend(held.state, heldUntil - window.start);
  for (const [state, seconds] of states?.seconds ?? []) spend(state, seconds);
  if (states) spend(states.last, window.end - rows[at + END]);
  return new Map([...spent].sort(([a], [b]) => (a < b ? -1 : 1)));
}
