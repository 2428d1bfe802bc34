import { floorTo, type Series, valuesOf } from '../series.ts';
import { applied, define, HARMLESS, mapSeries, perSeries } from './declare.ts';
import { boolean, date, type Deferred, deferred, integer, type Interval, offset, withDefault } from './params.ts';
import type { Scope } from './scope.ts';

/** An interval without a sign is in the past. */
function signed({ text, seconds }: Interval): Interval {
  return /^\d/.test(text) ? { text: `-${text}`, seconds: -seconds } : { text, seconds };
}

/** The series of another span, moved onto this one. They keep to their step's times. */
async function shifted(evaluate: Deferred, seconds: number, { from, until }: Scope): Promise<Series[]> {
  return (await evaluate({ from: from + seconds, until: until + seconds })).map((series) => {
    const moved = series.level ? -seconds : floorTo(from, series.step) - floorTo(from + seconds, series.step);
    return { ...series, start: series.start + moved };
  });
}

/** How far the clocks were moved between two spans, if each lies wholly on one side of that. */
function clockChange(seconds: number, { from, until, settings }: Scope): number {
  const [a, b, c, d] = [from, until, from + seconds, until + seconds].map((time) =>
    settings.calendar.zone.offsetAt(time),
  );
  return a === b && c === d ? a - c : 0;
}

export const SHIFTS = [
  define(
    'timeShift',
    'The series of an earlier time or, with a plus sign, a later one. `resetEnd` leaves out what would lie after now.',
    [deferred(), offset('timeShift'), withDefault(boolean('resetEnd'), true), withDefault(boolean('alignDst'), false)],
    async ([evaluate, shift, resetEnd, alignDst], scope) => {
      const { text, seconds } = signed(shift);
      const { now } = scope.settings.calendar;
      return (await shifted(evaluate, seconds + (alignDst ? clockChange(seconds, scope) : 0), scope)).map((series) => {
        const past =
          resetEnd && scope.until > now ? Math.max(0, Math.floor((now - series.start) / series.step) + 1) : undefined;
        return {
          ...applied('timeShift', series, series.values.subarray(0, past), `, "${text}"`, text),
          expression: series.expression,
        };
      });
    },
    HARMLESS,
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
    async ([evaluate, unit, first, end], scope) => {
      const { text, seconds } = signed(unit);
      const results: Series[] = [];
      for (let times = first; times < end; times++) {
        const tags = { timeShiftUnit: text, timeShift: `${times}` };
        const stack = await shifted(evaluate, seconds * times, scope);
        results.push(
          ...(await mapSeries(scope, stack, (series) =>
            applied('timeShift', series, series.values, `, ${text}, ${times}`, tags),
          )),
        );
      }
      return results;
    },
    HARMLESS,
  ),
  perSeries(
    'timeSlice',
    'Removes the values outside two times.',
    [date('startSliceAt'), withDefault(date('endSliceAt'), 'now')],
    (series, [start, end], { from }) => {
      const values = series.values.map((value, i) =>
        from + i * series.step < start || from + i * series.step > end ? NaN : value,
      );
      const tags = { timeSliceStart: `${start}`, timeSliceEnd: `${end}` };
      return { ...applied('timeSlice', series, values, `, ${start}, ${end}`, tags), expression: series.expression };
    },
  ),
  perSeries('delay', 'Moves the values later by some points.', [integer('steps')], (series, [steps]) =>
    applied(
      'delay',
      series,
      valuesOf(series.values.length, (i) => series.values[i - steps] ?? NaN),
      `,${steps}`,
      `${steps}`,
    ),
  ),
];
