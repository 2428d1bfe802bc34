/** The functions that sum a series up: into one point for each interval, or into one constant line. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import type { TimeRange } from '../../../../lib/core/time/time.ts';
import { formatG, repr } from '../python.ts';
import { type Aggregation, AGGREGATIONS, count, isEnough, percentile } from '../reducers.ts';
import { endOf, floorTo, type Series, valuesBetween, valuesOf } from '../series.ts';
import { startOf, type Unit, UNIT_SECONDS, unitOf } from '../times.ts';
import { define, mapSeries, NO_TAGS, perSeries, type Pushdown, resultOf } from './declare.ts';
import {
  aggregation,
  boolean,
  type Deferred,
  deferred,
  type Interval,
  interval,
  optional,
  type Param,
  percent,
  string,
  withDefault,
} from './params.ts';
import type { Scope } from './scope.ts';
import { constantSeries } from './sources.ts';

/** The intervals into which a series is cut, and how the points of each become one. */
interface Bucketing {
  size: Interval;
  func: Aggregation;
}

/** Returns a series with a point for each interval from the start of `range`. `moreArgs` ends its name. */
function summarizeRange(
  functionName: string,
  series: Series,
  { size, func }: Bucketing,
  range: TimeRange,
  moreArgs = '',
): Series {
  const { start, end } = range;
  const step = size.seconds;
  const values = valuesOf(Math.ceil((end - start) / step), (i) => {
    const points = valuesBetween(series, start + i * step, start + (i + 1) * step);
    return isEnough(count(points), step / series.step, series.xFilesFactor) ? AGGREGATIONS[func](points) : NaN;
  });
  const args = `, "${size.text}", "${func}"${moreArgs}`;
  const tags = { [functionName]: size.text, [`${functionName}Function`]: func };
  return { ...resultOf(functionName, series, values, { args, tags }), start, step, isConstant: false };
}

function rangeOf(series: Series): TimeRange {
  return { start: series.start, end: endOf(series) };
}

function summarize(series: Series, bucketing: Bucketing, alignToFrom: boolean): Series {
  if (alignToFrom) return summarizeRange('summarize', series, bucketing, rangeOf(series), ', true');
  const { seconds } = bucketing.size;
  // Graphite takes in the interval that the series' end lies in, even if the series ends just where that begins.
  const range = { start: floorTo(series.start, seconds), end: floorTo(endOf(series), seconds) + seconds };
  return summarizeRange('summarize', series, bucketing, range);
}

const ALIGNMENTS = ['years', 'months', 'weeks', 'days', 'hours', 'minutes', 'seconds'];
const MONDAY = 1;

/** `alignTo` names a unit, or is empty. A digit at its end, as in `weeks7`, is the day on which weeks begin. */
async function smartSummarize(
  evaluate: Deferred,
  bucketing: Bucketing,
  alignTo: string,
  scope: Scope,
): Promise<Series[]> {
  const unit = alignTo ? unitOf(alignTo) : 's';
  if (!unit) throw badRequest(`smartSummarize cannot align to ${quote(alignTo)}; use one of ${ALIGNMENTS.join(', ')}`);
  const weekday = /[1-7]$/.test(alignTo) ? Number(alignTo.at(-1)) : MONDAY;
  const all = await evaluate({ from: startOf(unit, scope.from, scope.settings.calendar.zone, weekday) });
  return mapSeries(scope, all, (series) => summarizeRange('smartSummarize', series, bucketing, rangeOf(series)));
}

/**
 * Returns the hits in each of `length` intervals from `start`. Each point of the series is a rate that holds for its
 * step, and its hits are shared among the intervals that this overlaps.
 */
function countHits(series: Series, start: number, length: number, seconds: number): Float64Array {
  const totals = valuesOf(length, () => NaN);
  series.values.forEach((rate, i) => {
    if (Number.isNaN(rate)) return;
    const pointStart = series.start + i * series.step - start;
    const pointEnd = pointStart + series.step;
    for (let bucket = Math.floor(pointStart / seconds); bucket * seconds < pointEnd; bucket++) {
      const overlap = Math.min(pointEnd, (bucket + 1) * seconds) - Math.max(pointStart, bucket * seconds);
      totals[bucket] = (totals[bucket] || 0) + rate * overlap;
    }
  });
  return totals;
}

/** Graphite aligns to the greatest of a day, an hour and a minute that fits into the interval. */
function alignmentUnitFor(seconds: number): Unit {
  const units: Unit[] = ['d', 'h', 'min'];
  return units.find((unit) => seconds >= UNIT_SECONDS[unit]) ?? 's';
}

async function hitcount(
  evaluate: Deferred,
  { text, seconds }: Interval,
  isAligned: boolean,
  scope: Scope,
): Promise<Series[]> {
  const unit = isAligned ? alignmentUnitFor(seconds) : 's';
  const all = await evaluate({ from: startOf(unit, scope.from, scope.settings.calendar.zone) });
  const args = isAligned ? `, "${text}", true` : `, "${text}"`;
  return mapSeries(scope, all, (series) => {
    const intervals = (endOf(series) - series.start) / seconds;
    // Graphite counts aligned intervals on from the series' start, and any others back from its end.
    const length = isAligned ? Math.floor(intervals) + 1 : Math.ceil(intervals);
    const start = isAligned ? series.start : endOf(series) - length * seconds;
    const values = countHits(series, start, length, seconds);
    return { ...resultOf('hitcount', series, values, { args, tag: text }), start, step: seconds, isConstant: false };
  });
}

/** A sum of sums is the sum, and so on. The reducers are compared, so that an alias such as `total` counts too. */
function pushdownOfSummarizing(func: Aggregation): Pushdown {
  const repeatable = ['sum', 'min', 'max', 'last'] as const;
  return { prefers: repeatable.find((by) => AGGREGATIONS[by] === AGGREGATIONS[func]) };
}

const BUCKET_PARAMS = [interval('intervalString'), withDefault(aggregation('func'), 'sum')] as const;

/** Old dashboards give a boolean here, which means no alignment. */
const ALIGN_TO: Param<string | undefined> = {
  ...optional(string('alignTo')),
  options: ALIGNMENTS,
  read: (argument) => (argument.kind === 'boolean' ? '' : string('alignTo').read(argument)),
};

export const SUMMARIES = [
  perSeries(
    'summarize',
    '`func` of each interval. Intervals start at the epoch or, with `alignToFrom`, at the first point.',
    [...BUCKET_PARAMS, withDefault(boolean('alignToFrom'), false)],
    (series, [size, func, alignToFrom]) => summarize(series, { size, func }, alignToFrom),
    ([, func]) => pushdownOfSummarizing(func),
  ),
  define(
    'smartSummarize',
    '`func` of each interval from the first point. `alignTo` moves the start of the range back to that of a calendar unit.',
    [deferred(), ...BUCKET_PARAMS, ALIGN_TO],
    ([evaluate, size, func, alignTo = ''], scope) => smartSummarize(evaluate, { size, func }, alignTo, scope),
    ([, , func]) => pushdownOfSummarizing(func),
  ),
  define(
    'hitcount',
    'Turns a rate a second into a count in each interval.',
    [deferred(), interval('intervalString'), withDefault(boolean('alignToInterval'), false)],
    ([evaluate, size, isAligned], scope) => hitcount(evaluate, size, isAligned, scope),
  ),
];

/** As in Graphite, a series without values is left out. */
function nPercentile(series: Series, n: number): Series[] {
  const value = percentile(series.values, n);
  if (Number.isNaN(value)) return [];
  const values = series.values.map(() => value);
  return [resultOf('nPercentile', series, values, { args: `, ${formatG(n)}`, tag: repr(n) })];
}

function aggregateLine(series: Series, func: Aggregation, keepStep: boolean, scope: Scope): Series {
  const value = AGGREGATIONS[func](series.values);
  const args = `, ${Number.isNaN(value) ? 'None' : formatG(value)}`;
  const values = series.values.map(() => value);
  const line = resultOf('aggregateLine', series, values, { args, tags: NO_TAGS });
  if (keepStep) return line;
  // Graphite renames a constant line, so the tag `name` is still the value. In Python, a count is an integer.
  const nameTag = func === 'count' ? String(value) : repr(value);
  return { ...constantSeries(nameTag, value, scope), name: line.name, expression: line.name };
}

export const LEVELS = [
  perSeries('nPercentile', "A level line at each series' nth percentile.", [percent('n')], (series, [n]) =>
    nPercentile(series, n),
  ),
  perSeries(
    'aggregateLine',
    'A level line at `func` of each series.',
    [withDefault(aggregation('func'), 'average'), withDefault(boolean('keepStep'), false)],
    (series, [func, keepStep], scope) => aggregateLine(series, func, keepStep, scope),
    ([func]) => pushdownOfSummarizing(func),
  ),
];
