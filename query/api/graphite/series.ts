import { checkLimit } from './limits.ts';
import { type Consolidation, CONSOLIDATIONS, count, isEnough } from './reducers.ts';

export type Tags = Readonly<Record<string, string>>;

/** Values at even steps of whole seconds, with NaN for none. Never changed: a function makes new series. */
export interface Series {
  readonly name: string;
  /** What a combination calls it: the pattern that found it, or the call that made it. */
  readonly expression: string;
  readonly tags: Tags;
  readonly start: number;
  readonly step: number;
  readonly values: Float64Array;
  readonly consolidation: Consolidation;
  readonly xFilesFactor: number;
  /** A level line, whose few points stand for every time. */
  readonly level?: boolean;
}

type Timing = Pick<Series, 'start' | 'step' | 'values'>;

export const endOf = ({ start, step, values }: Timing): number => start + step * values.length;

export const floorTo = (time: number, step: number): number => Math.floor(time / step) * step;

export function newSeries(name: string, { start, step, values }: Timing, xFilesFactor: number): Series {
  return { name, expression: name, tags: { name }, start, step, values, consolidation: 'average', xFilesFactor };
}

/** The result of a function of one series. */
export function derive(series: Series, name: string, tags: Tags, changes: Partial<Series> = {}): Series {
  return { ...series, name, expression: name, tags: { ...series.tags, ...tags }, ...changes };
}

export function valuesOf(length: number, valueAt: (index: number) => number): Float64Array {
  checkLimit('points in a series', length);
  const values = new Float64Array(Math.max(0, length));
  for (let i = 0; i < length; i++) values[i] = valueAt(i);
  return values;
}

/** The values whose times lie from `start` to before `end`. */
export function valuesBetween(series: Timing, start: number, end: number): Float64Array {
  const placeOf = (time: number): number => Math.max(0, Math.ceil((time - series.start) / series.step));
  return series.values.subarray(placeOf(start), placeOf(end));
}

/** Consolidates onto other times, whose step is a multiple of the series' own. */
export function regrid(series: Series, start: number, step: number, length: number): Series {
  if (step === series.step && start === series.start && length === series.values.length) return series;
  const { values, consolidation, xFilesFactor, level } = series;
  const valueAt = (i: number): number => {
    if (level && step < series.step)
      return values[
        Math.min(Math.max(Math.floor((start + i * step - series.start) / series.step), 0), values.length - 1)
      ];
    const some = valuesBetween(series, start + i * step, start + (i + 1) * step);
    return isEnough(count(some), step / series.step, xFilesFactor) ? CONSOLIDATIONS[consolidation](some) : NaN;
  };
  return { ...series, start, step, values: valuesOf(length, valueAt) };
}

const greatestDivisor = (a: number, b: number): number => (b === 0 ? a : greatestDivisor(b, a % b));

/** Puts series on the same times, at the least step that is a multiple of each one's. */
export function align(list: Series[]): Series[] {
  const timed = list.some(({ level }) => !level) ? list.filter(({ level }) => !level) : list;
  const step = timed.reduce((common, one) => (common / greatestDivisor(common, one.step)) * one.step, 1);
  const origin = timed.find((series) => series.step === step)?.start ?? 0;
  // A finer series has only part of the step that it begins in.
  const firstOf = (series: Series): number =>
    origin + (series.step === step ? Math.floor : Math.ceil)((series.start - origin) / step) * step;
  const start = timed.reduce((time, series) => Math.min(time, firstOf(series)), Infinity);
  const end = timed.reduce((time, series) => Math.max(time, endOf(series) - series.step), -Infinity);
  const length = Math.max(1, Math.floor((end - start) / step) + 1);
  checkLimit('points computed', length * list.length);
  return list.map((series) => regrid(series, start, step, length));
}

/** A new series, from the values that several have at each time. */
export function across(
  name: string,
  list: Series[],
  reduce: (row: Float64Array) => number,
  xFilesFactor: number,
): Series {
  const aligned = align(list);
  const row = new Float64Array(aligned.length);
  const values = aligned[0].values.map((_, at) => {
    for (let i = 0; i < row.length; i++) row[i] = aligned[i].values[at];
    return reduce(row);
  });
  return { ...newSeries(name, { ...aligned[0], values }, xFilesFactor), level: list.every(({ level }) => level) };
}

/** The patterns behind some series, each once. */
export function expressionsOf(list: Series[]): string {
  return [...new Set(list.map(({ expression }) => expression))].join();
}
