/**
 * Turns sensors' irregular samples into points at even steps, by way of the engine's buckets.
 *
 * A series' step depends on its sensor's cadence, which only the samples show. So each sensor is first *surveyed* at
 * about a panel's resolution. It is read a second time only if it turns out to need another grid than the survey's.
 * A field is fetched just as a sensor is.
 */

import type { Buckets, ReduceOptions } from '../../../lib/core/buckets/buckets.ts';
import { bucketOfSample } from '../../../lib/core/buckets/reducer.ts';
import { justAfter, type TimeRange } from '../../../lib/core/time/time.ts';
import { declaredCadence, hasStates } from '../../../lib/engine/cadence/cadence.ts';
import { readPrevious } from '../../../lib/engine/fields/read.ts';
import { REDUCTION_LIMITS } from '../../../lib/engine/limits.ts';
import { bucketsOf, checkSize, type Grid } from '../../../lib/engine/reduce/grid.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import { type Demand, type Filling, fillingOf, type Resolution, secondsOf, usualConsolidation } from './filling.ts';
import { checkLimit } from './limits.ts';
import type { Source } from './paths.ts';
import type { Series } from './series.ts';
import { fillSlots } from './slots.ts';
import { declaredStatesOf, numberStates } from './states.ts';
import { consolidatedStep, DENSE_STEPS, gridOf, LEAST_POINTS, type Span } from './steps.ts';
import { type Timing, Timings } from './timings.ts';

export type Points = Pick<Series, 'start' | 'step' | 'values' | 'sampleTimes' | 'consolidation'>;

/** A pattern's series may have so many points together before their step is widened. */
const POINTS_A_PATTERN = 4_000_000;
/** A survey has `maxDataPoints` points or, without that, the usual number. */
const SURVEY_POINTS = { usual: 1000, most: 5000 };
const SENSORS_AT_ONCE = 128;

interface Surveyed {
  sensor: Source;
  /** For a discrete sensor, the states whose indexes are its values. */
  declaredStates: string[] | undefined;
  reduceOptions: ReduceOptions;
  hasStates: boolean;
  /** The survey's buckets. They are there, and are charged to the request's memory, once the survey is done. */
  buckets?: Buckets;
}

interface SensorBuckets {
  surveyed: Surveyed;
  buckets: Buckets;
}

/** A fetcher serves one request, and counts all that it reads against that request's limits. */
export class Fetcher {
  private readonly timings: Timings;
  private pointsRead = 0;

  constructor(
    private readonly context: Pick<Context, 'archive' | 'reducer' | 'clock'>,
    private readonly resolution: Resolution,
    private readonly work: Work,
  ) {
    this.timings = new Timings(context, resolution.step, work);
  }

  /**
   * Returns each series' points, in the order given. They stay charged to the request's memory until it ends.
   * The fields of one sensor should be adjacent, so that they are read together.
   */
  async fetch(sensors: Source[], demand: Demand): Promise<Points[]> {
    const { step, maxDataPoints = SURVEY_POINTS.usual } = this.resolution;
    const surveyPoints = Math.min(Math.max(maxDataPoints, LEAST_POINTS), SURVEY_POINTS.most);
    const surveyStep = consolidatedStep(secondsOf(demand, this.resolution), surveyPoints, step ?? 1, DENSE_STEPS);
    const surveyGrid = gridOf(surveyStep, demand.shift);
    const range = rangeOfSamples(demand, this.resolution.now);
    const mostPointsEach = Math.min(REDUCTION_LIMITS.bucketsASeries, POINTS_A_PATTERN / sensors.length);

    const all: Points[] = [];
    for (let first = 0; first < sensors.length; first += SENSORS_AT_ONCE) {
      const group = await this.survey(sensors.slice(first, first + SENSORS_AT_ONCE), surveyGrid, range);
      const subjects = group.map(({ sensor, buckets, hasStates }) => ({ sensor, buckets: buckets!, hasStates }));
      const timings = await this.timings.of(subjects, range.end);
      const fillings = group.map((surveyed, i) => this.fillingOf(surveyed, timings[i], demand, mostPointsEach));
      this.chargePoints(fillings);
      const previous = await this.readPrevious(group, fillings, range.start);
      for await (const read of this.readBuckets(group, fillings, surveyGrid, range)) {
        const index = group.indexOf(read.surveyed);
        all[first + index] = pointsOf(read, previous[index], fillings[index], demand);
      }
      for (const { buckets } of group) this.work.memory.release(buckets!.rows.byteLength);
    }
    return all;
  }

  private async survey(sensors: Source[], grid: Grid, range: TimeRange): Promise<Surveyed[]> {
    const group = sensors.map((sensor): Surveyed => {
      const declaredStates = declaredStatesOf(sensor);
      const numbersAreStates = declaredStates !== undefined;
      return {
        sensor,
        declaredStates,
        reduceOptions: { numbersAreStates },
        hasStates: numbersAreStates || hasStates(sensor),
      };
    });
    for await (const { surveyed, buckets } of this.reduce(group, grid, range)) {
      this.work.memory.hold(buckets.rows.byteLength);
      surveyed.buckets = buckets;
      // A sensor that declares no type is judged by its samples.
      if (surveyed.sensor.type === undefined && buckets.states.some(Boolean)) surveyed.hasStates = true;
    }
    return group;
  }

  private fillingOf(
    { sensor, hasStates, buckets }: Surveyed,
    timing: Timing,
    demand: Demand,
    mostPoints: number,
  ): Filling {
    const habit = {
      ...timing,
      hasStates,
      isDeclaredOnChange: declaredCadence(sensor)?.kind === 'on-change',
      isQuiet: buckets!.length === 0,
    };
    return fillingOf(habit, demand, this.resolution, mostPoints);
  }

  private chargePoints(fillings: Filling[]): void {
    let numbers = 0;
    for (const { grid, range, needsTimes } of fillings) {
      checkSize(grid, range, 1);
      const { from, to } = bucketsOf(grid, range);
      this.pointsRead += to - from;
      numbers += (to - from) * (needsTimes ? 2 : 1);
    }
    checkLimit('points read', this.pointsRead);
    // This is not released here, since the points are kept until the reply has been sent.
    this.work.memory.hold(numbers * Float64Array.BYTES_PER_ELEMENT);
  }

  /** Returns, for each sensor that needs it, its last sample before a time, as a bucket of its own. */
  private async readPrevious(group: Surveyed[], fillings: Filling[], time: number): Promise<(Buckets | undefined)[]> {
    const sensors = group.filter((_, i) => fillings[i].needsPrevious).map(({ sensor }) => sensor);
    const lastSamples = await readPrevious(this.context.archive, sensors, time, this.work);
    return group.map(({ sensor, reduceOptions }) => {
      const sample = lastSamples.get(sensor);
      return sample && bucketOfSample(sample, reduceOptions);
    });
  }

  /** Yields each sensor's buckets on the grid of its filling. Sensors that have the same grid are read together. */
  private async *readBuckets(
    group: Surveyed[],
    fillings: Filling[],
    surveyGrid: Grid,
    range: TimeRange,
  ): AsyncGenerator<SensorBuckets> {
    const keyOf = ({ step, origin }: Grid): string => `${step} ${origin}`;
    const keys = fillings.map(({ grid }) => keyOf(grid));
    for (const key of new Set(keys)) {
      const alike = group.filter((_, i) => keys[i] === key);
      if (key === keyOf(surveyGrid)) yield* alike.map((surveyed) => ({ surveyed, buckets: surveyed.buckets! }));
      else yield* this.reduce(alike, fillings[keys.indexOf(key)].grid, range);
    }
  }

  private async *reduce(group: Surveyed[], grid: Grid, range: TimeRange): AsyncGenerator<SensorBuckets> {
    const sensors = group.map((surveyed) => ({ ...surveyed.sensor, surveyed }));
    const optionsOf = ({ surveyed }: (typeof sensors)[number]): ReduceOptions => surveyed.reduceOptions;
    const results = this.context.reducer.reduce(sensors, { ...grid, range, needsSums: true, optionsOf }, this.work);
    for await (const { sensor, buckets } of results) yield { surveyed: sensor.surveyed, buckets };
  }
}

/** Returns the times whose samples count. A span that ends in the present second takes in all that has come so far. */
function rangeOfSamples({ from, until }: Span, now: number): TimeRange {
  const last = until >= Math.floor(now) ? now : until;
  return { start: justAfter(from), end: justAfter(last) };
}

function pointsOf(
  { surveyed, buckets }: SensorBuckets,
  previous: Buckets | undefined,
  filling: Filling,
  { safe }: Demand,
): Points {
  const { declaredStates } = surveyed;
  const asNumbers = (some: Buckets): Buckets => (declaredStates ? numberStates(some, declaredStates) : some);
  const points = fillSlots(asNumbers(buckets), previous && asNumbers(previous), filling);
  // If a combination puts the series on a wider step, it should keep what the result is to be consolidated by.
  const { by } = filling;
  const isChosen = by !== 'average' && safe.includes(by);
  return { ...points, consolidation: isChosen ? by : usualConsolidation(surveyed) };
}
