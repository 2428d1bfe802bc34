/**
 * Chooses the times of a series' points. Graphite's series have a step, and samples have none, so one is chosen here.
 * "Steps and gaps" in docs/grafana.md tells users of the choice.
 */

import { DAY, HOUR, type TimeRange } from '../../../lib/core/time/time.ts';
import { ROUND_STEPS } from '../../../lib/engine/reduce/grid.ts';
import { floorTo } from './series.ts';

/** A span is Graphite's range of time: the whole seconds after `from`, up to and including `until`. */
export interface Span {
  from: number;
  until: number;
}

/**
 * The times of `length` points, of which the first is at `start`.
 * Each point stands for those samples of `range` that lie from its own time to before the next point's.
 */
export interface Slots {
  start: number;
  step: number;
  length: number;
  range: TimeRange;
}

const MINUTE = 60;

/** A sensor's own step is one of these, so that any two have a common multiple of at most a day. */
const DIVISORS_OF_DAY = Array.from({ length: DAY }, (_, i) => i + 1).filter((step) => DAY % step === 0);
/**
 * The steps to which a series is consolidated. A dense sensor always has hourly summaries, but may have no finer ones,
 * so no step lies just short of the hour.
 */
const CONSOLIDATED_STEPS = ROUND_STEPS.filter((step) => step >= 1 && (step <= 10 * MINUTE || step >= HOUR));
/** The steps to which a series is widened if its own would give too many points. */
const FORCED_STEPS = CONSOLIDATED_STEPS.filter((step) => step <= MINUTE || step >= HOUR);

/** A step may be this share of the period, so that a period measured slightly too long does not take the next step. */
const PERIOD_TOLERANCE = 0.97;

/** Fewer points than this are made by merging about this many, so that their edges fall where summaries' do. */
export const LEAST_POINTS = 100;

/** Returns Graphite's slots for a span: the multiples of the step within it or, if there is none, the next one. */
export function slotsOf({ from, until }: Span, step: number): Slots {
  const start = floorTo(from, step) + step;
  const end = Math.max(floorTo(until, step), start) + step;
  return { start, step, length: (end - start) / step, range: { start, end } };
}

/** Returns wider slots for the same samples. Their edges stay where they are as the range moves. */
function widen(slots: Slots, step: number): Slots {
  const { range } = slots;
  const phase = slots.start - floorTo(slots.start, slots.step);
  const start = floorTo(slots.start - phase, step) + phase;
  return { start, step, length: Math.ceil((range.end - start) / step), range };
}

/** Widens slots by the least whole factor that leaves at most so many points. */
export function fitSlots(slots: Slots, mostPoints: number): Slots {
  if (slots.length <= mostPoints) return slots;
  if (mostPoints === 1) return { ...slots, step: slots.step * slots.length, length: 1 };
  // Wider slots may begin before the range, so the first factor that is tried may leave one point too many.
  for (let factor = Math.ceil(slots.length / mostPoints); ; factor++) {
    const wider = widen(slots, slots.step * factor);
    if (wider.length <= mostPoints) return wider;
  }
}

/**
 * Returns a step that holds about one sample of a sensor with this period, or about half the span if that is less.
 * A sensor without a period reports on change, and has a value every second.
 */
export function stepOfPeriod(period: number | undefined, { from, until }: Span): number {
  const wanted = Math.min((period ?? 1) * PERIOD_TOLERANCE, (until - from) / 2);
  return DIVISORS_OF_DAY.find((step) => step >= wanted) ?? Math.ceil(wanted / DAY) * DAY;
}

/** Returns the slots of a series' own step or, if those would be too many, wider ones. */
export function affordableSlots(span: Span, ownStep: number, mostPoints: number): Slots {
  const ownSlots = slotsOf(span, ownStep);
  if (ownSlots.length <= mostPoints) return ownSlots;
  const step = FORCED_STEPS.find((wider) => slotsOf(span, wider).length <= mostPoints)!;
  return slotsOf(span, step);
}

/**
 * Returns slots for at most so many points, to be filled straight from the samples. Their step is a multiple of
 * `givenStep`, if there is one. With `mayRoundSpan`, slots of an hour or more are whole and not cut to the span, so
 * that summaries can answer for all of them.
 */
export function consolidatedSlots(
  span: Span,
  givenStep: number | undefined,
  mostPoints: number,
  mayRoundSpan: boolean,
): Slots {
  const finest = slotsOf(span, givenStep ?? 1);
  const mostRoundPoints = Math.max(mostPoints, LEAST_POINTS);
  const fits = (step: number): boolean => step % finest.step === 0 && widen(finest, step).length <= mostRoundPoints;
  const roundStep = CONSOLIDATED_STEPS.find(fits);
  if (roundStep === undefined) return fitSlots(finest, mostPoints);
  const roundSlots = mayRoundSpan && roundStep >= HOUR ? slotsOf(span, roundStep) : widen(finest, roundStep);
  return fitSlots(roundSlots, mostPoints);
}
