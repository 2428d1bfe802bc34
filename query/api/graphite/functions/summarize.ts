import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { general, repr } from '../python.ts';
import { type Aggregation, AGGREGATIONS, count, isEnough, percentile } from '../reducers.ts';
import { endOf, floorTo, type Series, valuesBetween, valuesOf } from '../series.ts';
import { startOf, unitOf } from '../times.ts';
import { applied, define, mapSeries, type Passing, perSeries } from './declare.ts';
import {
  aggregation,
  boolean,
  deferred,
  type Interval,
  interval,
  optional,
  type Param,
  percent,
  string,
  withDefault,
} from './params.ts';
import { levelLine } from './sources.ts';

function summarized(
  name: string,
  series: Series,
  { text, seconds }: Interval,
  func: Aggregation,
  start: number,
  end: number,
  more = '',
): Series {
  const values = valuesOf(Math.ceil((end - start) / seconds), (i) => {
    const some = valuesBetween(series, start + i * seconds, start + (i + 1) * seconds);
    return isEnough(count(some), seconds / series.step, series.xFilesFactor) ? AGGREGATIONS[func](some) : NaN;
  });
  const tags = { [name]: text, [`${name}Function`]: func };
  return {
    ...applied(name, series, values, `, "${text}", "${func}"${more}`, tags),
    start,
    step: seconds,
    level: false,
  };
}

/** Each point is a rate that holds for its step, and is shared among the intervals that it overlaps. */
function hits(series: Series, start: number, length: number, seconds: number): Float64Array {
  const totals = valuesOf(length, () => NaN);
  series.values.forEach((rate, i) => {
    const [from, to] = [i, i + 1].map((place) => series.start + place * series.step - start);
    for (let bucket = Math.floor(from / seconds); !Number.isNaN(rate) && bucket * seconds < to; bucket++)
      totals[bucket] =
        (totals[bucket] || 0) + rate * (Math.min(to, (bucket + 1) * seconds) - Math.max(from, bucket * seconds));
  });
  return totals;
}

const preferring = (func: Aggregation): Passing => ({
  prefers: (['sum', 'min', 'max', 'last'] as const).find((by) => AGGREGATIONS[by] === AGGREGATIONS[func]),
});

const BUCKETS = [interval('intervalString'), withDefault(aggregation('func'), 'sum')] as const;
/** Old dashboards give a boolean here, which means nothing. */
const ALIGN_TO: Param<string | undefined> = {
  ...optional(string('alignTo')),
  options: ['years', 'months', 'weeks', 'days', 'hours', 'minutes', 'seconds'],
  read: (argument) => (argument.kind === 'boolean' ? '' : string('').read(argument)),
};

export const SUMMARIES = [
  perSeries(
    'summarize',
    '`func` of each interval. Intervals start at the epoch or, with `alignToFrom`, at the first point.',
    [...BUCKETS, withDefault(boolean('alignToFrom'), false)],
    (series, [length, func, alignToFrom]) => {
      if (alignToFrom) return summarized('summarize', series, length, func, series.start, endOf(series), ', true');
      const [start, last] = [series.start, endOf(series)].map((time) => floorTo(time, length.seconds));
      return summarized('summarize', series, length, func, start, last + length.seconds);
    },
    ([, func]) => preferring(func),
  ),
  define(
    'smartSummarize',
    '`func` of each interval from the first point. `alignTo` moves the start of the range back to that of a calendar unit.',
    [deferred(), ...BUCKETS, ALIGN_TO],
    async ([evaluate, length, func, alignTo], scope) => {
      const unit = alignTo ? unitOf(alignTo) : 's';
      if (!unit)
        throw badRequest(
          `smartSummarize cannot align to ${quote(alignTo!)}; use one of ${ALIGN_TO.options!.join(', ')}`,
        );
      const from = startOf(
        unit,
        scope.from,
        scope.settings.calendar.zone,
        Number(/[1-7]$/.exec(alignTo ?? '')?.[0] ?? 1),
      );
      return mapSeries(scope, await evaluate({ from }), (series) =>
        summarized('smartSummarize', series, length, func, series.start, endOf(series)),
      );
    },
    ([, , func]) => preferring(func),
  ),
  define(
    'hitcount',
    'Turns a rate a second into a count in each interval.',
    [deferred(), interval('intervalString'), withDefault(boolean('alignToInterval'), false)],
    async ([evaluate, { text, seconds }, aligned], scope) => {
      const unit = !aligned ? 's' : seconds >= DAY ? 'd' : seconds >= HOUR ? 'h' : seconds >= 60 ? 'min' : 's';
      return mapSeries(
        scope,
        await evaluate({ from: startOf(unit, scope.from, scope.settings.calendar.zone) }),
        (series) => {
          const intervals = (endOf(series) - series.start) / seconds;
          const length = aligned ? Math.floor(intervals) + 1 : Math.ceil(intervals);
          const start = aligned ? series.start : endOf(series) - length * seconds;
          const result = applied(
            'hitcount',
            series,
            hits(series, start, length, seconds),
            `, "${text}"${aligned ? ', true' : ''}`,
            text,
          );
          return { ...result, start, step: seconds, level: false };
        },
      );
    },
  ),
];

export const LEVELS = [
  perSeries('nPercentile', "A level line at each series' nth percentile.", [percent('n')], (series, [n]) => {
    const value = percentile(series.values, n);
    return Number.isNaN(value)
      ? []
      : applied(
          'nPercentile',
          series,
          series.values.map(() => value),
          `, ${general(n)}`,
          repr(n),
        );
  }),
  perSeries(
    'aggregateLine',
    'A level line at `func` of each series.',
    [withDefault(aggregation('func'), 'average'), withDefault(boolean('keepStep'), false)],
    (series, [func, keepStep], scope) => {
      const value = AGGREGATIONS[func](series.values);
      const line = applied(
        'aggregateLine',
        series,
        series.values.map(() => value),
        `, ${Number.isNaN(value) ? 'None' : general(value)}`,
        null,
      );
      return keepStep
        ? line
        : {
            ...levelLine(func === 'count' ? `${value}` : repr(value), value, scope),
            name: line.name,
            expression: line.name,
          };
    },
    ([func]) => preferring(func),
  ),
];
