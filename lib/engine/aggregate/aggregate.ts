/** Works out statistics for each bucket of a grid, and fills the buckets that have no samples. */

import { type Buckets, kindsIn, type ReduceOptions, totalOf, VALID } from '../../core/buckets/buckets.ts';
import { bucketOfSample } from '../../core/buckets/reducer.ts';
import { firstKnown, type State } from '../../core/buckets/states.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { Engine } from '../engine.ts';
import { readPrevious, titleOf } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import type { Grid } from '../reduce/grid.ts';
import type { Work } from '../work.ts';
import { type Cell, cellsOf } from './cells.ts';
import {
  type Fn,
  meaningfulCount,
  needsSums,
  secondsInStates,
  type Statistic,
  STATISTICS,
  statusOfCell,
} from './statistics.ts';

export const FILLS = ['none', 'null', 'previous', 'linear'] as const;

export interface AggregateRequest extends Grid {
  range: TimeRange;
  functions: Fn[];
  fill: (typeof FILLS)[number];
  /** The longest that a value is carried, and the widest gap that is bridged, in seconds. */
  maxAge: number;
  includeBad: boolean;
}

/** One series' statistics, in columns. */
export interface Table {
  /** The number of each row's bucket. */
  buckets: number[];
  numbers: Map<Statistic, Float64Array>;
  /** `first` and `last` of a sensor that has states and no numbers. */
  texts: Map<Statistic, State[]>;
  /** Whether the numbers are all those of booleans. */
  isBoolean?: boolean;
  status?: number[];
  states?: Map<string, number>[];
}

/** Yields each series' table, in the order given. */
export async function* aggregate<S extends WithField>(
  { archive, reducer, clock }: Pick<Engine, 'archive' | 'reducer' | 'clock'>,
  sensors: S[],
  request: AggregateRequest,
  work: Work,
): AsyncGenerator<{ sensor: S; table: Table }, undefined> {
  const { range, step, origin, functions, fill, includeBad } = request;
  const now = clock();
  const options: ReduceOptions = { includeBad, numbersAreStates: functions.includes('states') };
  const isTimeWeighted = functions.includes('twmean') || functions.includes('states');
  const needsPrevious = isTimeWeighted || fill === 'previous';
  const needsEmptyCells = isTimeWeighted || fill !== 'none';

  const lastBefore = needsPrevious ? await readPrevious(archive, sensors, range.start, work) : undefined;
  const reduction = { range, step, origin, needsSums: functions.some(needsSums), optionsOf: () => options };
  for await (const { sensor, buckets } of reducer.reduce(sensors, reduction, work)) {
    const sample = lastBefore?.get(sensor);
    const previous = sample && bucketOfSample(sample, options);
    const all = cellsOf(buckets, previous, request, range, now, needsEmptyCells);
    const cells = fill === 'none' ? all.filter(hasAnswer) : all;
    const telling = buckets.length > 0 ? buckets : previous;
    const table = tabulate(cells, titleOf(sensor), isTextual(telling), request);
    yield { sensor, table: { ...table, isBoolean: isBoolean(telling) } };
  }
}

/** A cell without samples still has a time-weighted answer, if a value holds through it. */
function hasAnswer({ at, held, window }: Cell): boolean {
  if (at >= 0) return true;
  return window.end > window.start && (held.state !== null || !Number.isNaN(held.value));
}

/** How the JSON of a string, an array, an object or null begins. */
const TEXTUAL_JSON = /^["[{n]/;

/** Whether a sensor has no valid number, and has states that are neither numbers nor booleans. */
function isTextual(buckets: Buckets | undefined): boolean {
  if (buckets === undefined || totalOf(buckets, VALID) !== 0) return false;
  return buckets.states.some((states) => states && TEXTUAL_JSON.test(firstKnown(states) ?? ''));
}

function isBoolean(buckets: Buckets | undefined): boolean {
  return buckets !== undefined && totalOf(buckets, VALID) > 0 && !kindsIn(buckets).hasNumbers;
}

function tabulate(cells: Cell[], name: string, textual: boolean, request: AggregateRequest): Table {
  const table: Table = { buckets: cells.map(({ bucket }) => bucket), numbers: new Map(), texts: new Map() };
  for (const fn of request.functions) {
    if (fn === 'status') table.status = cells.map(statusOfCell);
    else if (fn === 'states') table.states = cells.map((cell) => secondsInStates(cell, name));
    else if (textual && (fn === 'first' || fn === 'last')) table.texts.set(fn, textColumn(cells, fn, request));
    else if (textual && fn === 'count') table.numbers.set(fn, textCountColumn(cells, request));
    else table.numbers.set(fn, numberColumn(cells, fn, request));
  }
  return table;
}

function textColumn(cells: Cell[], fn: 'first' | 'last', request: AggregateRequest): State[] {
  return cells.map((cell) => {
    if (takesPrevious(cell, request)) return cell.held.state;
    if (!cell.states) return null;
    return fn === 'first' ? firstKnown(cell.states) : cell.states.lastKnown;
  });
}

function textCountColumn(cells: Cell[], { includeBad }: AggregateRequest): Float64Array {
  const column = new Float64Array(cells.length);
  for (let i = 0; i < cells.length; i++) column[i] = meaningfulCount(cells[i], includeBad);
  return column;
}

function numberColumn(cells: Cell[], fn: Statistic, request: AggregateRequest): Float64Array {
  const { kind, of } = STATISTICS[fn];
  const canBeFilled = kind === 'level';
  const column = new Float64Array(cells.length);
  for (let i = 0; i < cells.length; i++) {
    column[i] = canBeFilled && takesPrevious(cells[i], request) ? cells[i].held.value : of(cells[i]);
  }
  if (canBeFilled && request.fill === 'linear') interpolate(column, cells, request.maxAge);
  return column;
}

/** Whether a cell is empty, and is to be filled with the value that held when it began. */
function takesPrevious({ at, held, window }: Cell, { fill, maxAge }: AggregateRequest): boolean {
  return fill === 'previous' && at < 0 && window.end > window.start && window.start - held.time <= maxAge;
}

/** Fills each run of empty buckets along the line between its neighbours, unless a break began it. */
function interpolate(column: Float64Array, cells: Cell[], maxAge: number): void {
  let before = -1;
  for (let after = 0; after < cells.length; after++) {
    if (cells[after].at < 0) continue;
    const { held, window } = cells[after];
    const isBridged = before >= 0 && !Number.isNaN(held.value) && window.start - held.time <= maxAge;
    if (isBridged) {
      const rise = column[after] - column[before];
      for (let i = before + 1; i < after; i++) column[i] = column[before] + (rise * (i - before)) / (after - before);
    }
    before = after;
  }
}
