import { DAY, HOUR, type TimeRange } from '../../../lib/core/time/time.ts';
import { ROUND_STEPS } from '../../../lib/engine/reduce/grid.ts';
import { floorTo } from './series.ts';

// How a step is chosen for samples that have none. docs/grafana.md explains it.

/** Graphite's range: whole seconds, after `from` and up to `until`. */
export interface Span {
  from: number;
  until: number;
}

/** `length` points, the first at `start`. Each stands for the samples of `range` from its time to the next one's. */
export interface Slots {
  start: number;
  step: number;
  length: number;
  range: TimeRange;
}

/** A span within one step has the next point. */
export function slotsOf({ from, until }: Span, step: number): Slots {
  const start = floorTo(from, step) + step;
  const end = Math.max(floorTo(until, step), start) + step;
  return { start, step, length: (end - start) / step, range: { start, end } };
}

/** The same samples in wider slots, which keep their places as the range moves. */
function widen({ start, step: own, range }: Slots, step: number): Slots {
  const phase = start - floorTo(start, own);
  const first = floorTo(start - phase, step) + phase;
  return { start: first, step, length: Math.ceil((range.end - first) / step), range };
}

/** The least widening that leaves at most so many points. */
export function fitSlots(slots: Slots, most: number): Slots {
  if (slots.length <= most) return slots;
  if (most === 1) return { ...slots, step: slots.step * slots.length, length: 1 };
  for (let times = Math.ceil(slots.length / most); ; times++) {
    const wider = widen(slots, slots.step * times);
    if (wider.length <= most) return wider;
  }
}

/** Any two of these have a common multiple of at most a day. */
const DIVISORS = Array.from({ length: DAY }, (_, i) => i + 1).filter((step) => DAY % step === 0);
/** A dense sensor always has hourly summaries, but may have no finer ones, so a step does not stop just short of the hour. */
const WIDE_STEPS = ROUND_STEPS.filter((step) => step >= 1 && (step <= 600 || step >= HOUR));
const FORCED_STEPS = WIDE_STEPS.filter((step) => step <= 60 || step >= HOUR);

/** A step with about one sample in each. A sensor that reports on change has a value every second. */
export function stepOfPeriod(period: number | undefined, { from, until }: Span): number {
  const wanted = Math.min((period ?? 1) * 0.97, (until - from) / 2);
  return DIVISORS.find((step) => step >= wanted) ?? Math.ceil(wanted / DAY) * DAY;
}

/** A series' own slots or, if those would be too many, wider ones. */
export function affordableSlots(span: Span, step: number, most: number): Slots {
  const own = slotsOf(span, step);
  if (own.length <= most) return own;
  return slotsOf(
    span,
    FORCED_STEPS.find((wider) => slotsOf(span, wider).length <= most)!,
  );
}

/** Fewer points than this are made from these, so that their edges fall where summaries' do. */
export const LEAST_POINTS = 100;

/**
 * Slots for at most `most` points, straight from the samples. With `whole`, slots of an hour or more are not cut to
 * the span, so that summaries answer for all of them. Their step is a multiple of `given`, if there is one.
 */
export function consolidatedSlots(span: Span, given: number | undefined, most: number, whole: boolean): Slots {
  const exact = slotsOf(span, given ?? 1);
  const step = WIDE_STEPS.find(
    (wider) => wider % exact.step === 0 && widen(exact, wider).length <= Math.max(most, LEAST_POINTS),
  );
  if (step === undefined) return fitSlots(exact, most);
  return fitSlots(whole && step >= HOUR ? slotsOf(span, step) : widen(exact, step), most);
}
