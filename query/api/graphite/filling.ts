/** Decides, for one sensor and one demand, which times its points have and how its samples fill them. */

import type { TimeRange } from '../../../lib/core/time/time.ts';
import { type Cadence, periodOf } from '../../../lib/engine/cadence/cadence.ts';
import type { Grid } from '../../../lib/engine/reduce/grid.ts';
import type { Guess } from './few-samples.ts';
import type { Consolidation } from './reducers.ts';
import {
  affordableStep,
  consolidatedStep,
  DENSE_STEPS,
  edgeAfter,
  gridOf,
  gridOfOnePoint,
  isFinerThan,
  mergedStep,
  pointsIn,
  type Span,
  stepOfPeriod,
  WHOLE_STEPS,
} from './steps.ts';

/** What is asked of a path: a span, and how the functions above the path allow its series to be consolidated. */
export interface Demand extends Span {
  /** How far `timeShift` has moved the span. */
  shift: number;
  /** How several samples become one point. By default that is as suits the sensor. */
  by?: Consolidation;
  /** The consolidations that give the same result before those functions as after them. */
  safe: readonly Consolidation[];
  /** Whether one of those functions combines series. */
  isCombined?: boolean;
  /** Whether the series should have its `sampleTimes`. */
  needsTimes?: boolean;
}

/** The parameters of a request that bear on the steps of all its series. */
export interface Resolution {
  /** No later sample counts. Unlike Graphite's other times, it may have a fraction. */
  now: number;
  step: number | undefined;
  maxDataPoints: number | undefined;
}

/** What is known of a sensor's ways. */
export interface Habit {
  cadence: Cadence;
  guess: Guess | undefined;
  hasStates: boolean;
  /** Whether its attributes say that it reports on change. Otherwise irregular samples may as well be events. */
  isDeclaredOnChange: boolean;
  /** Whether it has no sample in the span. */
  isQuiet: boolean;
}

/** How one sensor's buckets become points. Each point stands for a *slot*, which is a bucket of the grid. */
export interface Filling {
  grid: Grid;
  /** The slots that touch this range have points. So has an earlier one, if it has samples. */
  range: TimeRange;
  /** The step that the series would have if nothing were consolidated. */
  ownStep: number;
  cadence: Cadence;
  /** The sensor's period, whether known or guessed. Without one, its values hold until the next. */
  period: number | undefined;
  /** Whether a value that holds counts as a sample at each of the series' own steps. */
  repeatsHeldValues: boolean;
  /** A sample of this time or later holds for ever in spite of the period, since that is only a guess. */
  holdsFrom: number;
  /** Whether the last sample before the span may give its value to the first points. */
  needsPrevious: boolean;
  needsTimes: boolean;
  by: Consolidation;
  /** No value is carried on past the end of this second. */
  now: number;
}

/** A series of no more points than this costs little to read at any step. */
const FEW_POINTS = 2000;

/** Returns the length by which steps are chosen. A panel is as wide for the future as for the past, so that counts. */
export function secondsOf({ from, until }: Span, { now, maxDataPoints }: Resolution): number {
  const end = maxDataPoints === undefined ? Math.min(until, Math.floor(now)) : until;
  return Math.max(1, end - from);
}

/** A sensor with states is consolidated by its last value, since the mean of two states is not a state. */
export function usualConsolidation({ hasStates }: Pick<Habit, 'hasStates'>): Consolidation {
  return hasStates ? 'last' : 'average';
}

/** Unless the request gives a step, the filling has at most about `mostPoints`. */
export function fillingOf(habit: Habit, demand: Demand, resolution: Resolution, mostPoints: number): Filling {
  const { cadence } = habit;
  const seconds = secondsOf(demand, resolution);
  const guess = guessFor(seconds, habit);
  const period = guess?.period ?? periodOf(cadence);
  const ownStep = resolution.step ?? Math.min(stepOfPeriod(period, seconds), guess?.step ?? Infinity);
  // The mean of irregular samples belongs to no known time.
  const by = demand.by ?? (demand.needsTimes && period === undefined ? 'last' : usualConsolidation(habit));
  const grid = chooseGrid({ ...demand, by }, ownStep, resolution, mostPoints);

  const repeatsHeldValues = period === undefined && countsHeldValues(habit, by);
  const now = Math.floor(resolution.now);
  const until = Math.min(demand.until, now);
  const ownGrid = gridOf(ownStep, demand.shift);
  const start = Math.min(edgeAfter(demand.from, ownGrid), until);
  // A value that holds stands for the whole of its last point, as it would if it were consolidated afterwards.
  const end = repeatsHeldValues ? edgeAfter(until, ownGrid) : until + 1;

  const holdsFrom = guess?.times.at(-1) ?? Infinity;
  const isAskedToHold = period !== undefined && resolution.step !== undefined && isFinerThan(ownStep, period);
  const needsPrevious = repeatsHeldValues || isAskedToHold || holdsFrom <= demand.from;
  const needsTimes = Boolean(demand.needsTimes) && by !== 'sum' && !habit.hasStates;
  return {
    grid,
    range: { start, end },
    ownStep,
    cadence,
    period,
    repeatsHeldValues,
    holdsFrom,
    needsPrevious,
    needsTimes,
    by,
    now,
  };
}

/** A value that is only supposed to hold must not swell a sum, nor be picked in place of the span's own samples. */
function countsHeldValues({ hasStates, isDeclaredOnChange, isQuiet }: Habit, by: Consolidation): boolean {
  if (hasStates || isDeclaredOnChange) return true;
  if (by === 'min' || by === 'max' || by === 'first') return isQuiet;
  return by !== 'sum';
}

/** One interval is too little evidence to leave empty a span that may lie between its two samples. */
function guessFor(seconds: number, { guess }: Habit): Guess | undefined {
  const isDoubtful = guess?.times.length === 2 && guess.period > seconds;
  return isDoubtful ? undefined : guess;
}

/** Returns the grid of the series' own step, or a wider one if the engine may consolidate or it is too fine. */
function chooseGrid(
  demand: Demand & { by: Consolidation },
  ownStep: number,
  resolution: Resolution,
  mostPoints: number,
): Grid {
  const { step: givenStep, maxDataPoints = Infinity } = resolution;
  const seconds = secondsOf(demand, resolution);
  const ownPoints = pointsIn(seconds, ownStep);
  const isDense = ownPoints > FEW_POINTS;
  // If a series has gaps, combining it gives a slightly different result afterwards, so that is done only for speed.
  const mayConsolidate = demand.safe.includes(demand.by) && (isDense || !demand.isCombined);
  if (mayConsolidate && maxDataPoints === 1) return gridOfOnePoint(demand, demand.shift);

  const mustConsolidate = ownPoints > maxDataPoints && maxDataPoints <= mostPoints;
  if (!mayConsolidate || !mustConsolidate) {
    return gridOf(givenStep ?? affordableStep(seconds, ownStep, mostPoints), demand.shift);
  }
  if (isDense) return gridOf(consolidatedStep(seconds, maxDataPoints, givenStep ?? 1, DENSE_STEPS), demand.shift);
  // Sums of a few samples each would rise and fall with their number, unless all have the same.
  const mergesOwnPoints = givenStep !== undefined || demand.by === 'sum';
  if (mergesOwnPoints) return gridOf(mergedStep(ownStep, ownPoints, maxDataPoints), demand.shift);
  return gridOf(consolidatedStep(seconds, maxDataPoints, 1, WHOLE_STEPS), demand.shift);
}
