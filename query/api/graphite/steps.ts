/**
 * Chooses the times of a series' points. Graphite's series have a step, and samples have none, so one is chosen here.
 * A step follows from the length of the span and never from where that lies, so a refreshed panel keeps its points.
 * "Steps and gaps" in docs/grafana.md tells users of the choice.
 */

import { DAY, HOUR } from '../../../lib/core/time/time.ts';
import { type Grid, ROUND_STEPS } from '../../../lib/engine/reduce/grid.ts';
import { floorTo } from './series.ts';

/** A span is Graphite's range of time: after `from`, up to and including `until`. Both are whole seconds. */
export interface Span {
  from: number;
  until: number;
}

const MINUTE = 60;

/** A sensor's own step is one of these, so that any two have a common multiple of at most a day. */
const DIVISORS_OF_DAY = Array.from({ length: DAY }, (_, i) => i + 1).filter((step) => DAY % step === 0);
/** The steps to which a series is consolidated. */
export const WHOLE_STEPS = ROUND_STEPS.filter((step) => step >= 1);
/** A dense sensor always has hourly summaries, but may have no finer ones, so no step lies just short of the hour. */
export const DENSE_STEPS = WHOLE_STEPS.filter((step) => step <= 10 * MINUTE || step >= HOUR);
/** The steps to which a series is widened if its own would give too many points. */
const FORCED_STEPS = WHOLE_STEPS.filter((step) => step <= MINUTE || step >= HOUR);

/** A step may be this share of the period, so that a period measured slightly too long does not take the next step. */
const PERIOD_TOLERANCE = 0.97;

/** Fewer points than this are made by merging about this many, so that their edges fall where summaries' do. */
export const LEAST_POINTS = 100;

/**
 * Returns the most multiples of a step that a span of so many seconds can have. A series may have one point more,
 * for the samples before the first of those.
 */
export function pointsIn(seconds: number, step: number): number {
  return Math.ceil(seconds / step);
}

/** Returns the least multiple of a step that merges `points` into `mostPoints`, two or more, wherever they lie. */
export function mergedStep(step: number, points: number, mostPoints: number): number {
  // One point is kept in hand, since the ends of the span may each cut one.
  return step * Math.ceil(points / (mostPoints - 1));
}

/**
 * Returns a step that holds about one sample of a sensor with this period or, if a span of so many seconds is shorter
 * than that, about half the span. A sensor without a period reports on change, and has a value every second.
 */
export function stepOfPeriod(period: number | undefined, seconds = Infinity): number {
  const least = (period ?? 1) * PERIOD_TOLERANCE;
  const wanted = least <= seconds ? least : seconds / 2;
  return DIVISORS_OF_DAY.find((step) => step >= wanted) ?? Math.ceil(wanted / DAY) * DAY;
}

/** Returns the step of a period or, if that would put two of these times into one point, the next that does not. */
export function stepThatParts(times: number[], period: number): number {
  const partsThem = (step: number): boolean => new Set(times.map((time) => floorTo(time, step))).size === times.length;
  const usual = stepOfPeriod(period);
  if (partsThem(usual)) return usual;
  return DIVISORS_OF_DAY.findLast((step) => step < usual && partsThem(step)) ?? 1;
}

/** Whether a step is so short that some of its points fall between the samples of a sensor with this period. */
export function isFinerThan(step: number, period: number): boolean {
  return step < period * PERIOD_TOLERANCE;
}

/** Returns a series' own step or, if that would give too many points in so many seconds, a wider one. */
export function affordableStep(seconds: number, ownStep: number, mostPoints: number): number {
  if (pointsIn(seconds, ownStep) <= mostPoints) return ownStep;
  return FORCED_STEPS.find((step) => pointsIn(seconds, step) < mostPoints)!;
}

/**
 * Returns a step that gives at most `mostPoints` in so many seconds. It is one of `roundSteps` or a multiple of one,
 * if any of those is a multiple of `unit`, and is itself always a multiple of `unit`.
 */
export function consolidatedStep(seconds: number, mostPoints: number, unit: number, roundSteps: number[]): number {
  const mostRoundPoints = Math.max(mostPoints, LEAST_POINTS);
  const fits = (step: number): boolean => step % unit === 0 && pointsIn(seconds, step) < mostRoundPoints;
  const step = roundSteps.find(fits) ?? unit;
  return mergedStep(step, pointsIn(seconds, step), mostPoints);
}

/** Returns the grid whose edges will be multiples of the step, once a series has been moved back by `shift`. */
export function gridOf(step: number, shift: number): Grid {
  // Summaries can answer for whole hours only, and that matters more than where the points fall.
  const origin = step % HOUR === 0 ? floorTo(shift, HOUR) : shift;
  // With the least origin, the cache knows the same buckets again whatever the shift.
  return { step, origin: origin - floorTo(origin, step) };
}

/** Returns a grid with one bucket for a whole span. It is of whole days, so that any series can be combined with it. */
export function gridOfOnePoint({ from, until }: Span, shift: number): Grid {
  return { step: (pointsIn(until - from, DAY) + 1) * DAY, origin: floorTo(from - shift, DAY) + shift };
}

/** Returns the first edge of a grid that is later than a time. */
export function edgeAfter(time: number, { step, origin }: Grid): number {
  return floorTo(time - origin, step) + origin + step;
}
