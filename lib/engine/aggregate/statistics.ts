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
import { SkylogError } from '../../core/errors.ts';
import { plainText } from '../../core/samples/render.ts';
import { FIRST_BAD_STATUS, STATUSES } from '../../core/samples/shape.ts';
import type { Cell } from './cells.ts';

type OfCell = (cell: Cell) => number;

const field =
  (which: number, ifEmpty: number): OfCell =>
  ({ rows, at }) =>
    at < 0 ? ifEmpty : rows[at + which];
const valid = field(VALID, 0);
const ofValid =
  (of: (rows: Float64Array, at: number) => number): OfCell =>
  (cell) =>
    valid(cell) > 0 ? of(cell.rows, cell.at) : NaN;

/**
 * Every statistic that is a number. NaN is none. A `count` is 0 in an empty bucket, and adds up across sensors;
 * a `level` is in the sensor's units, and can be filled.
 */
export const STATISTICS = {
  count: { kind: 'count', of: valid },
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

/** Rounding must not put the mean of a steady value beside it. */
function clamp(mean: number, rows: Float64Array, at: number): number {
  return Number.isFinite(mean) ? Math.min(Math.max(mean, rows[at + MIN]), rows[at + MAX]) : mean;
}

/** Each value times the seconds that it held, which is until the next sample; and those seconds. */
export function heldIntegral({ rows, at, held, window }: Cell): { integral: number; covered: number } {
  let [integral, covered] = at < 0 ? [0, 0] : [rows[at + INTEGRAL], rows[at + COVERED]];
  const hold = (value: number, seconds: number): void => {
    if (Number.isNaN(value)) return;
    integral += value * seconds;
    covered += seconds;
  };
  hold(held.value, (at < 0 ? window.end : rows[at + BEGIN]) - window.start);
  if (at >= 0) hold(rows[at + HELD], window.end - rows[at + END]);
  return { integral, covered };
}

function timeWeightedMean(cell: Cell): number {
  const { rows, at, held, window } = cell;
  if (at < 0) return window.end > window.start ? held.value : NaN;
  const { integral, covered } = heldIntegral(cell);
  return covered > 0 ? integral / covered : rows[at + HELD];
}

/** For a sensor that has no numbers: the samples that mean something. */
export function meaningfulCount({ rows, at }: Cell, includeBad: boolean): number {
  let count = 0;
  for (let status = 0; at >= 0 && status < (includeBad ? STATUSES.length : FIRST_BAD_STATUS); status++)
    count += rows[at + BY_STATUS + status];
  return count;
}

export function statusOfCell({ rows, at }: Cell): number {
  return at < 0 ? 0 : worstStatus(rows, at);
}

/** The seconds spent in each state, by the state's plain text, in order of that. */
export function secondsInStates({ rows, at, states, held, window }: Cell, sensor: string): Map<string, number> {
  if (states && !states.seconds) {
    const message = `${sensor} has more than ${MOST_STATES} different values in one bucket, too many to time; use a shorter step`;
    throw new SkylogError('limit_exceeded', message);
  }
  const spent = new Map<string, number>();
  const spend = (state: State, seconds: number): void => {
    if (state !== null && seconds > 0) spent.set(plainText(state), (spent.get(plainText(state)) ?? 0) + seconds);
  };
  spend(held.state, (at < 0 ? window.end : rows[at + BEGIN]) - window.start);
  for (const [state, seconds] of states?.seconds ?? []) spend(state, seconds);
  if (states) spend(states.last, window.end - rows[at + END]);
  return new Map([...spent].sort(([a], [b]) => (a < b ? -1 : 1)));
}
