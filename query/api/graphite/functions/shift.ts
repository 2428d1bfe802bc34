/** The functions that move a series in time, or cut it to a part of its time. */

import { type Series, valuesOf } from '../series.ts';
import { ALWAYS_SAFE, define, keepingExpression, mapSeries, perSeries, resultOf } from './declare.ts';
import { boolean, date, type Deferred, deferred, integer, type Interval, offset, withDefault } from './params.ts';
import type { Scope } from './scope.ts';

/** In Graphite, a shift without a sign is into the past. */
function withSign({ text, seconds }: Interval): Interval {
  const isUnsigned = /^\d/.test(text);
  return isUnsigned ? { text: `-${text}`, seconds: -seconds } : { text, seconds };
}

/** Evaluates the span that lies so many seconds later, and moves its series onto the call's own span. */
async function evaluateShifted(evaluate: Deferred, seconds: number, { from, until }: Scope): Promise<Series[]> {
  const all = await evaluate({ from: from + seconds, until: until + seconds, shift: seconds });
  return all.map((series) => ({ ...series, start: series.start - seconds }));
}

/** Returns how far daylight saving moved the clocks between the two spans. It is 0 if they moved within either. */
function daylightSavingShift(seconds: number, { from, until, settings }: Scope): number {
  const { zone } = settings.calendar;
  const ownOffset = zone.offsetAt(from);
  const shiftedOffset = zone.offsetAt(from + seconds);
  const areBothSteady = ownOffset === zone.offsetAt(until) && shiftedOffset === zone.offsetAt(until + seconds);
  return areBothSteady ? ownOffset - shiftedOffset : 0;
}

function valuesUpTo({ start, step, values }: Series, time: number): Float64Array {
  const length = Math.floor((time - start) / step) + 1;
  return values.subarray(0, Math.max(0, length));
}

async function timeShift(
  evaluate: Deferred,
  shift: Interval,
  { resetEnd, alignDst }: { resetEnd: boolean; alignDst: boolean },
  scope: Scope,
): Promise<Series[]> {
  const { text, seconds } = withSign(shift);
  const correction = alignDst ? daylightSavingShift(seconds, scope) : 0;
  const all = await evaluateShifted(evaluate, seconds + correction, scope);
  const { now } = scope.settings.calendar;
  const endsAtNow = resetEnd && scope.until > now;
  return all.map((series) => {
    const values = endsAtNow ? valuesUpTo(series, now) : series.values;
    const result = resultOf('timeShift', series, values, { args: `, "${text}"`, tag: text });
    return keepingExpression(series, result);
  });
}

async function timeStack(
  evaluate: Deferred,
  unit: Interval,
  first: number,
  end: number,
  scope: Scope,
): Promise<Series[]> {
  const { text, seconds } = withSign(unit);
  const results: Series[] = [];
  for (let multiple = first; multiple < end; multiple++) {
    const shifted = await evaluateShifted(evaluate, seconds * multiple, scope);
    const naming = { args: `, ${text}, ${multiple}`, tags: { timeShiftUnit: text, timeShift: `${multiple}` } };
    // Graphite names these series `timeShift` too.
    const renamed = await mapSeries(scope, shifted, (series) => resultOf('timeShift', series, series.values, naming));
    results.push(...renamed);
  }
  return results;
}

function timeSlice(series: Series, start: number, end: number, from: number): Series {
  const values = series.values.map((value, i) => {
    // Graphite counts the points' times from the start of the span here, and not from the start of the series.
    const time = from + i * series.step;
    return time < start || time > end ? NaN : value;
  });
  const tags = { timeSliceStart: `${start}`, timeSliceEnd: `${end}` };
  return keepingExpression(series, resultOf('timeSlice', series, values, { args: `, ${start}, ${end}`, tags }));
}

export const SHIFTS = [
  define(
    'timeShift',
    'The series of an earlier time or, with a plus sign, a later one. `resetEnd` leaves out what would lie after now.',
    [deferred(), offset('timeShift'), withDefault(boolean('resetEnd'), true), withDefault(boolean('alignDst'), false)],
    ([evaluate, shift, resetEnd, alignDst], scope) => timeShift(evaluate, shift, { resetEnd, alignDst }, scope),
    ALWAYS_SAFE,
  ),
  define(
    'timeStack',
    'The series shifted by each multiple of an interval, from the first multiple to before the last.',
    [
      deferred(),
      withDefault(offset('timeShiftUnit'), '1d'),
      withDefault(integer('timeShiftStart'), 0),
      withDefault(integer('timeShiftEnd'), 7),
    ],
    ([evaluate, unit, first, end], scope) => timeStack(evaluate, unit, first, end, scope),
    ALWAYS_SAFE,
  ),
  perSeries(
    'timeSlice',
    'Removes the values outside two times.',
    [date('startSliceAt'), withDefault(date('endSliceAt'), 'now')],
    (series, [start, end], { from }) => timeSlice(series, start, end, from),
  ),
  perSeries('delay', 'Moves the values later by some points.', [integer('steps')], (series, [steps]) => {
    const values = valuesOf(series.values.length, (i) => series.values[i - steps] ?? NaN);
    return resultOf('delay', series, values, { args: `,${steps}`, tag: `${steps}` });
  }),
];
