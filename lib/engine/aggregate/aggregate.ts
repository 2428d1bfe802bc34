import { type Buckets, type ReduceOptions, totalOf, VALID } from '../../core/buckets/buckets.ts';
import { bucketOfSample } from '../../core/buckets/reducer.ts';
import type { State } from '../../core/buckets/states.ts';
import type { TimeRange } from '../../core/time/time.ts';
import { readLast } from '../../storage/read/read.ts';
import type { Engine } from '../engine.ts';
import type { Grid } from '../reduce/fragments.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import type { Work } from '../work.ts';
import { type Cell, cellsOf } from './cells.ts';
import { type Fn, meaningfulCount, secondsInStates, type Statistic, STATISTICS, statusOfCell } from './statistics.ts';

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
  status?: number[];
  states?: Map<string, number>[];
}

export async function* aggregate(
  { archive, reducer, clock }: Pick<Engine, 'archive' | 'reducer' | 'clock'>,
  sensors: IndexedSensor[],
  request: AggregateRequest,
  work: Work,
): AsyncGenerator<{ sensor: IndexedSensor; table: Table }, undefined> {
  const { range, step, origin, functions, fill, includeBad } = request;
  const now = clock();
  const reading: ReduceOptions = { includeBad, numbersAreStates: functions.includes('states') };
  const timed = functions.includes('twmean') || functions.includes('states');
  const earlier = timed || fill === 'previous' ? await readLast(archive, sensors, range.start, work) : undefined;
  for await (const { sensor, buckets } of reducer.reduce(
    sensors,
    { range, step, origin, readingOf: () => reading },
    work,
  )) {
    const sample = earlier?.get(sensor.id);
    const previous = sample && bucketOfSample(sample, reading);
    const all = cellsOf(buckets, previous, request, range, now, timed || fill !== 'none');
    // A bucket without samples still has a time-weighted answer, if a value holds through it.
    const holds = ({ held, window }: Cell): boolean =>
      window.end > window.start && (held.state !== null || !Number.isNaN(held.value));
    const cells = fill === 'none' ? all.filter((cell) => cell.at >= 0 || holds(cell)) : all;
    yield { sensor, table: tabulate(cells, sensor.name, isTextual(buckets.length ? buckets : previous), request) };
  }
}

function isTextual(buckets: Buckets | undefined): boolean {
  return (
    buckets !== undefined &&
    totalOf(buckets, VALID) === 0 &&
    buckets.states.some((states) => states && (states.first ?? states.second)?.match(/^["[{n]/))
  );
}

function tabulate(cells: Cell[], name: string, textual: boolean, request: AggregateRequest): Table {
  const table: Table = { buckets: cells.map(({ bucket }) => bucket), numbers: new Map(), texts: new Map() };
  const { fill, maxAge } = request;
  const carries = ({ at, held, window }: Cell): boolean =>
    fill === 'previous' && at < 0 && window.end > window.start && window.start - held.time <= maxAge;
  for (const fn of request.functions) {
    if (fn === 'status') table.status = cells.map(statusOfCell);
    else if (fn === 'states') table.states = cells.map((cell) => secondsInStates(cell, name));
    else if (textual && (fn === 'first' || fn === 'last')) {
      table.texts.set(
        fn,
        cells.map((cell) => (carries(cell) ? cell.held.state : (cell.states?.[fn] ?? null))),
      );
    } else {
      const { kind, of } = STATISTICS[fn];
      const column = new Float64Array(cells.length);
      for (let i = 0; i < cells.length; i++) {
        if (textual && fn === 'count') column[i] = meaningfulCount(cells[i], request.includeBad);
        else column[i] = kind === 'level' && carries(cells[i]) ? cells[i].held.value : of(cells[i]);
      }
      if (kind === 'level' && fill === 'linear') interpolate(column, cells, maxAge);
      table.numbers.set(fn, column);
    }
  }
  return table;
}

/** Fills each run of empty buckets along the line between its neighbours, unless a break began it. */
function interpolate(column: Float64Array, cells: Cell[], maxAge: number): void {
  for (let before = -1, after = 0; after < cells.length; after++) {
    if (cells[after].at < 0) continue;
    const { held, window } = cells[after];
    const bridged = before >= 0 && !Number.isNaN(held.value) && window.start - held.time <= maxAge;
    for (let i = before + 1; bridged && i < after; i++) {
      column[i] = column[before] + ((column[after] - column[before]) * (i - before)) / (after - before);
    }
    before = after;
  }
}
