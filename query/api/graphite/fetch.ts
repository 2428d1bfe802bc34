/**
 * Turns sensors' irregular samples into points at even steps, by way of the engine's buckets.
 *
 * A series' step depends on its sensor's cadence, which only the samples show. So each sensor is first *surveyed* at
 * about a panel's resolution. It is read a second time only if it turns out to need other slots than the survey's.
 */

import { BEGIN, type Buckets, type ReduceOptions } from '../../../lib/core/buckets/buckets.ts';
import { bucketOfSample } from '../../../lib/core/buckets/reducer.ts';
import { type Cadence, Cadences, hasStates, periodOf } from '../../../lib/engine/cadence/cadence.ts';
import { REDUCTION_LIMITS } from '../../../lib/engine/limits.ts';
import { checkSize } from '../../../lib/engine/reduce/grid.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../lib/engine/work.ts';
import { readLast } from '../../../lib/storage/read/read.ts';
import type { Context } from '../../context.ts';
import { checkLimit } from './limits.ts';
import type { Consolidation } from './reducers.ts';
import type { Series } from './series.ts';
import { type Filling, fillSlots } from './slots.ts';
import { declaredStatesOf, numberStates } from './states.ts';
import {
  affordableSlots,
  consolidatedSlots,
  LEAST_POINTS,
  type Slots,
  slotsOf,
  type Span,
  stepOfPeriod,
} from './steps.ts';

/** What is asked of a path: a span, and how the functions above the path allow its series to be consolidated. */
export interface Demand extends Span {
  /** How several samples become one point. By default that is as suits the sensor. */
  by?: Consolidation;
  /** The consolidations that give the same result before those functions as after them. */
  safe: readonly Consolidation[];
}

/** The parameters of a request that bear on the steps of all its series. */
export interface Resolution {
  now: number;
  step: number | undefined;
  maxDataPoints: number | undefined;
}

export type Points = Pick<Series, 'start' | 'step' | 'values' | 'consolidation'>;

/** A series of no more points than this costs little, and so is consolidated last, as Graphite would do it. */
const FEW_POINTS = 2000;
/** A pattern's series may have so many points together before their step is widened. */
const POINTS_A_PATTERN = 4_000_000;
/** A survey has `maxDataPoints` points or, without that, the usual number. */
const SURVEY_POINTS = { usual: 1000, most: 5000 };
const SENSORS_AT_ONCE = 128;

interface Surveyed {
  sensor: IndexedSensor;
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
  /** The last sample before the buckets, as a bucket of its own. */
  previous?: Buckets;
}

/** A fetcher serves one request, and counts all that it reads against that request's limits. */
export class Fetcher {
  /** The cadences are kept by sensor id, so that a sensor has one step however often it is fetched. */
  private readonly cadences = new Map<number, Cadence>();
  private pointsRead = 0;

  constructor(
    private readonly context: Pick<Context, 'archive' | 'reducer' | 'clock'>,
    private readonly resolution: Resolution,
    private readonly work: Work,
  ) {}

  /** Returns each sensor's points, in the order given. They stay charged to the request's memory until it ends. */
  async fetch(sensors: IndexedSensor[], demand: Demand): Promise<Points[]> {
    const { step, maxDataPoints = SURVEY_POINTS.usual } = this.resolution;
    const surveyPoints = Math.min(Math.max(maxDataPoints, LEAST_POINTS), SURVEY_POINTS.most);
    const surveySlots = consolidatedSlots(demand, step, surveyPoints, this.mayRoundSpan(demand));
    const mostPointsEach = Math.min(REDUCTION_LIMITS.bucketsASeries, POINTS_A_PATTERN / sensors.length);

    const all: Points[] = [];
    for (let first = 0; first < sensors.length; first += SENSORS_AT_ONCE) {
      const group = await this.survey(sensors.slice(first, first + SENSORS_AT_ONCE), surveySlots);
      await this.findCadences(group, surveySlots);
      const fillings = group.map((surveyed) => this.fillingOf(surveyed, demand, mostPointsEach));
      this.chargePoints(fillings);
      all.push(...(await this.readPoints(group, fillings, surveySlots)));
      for (const { buckets } of group) this.work.memory.release(buckets!.rows.byteLength);
    }
    return all;
  }

  /** The span may not be rounded to whole steps for a sum, which must cover just the span, or if a step is given. */
  private mayRoundSpan({ by }: Demand): boolean {
    return by !== 'sum' && this.resolution.step === undefined;
  }

  private async survey(sensors: IndexedSensor[], slots: Slots): Promise<Surveyed[]> {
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
    for await (const { surveyed, buckets } of this.reduce(group, slots)) {
      this.work.memory.hold(buckets.rows.byteLength);
      surveyed.buckets = buckets;
      // A sensor that declares no type is judged by its samples.
      if (surveyed.sensor.type === undefined && buckets.states.some(Boolean)) surveyed.hasStates = true;
    }
    return group;
  }

  private async findCadences(group: Surveyed[], { range }: Slots): Promise<void> {
    const unknown = group.filter(({ sensor }) => !this.cadences.has(sensor.id));
    const sensors = unknown.map(({ sensor }) => sensor);
    const inquiry = { before: range.end, work: this.work, expectedPeriod: this.resolution.step };
    const cadences = await Cadences.open(this.context, sensors, inquiry);
    const found = await cadences.of(unknown.map(({ sensor, buckets }) => ({ sensor, buckets: buckets! })));
    for (const [id, cadence] of found) this.cadences.set(id, cadence);
  }

  /** Decides which slots a sensor's series has, and how they are filled. */
  private fillingOf(surveyed: Surveyed, demand: Demand, mostPoints: number): Filling {
    const { step, maxDataPoints = Infinity, now } = this.resolution;
    const cadence = this.cadences.get(surveyed.sensor.id)!;
    const ownStep = step ?? stepOfPeriod(periodOf(cadence), demand);
    const by = demand.by ?? usualConsolidation(surveyed);

    let slots = slotsOf(demand, ownStep);
    const isWorthConsolidating = slots.length > Math.max(maxDataPoints, FEW_POINTS) && maxDataPoints <= mostPoints;
    if (isWorthConsolidating && demand.safe.includes(by)) {
      slots = consolidatedSlots(demand, step, maxDataPoints, this.mayRoundSpan(demand));
    } else if (step === undefined) {
      slots = affordableSlots(demand, ownStep, mostPoints);
    }
    checkSize({ step: slots.step, origin: 0 }, slots.range, 1);
    return { slots, ownStep, cadence, by, now };
  }

  private chargePoints(fillings: Filling[]): void {
    const points = fillings.reduce((sum, { slots }) => sum + slots.length, 0);
    this.pointsRead += points;
    checkLimit('points read', this.pointsRead);
    // This is not released here, since the points are kept until the reply has been sent.
    this.work.memory.hold(points * Float64Array.BYTES_PER_ELEMENT);
  }

  /** Returns the points of each sensor of a group, in order. Sensors that have the same slots are read together. */
  private async readPoints(group: Surveyed[], fillings: Filling[], surveySlots: Slots): Promise<Points[]> {
    const slotKeys = fillings.map(({ slots }) => JSON.stringify(slots));
    const surveyKey = JSON.stringify(surveySlots);
    const points: Points[] = [];
    for (const key of new Set(slotKeys)) {
      const { slots } = fillings[slotKeys.indexOf(key)];
      const alike = group.filter((_, i) => slotKeys[i] === key);
      for await (const read of this.readBuckets(alike, slots, key === surveyKey)) {
        const index = group.indexOf(read.surveyed);
        points[index] = pointsOf(read, fillings[index]);
      }
    }
    return points;
  }

  /** Yields each sensor's buckets, with its last sample before them if that can matter. */
  private async *readBuckets(group: Surveyed[], slots: Slots, isAsSurveyed: boolean): AsyncGenerator<SensorBuckets> {
    const needingPrevious = group.filter((surveyed) => this.needsPrevious(surveyed, slots)).map(({ sensor }) => sensor);
    const lastSamples = await readLast(this.context.archive, needingPrevious, slots.range.start, this.work);
    const results = isAsSurveyed
      ? group.map((surveyed) => ({ surveyed, buckets: surveyed.buckets! }))
      : this.reduce(group, slots);
    for await (const { surveyed, buckets } of results) {
      const sample = lastSamples.get(surveyed.sensor.id);
      yield { surveyed, buckets, previous: sample && bucketOfSample(sample, surveyed.reduceOptions) };
    }
  }

  /** An earlier value matters to a periodic sensor only if the sensor may have no sample in the first slot. */
  private needsPrevious({ sensor, buckets }: Surveyed, slots: Slots): boolean {
    const period = periodOf(this.cadences.get(sensor.id)!);
    if (period === undefined) return true;
    const hasSampleAtStart = buckets!.rows[BEGIN] === slots.range.start;
    return period > slots.step / 2 && !hasSampleAtStart;
  }

  private async *reduce(group: Surveyed[], { step, start, range }: Slots): AsyncGenerator<SensorBuckets> {
    const sensors = group.map((surveyed) => ({ id: surveyed.sensor.id, name: surveyed.sensor.name, surveyed }));
    const reduction = {
      step,
      // With the least origin, the cache knows the same buckets again when the range has moved.
      origin: start % step,
      range,
      optionsOf: ({ surveyed }: (typeof sensors)[number]) => surveyed.reduceOptions,
    };
    for await (const { sensor, buckets } of this.context.reducer.reduce(sensors, reduction, this.work)) {
      yield { surveyed: sensor.surveyed, buckets };
    }
  }
}

function pointsOf({ surveyed, buckets, previous }: SensorBuckets, filling: Filling): Points {
  const { declaredStates } = surveyed;
  const asNumbers = (some: Buckets): Buckets => (declaredStates ? numberStates(some, declaredStates) : some);
  const values = fillSlots(asNumbers(buckets), previous && asNumbers(previous), filling);
  const { start, step } = filling.slots;
  return { start, step, values, consolidation: usualConsolidation(surveyed) };
}

/** A sensor with states is consolidated by its last value, since the mean of two states is not a state. */
function usualConsolidation(surveyed: Surveyed): Consolidation {
  return surveyed.hasStates ? 'last' : 'average';
}
