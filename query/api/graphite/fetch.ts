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
import { fillSlots, numberStates, optionsOf } from './slots.ts';
import {
  affordableSlots,
  consolidatedSlots,
  LEAST_POINTS,
  type Slots,
  slotsOf,
  type Span,
  stepOfPeriod,
} from './steps.ts';

/** A span, and what the functions above a path will do with its series. */
export interface Demand extends Span {
  /** How several samples become one point; by default as suits the sensor. */
  by?: Consolidation;
  /** The consolidations that give the same result before those functions as after them. */
  safe: readonly Consolidation[];
}

export interface Resolution {
  now: number;
  step: number | undefined;
  maxDataPoints: number | undefined;
}

export type Points = Pick<Series, 'start' | 'step' | 'values' | 'consolidation'>;

/** So few points cost little, and are consolidated last, as Graphite would. */
const FEW_POINTS = 2000;
/** What a pattern's series may have together before their step is widened. */
const POINTS_A_PATTERN = 4_000_000;
const SENSORS_AT_ONCE = 128;

interface Surveyed {
  sensor: IndexedSensor;
  options: string[] | undefined;
  reading: ReduceOptions;
  buckets?: Buckets;
  isState: boolean;
}

/** Turns sensors into points, for one request. */
export class Fetcher {
  /** By sensor id, so that a sensor has one step however often it is fetched. */
  private readonly cadences = new Map<number, Cadence>();
  private pointsRead = 0;

  constructor(
    private readonly context: Pick<Context, 'archive' | 'reducer' | 'clock'>,
    private readonly resolution: Resolution,
    private readonly work: Work,
  ) {}

  async fetch(sensors: IndexedSensor[], demand: Demand): Promise<Points[]> {
    const { step, maxDataPoints = 1000 } = this.resolution;
    // A first look shows the cadence of a steady sensor, and for a panel it is usually all that is needed.
    const survey = consolidatedSlots(
      demand,
      step,
      Math.min(Math.max(maxDataPoints, LEAST_POINTS), 5000),
      this.mayRound(demand),
    );
    const most = Math.min(REDUCTION_LIMITS.bucketsASeries, POINTS_A_PATTERN / sensors.length);
    const all: Points[] = [];
    for (let from = 0; from < sensors.length; from += SENSORS_AT_ONCE) {
      const group = await this.survey(sensors.slice(from, from + SENSORS_AT_ONCE), survey);
      await this.findCadences(group, survey);
      const fillings = group.map((one) => this.fillingOf(one, demand, most));
      const points = fillings.reduce((sum, { slots }) => sum + slots.length, 0);
      this.pointsRead += points;
      checkLimit('points read', this.pointsRead);
      // The points are kept until the reply has been sent.
      this.work.memory.hold(points * Float64Array.BYTES_PER_ELEMENT);

      for (const key of new Set(fillings.map(({ slots }) => JSON.stringify(slots)))) {
        const slots = JSON.parse(key) as Slots;
        const alike = group.filter((_, i) => JSON.stringify(fillings[i].slots) === key);
        for await (const [one, buckets, previous] of this.read(alike, slots, key === JSON.stringify(survey))) {
          const place = group.indexOf(one);
          const numbered = (some: Buckets): Buckets => (one.options ? numberStates(some, one.options) : some);
          const values = fillSlots(numbered(buckets), previous && numbered(previous), fillings[place]);
          all[from + place] = { start: slots.start, step: slots.step, values, consolidation: usualFor(one) };
        }
      }
      for (const { buckets } of group) this.work.memory.release(buckets!.rows.byteLength);
    }
    return all;
  }

  /** A total must cover just the span, and a step that was asked for is kept to. */
  private mayRound({ by }: Demand): boolean {
    return by !== 'sum' && this.resolution.step === undefined;
  }

  private fillingOf(one: Surveyed, demand: Demand, most: number): Parameters<typeof fillSlots>[2] {
    const { step, maxDataPoints = Infinity, now } = this.resolution;
    const cadence = this.cadences.get(one.sensor.id)!;
    const ownStep = step ?? stepOfPeriod(periodOf(cadence), demand);
    const by = demand.by ?? usualFor(one);
    let slots = slotsOf(demand, ownStep);
    if (slots.length > Math.max(maxDataPoints, FEW_POINTS) && maxDataPoints <= most && demand.safe.includes(by))
      slots = consolidatedSlots(demand, step, maxDataPoints, this.mayRound(demand));
    else if (step === undefined) slots = affordableSlots(demand, ownStep, most);
    checkSize({ step: slots.step, origin: 0 }, slots.range, 1);
    return { slots, ownStep, cadence, by, now };
  }

  private async *reduce(group: Surveyed[], { step, start, range }: Slots): AsyncGenerator<[Surveyed, Buckets]> {
    const sensors = group.map((one) => ({ id: one.sensor.id, name: one.sensor.name, one }));
    // The least origin, so that the cache knows the same buckets again when the range has moved.
    const reduction = {
      step,
      origin: start % step,
      range,
      readingOf: ({ one }: (typeof sensors)[number]) => one.reading,
    };
    for await (const { sensor, buckets } of this.context.reducer.reduce(sensors, reduction, this.work))
      yield [sensor.one, buckets];
  }

  private async survey(sensors: IndexedSensor[], slots: Slots): Promise<Surveyed[]> {
    const group = sensors.map((sensor): Surveyed => {
      const options = optionsOf(sensor);
      const reading = { numbersAreStates: options !== undefined };
      return { sensor, options, reading, isState: reading.numbersAreStates || hasStates(sensor) };
    });
    for await (const [one, buckets] of this.reduce(group, slots)) {
      this.work.memory.hold(buckets.rows.byteLength);
      one.buckets = buckets;
      one.isState ||= one.sensor.type === undefined && buckets.states.some(Boolean);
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

  /** Each sensor's buckets, and its last sample before them if that can matter. */
  private async *read(
    group: Surveyed[],
    slots: Slots,
    surveyed: boolean,
  ): AsyncGenerator<[Surveyed, Buckets, Buckets | undefined]> {
    const needsPrevious = ({ sensor, buckets }: Surveyed): boolean => {
      const period = periodOf(this.cadences.get(sensor.id)!);
      return period === undefined || (period > slots.step / 2 && !(buckets!.rows[BEGIN] === slots.range.start));
    };
    const wanting = group.filter(needsPrevious).map(({ sensor }) => sensor);
    const earlier = await readLast(this.context.archive, wanting, slots.range.start, this.work);
    const results = surveyed ? group.map((one): [Surveyed, Buckets] => [one, one.buckets!]) : this.reduce(group, slots);
    for await (const [one, buckets] of results) {
      const sample = earlier.get(one.sensor.id);
      yield [one, buckets, sample && bucketOfSample(sample, one.reading)];
    }
  }
}

/** The mean of two states is not a state. */
const usualFor = ({ isState }: Surveyed): Consolidation => (isState ? 'last' : 'average');
