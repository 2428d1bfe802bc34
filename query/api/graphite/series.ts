/** The series that Graphite's functions take and return, and the ways to put several of them on the same times. */

import { checkLimit } from './limits.ts';
import { type Consolidation, CONSOLIDATIONS, count, isEnough, type Reducer } from './reducers.ts';

export type Tags = Readonly<Record<string, string>>;

/**
 * A series has values at even steps of whole seconds, with NaN for a missing one.
 * Neither a series nor its values are ever changed, since both are shared. A function makes new series.
 */
export interface Series {
  readonly name: string;
  /** What a combination calls the series: the pattern that found it, or the call that made it. */
  readonly expression: string;
  readonly tags: Tags;
  readonly start: number;
  readonly step: number;
  readonly values: Float64Array;
  /**
   * The time of the sample behind each value. A value that is only held repeats the time before it.
   * A series has these only on its way from a path to a function that has asked for them.
   */
  readonly sampleTimes?: Float64Array;
  /** How neighbouring points become one, when the series is put on a wider step. */
  readonly consolidation: Consolidation;
  /** The share of those points that must have a value for the result to have one. */
  readonly xFilesFactor: number;
  /** Whether this is a constant line, whose few points stand for every time. */
  readonly isConstant?: boolean;
}

type TimedValues = Pick<Series, 'start' | 'step' | 'values'>;

/** Returns the time one step after the last point. */
export function endOf({ start, step, values }: TimedValues): number {
  return start + step * values.length;
}

export function floorTo(time: number, step: number): number {
  return Math.floor(time / step) * step;
}

/** Returns a series that inherits nothing: its only tag is its name, and it is consolidated by the average. */
export function newSeries(name: string, { start, step, values }: TimedValues, xFilesFactor: number): Series {
  return { name, expression: name, tags: { name }, start, step, values, consolidation: 'average', xFilesFactor };
}

/** Returns the result of a function of one series. It has a new name and further tags, and inherits all else. */
export function derive(series: Series, name: string, tags: Tags, values = series.values): Series {
  return { ...series, name, expression: name, tags: { ...series.tags, ...tags }, values };
}

/** Computes the values of a new series. A length beyond the limit is refused before anything is allocated. */
export function valuesOf(length: number, valueAt: (index: number) => number): Float64Array {
  checkLimit('points in a series', length);
  const values = new Float64Array(Math.max(0, length));
  for (let i = 0; i < length; i++) values[i] = valueAt(i);
  return values;
}

/** Returns a view of the values whose times lie from `start` to before `end`. */
export function valuesBetween(series: TimedValues, start: number, end: number): Float64Array {
  return series.values.subarray(firstIndexFrom(series, start), firstIndexFrom(series, end));
}

function firstIndexFrom({ start, step }: TimedValues, time: number): number {
  return Math.max(0, Math.ceil((time - start) / step));
}

/** Consolidates a series onto other times. Their step must be a multiple of its own, unless it is a constant line. */
export function regrid(series: Series, start: number, step: number, length: number): Series {
  if (step === series.step && start === series.start && length === series.values.length) return series;
  const isStretched = series.isConstant && step < series.step;
  const valueAt = (i: number): number => {
    const time = start + i * step;
    return isStretched ? nearestValue(series, time) : consolidatedValue(series, time, step);
  };
  return { ...series, start, step, values: valuesOf(length, valueAt) };
}

/** Returns the value of the point that a time lies in or, for a time outside the series, of its first or last. */
function nearestValue({ start, step, values }: Series, time: number): number {
  const index = Math.floor((time - start) / step);
  return values[Math.min(Math.max(index, 0), values.length - 1)];
}

function consolidatedValue(series: Series, time: number, step: number): number {
  const values = valuesBetween(series, time, time + step);
  if (!isEnough(count(values), step / series.step, series.xFilesFactor)) return NaN;
  return CONSOLIDATIONS[series.consolidation](values);
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

function leastCommonMultiple(a: number, b: number): number {
  return (a / greatestCommonDivisor(a, b)) * b;
}

/**
 * Puts series on the same times, at the least step that is a multiple of each one's, and returns them in order.
 * Constant lines take the times of the others, if there are any others.
 */
export function align(list: Series[]): Series[] {
  const varying = list.filter(({ isConstant }) => !isConstant);
  const deciding = varying.length > 0 ? varying : list;
  const step = deciding.reduce((common, series) => leastCommonMultiple(common, series.step), 1);
  const origin = deciding.find((series) => series.step === step)?.start ?? 0;

  let firstTime = Infinity;
  let lastTime = -Infinity;
  for (const series of deciding) {
    const steps = (series.start - origin) / step;
    // A finer series has only part of the step that it begins in, where a coarser one has no point. Its mean would
    // make a false dip in a sum there, but its extremes and its total must not be lost.
    const countsFromNext = series.step < step && series.consolidation === 'average';
    const wholeSteps = countsFromNext ? Math.ceil(steps) : Math.floor(steps);
    firstTime = Math.min(firstTime, origin + wholeSteps * step);
    lastTime = Math.max(lastTime, endOf(series) - series.step);
  }
  // Series that all end within the step that they begin in have only that one.
  firstTime = Math.min(firstTime, origin + floorTo(lastTime - origin, step));
  const length = Math.max(1, Math.floor((lastTime - firstTime) / step) + 1);
  checkLimit('points computed', length * list.length);
  return list.map((series) => regrid(series, firstTime, step, length));
}

/**
 * Returns a new series whose value at each time is `reduce` of the values that the list's series have then.
 * The list must not be empty. `reduce` must not keep its argument, which is reused.
 */
export function reduceAcross(name: string, list: Series[], reduce: Reducer, xFilesFactor: number): Series {
  const aligned = align(list);
  const row = new Float64Array(aligned.length);
  const values = aligned[0].values.map((_, at) => {
    for (let i = 0; i < row.length; i++) row[i] = aligned[i].values[at];
    return reduce(row);
  });
  const result = newSeries(name, { ...aligned[0], values }, xFilesFactor);
  return { ...result, isConstant: list.every(({ isConstant }) => isConstant) };
}

/** Returns the expressions behind some series, each once and in order of appearance. */
export function distinctExpressions(list: Series[]): string[] {
  return [...new Set(list.map(({ expression }) => expression))];
}

/** Names a combination as Graphite does, by the expressions behind its series: `sumSeries(a.*,b.*)`. */
export function combinationName(functionName: string, list: Series[]): string {
  return `${functionName}(${distinctExpressions(list).join()})`;
}
