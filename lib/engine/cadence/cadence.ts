// Decides whether a sensor reports by the clock or on change, and so how long its last value holds. Plots, Graphite and
// the reports all ask here. The answer depends on the sensor's attributes and on its recent samples before a time,
// and not on how much of them a caller has asked to see.

import { BEGIN, type Buckets, COUNT, END, FIELDS } from '../../core/buckets/buckets.ts';
import { stringField } from '../../core/documents/attributes.ts';
import { LIMITS } from '../../core/documents/limits.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { DAY } from '../../core/time/time.ts';
import { readValuesOverTime } from '../../storage/attributes/values.ts';
import type { Sql } from '../../storage/postgres/database.ts';
import {
  findRecent,
  RECENT,
  type Recent,
  RecentTimes,
  TimesCache,
  weightOfOutlines,
} from '../../storage/read/recent.ts';
import type { Engine } from '../engine.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import type { Work } from '../work.ts';
import { evidentClock, isBeatOf, LEAST_BEATS, type Rhythm, rhythmOf, SILENT_PERIODS, type Tally } from './rhythm.ts';

export interface Cadence {
  /** A sensor with too little history to tell is `unknown`, and is treated as one that reports on change. */
  kind: 'periodic' | 'on-change' | 'unknown';
  /** Its period or, if it reports on change, the longest interval that it promises or is known to keep to. */
  interval?: number;
  /** It is silent after so many seconds without a sample. Infinity if its last value holds for ever. */
  silentAfter: number;
}

const ON_CHANGE: Cadence = { kind: 'on-change', silentAfter: Infinity };
const UNKNOWN: Cadence = { kind: 'unknown', silentAfter: Infinity };
/** A sensor may be this many times later than it promised before it is silent. */
const PROMISE_GRACE = 2;
/** Clocks differ and samples take a while to arrive, so no sensor that sent one this recently is silent. */
export const LEAST_SILENCE = LIMITS.clockSkew;

const periodic = (period: number): Cadence => ({
  kind: 'periodic',
  interval: period,
  silentAfter: period * SILENT_PERIODS,
});

/** The period of a sensor that reports by the clock, and otherwise undefined. */
export function periodOf({ kind, interval }: Cadence): number | undefined {
  return kind === 'periodic' ? interval : undefined;
}

export function hasStates({ type }: IndexedSensor): boolean {
  return type === 'discrete' || type === 'boolean' || type === 'string';
}

function samplingOf({ attributes }: IndexedSensor): string | undefined {
  return attributes.includes('"sampling"') ? stringField(parseMembers(attributes), 'sampling') : undefined;
}

/** What a KATCP strategy promises, such as `period 10`, `event` or `event-rate 0 600`. */
function cadenceOfStrategy(strategy = ''): Cadence | undefined {
  const [name, ...parameters] = strategy.trim().split(/\s+/);
  const seconds = Number(parameters.at(-1));
  const hasSeconds = seconds > 0 && seconds < Infinity;
  if (name.startsWith('period')) return hasSeconds ? periodic(seconds) : undefined;
  if (!/^(event|differential)/.test(name)) return undefined;
  const promises = hasSeconds && parameters.length === { 'event-rate': 2, 'differential-rate': 3 }[name];
  return promises ? { kind: 'on-change', interval: seconds, silentAfter: seconds * PROMISE_GRACE } : ON_CHANGE;
}

/** The cadence that a sensor's present attributes declare, if they do. */
export function declaredCadence(sensor: IndexedSensor): Cadence | undefined {
  return cadenceOfStrategy(samplingOf(sensor));
}

/** What is found out about one sensor. */
export interface Finding {
  cadence: Cadence;
  /** The time of its last sample before the time asked about. */
  last: number | undefined;
}

/** A sensor's recent samples in sum, and what their times show. */
interface History extends Tally {
  rhythm: Rhythm;
}

export interface Inquiry {
  /** Cadences are those just before this time. By default, and if it is still to come, they are the present ones. */
  before?: number;
  work: Work;
  /** The number of sensors whose frames may be read. By default it is all that need it. */
  mostToRead?: number;
  /** A period that the client has named. It is believed on less evidence than another. */
  expectedPeriod?: number;
}

type Sources = Pick<Engine, 'archive' | 'clock' | 'reducer'>;

const SENSORS_AT_ONCE = 256;
/** A frame that is this many periods too long may end in a slower rate, which only its times can show. */
const FRAME_SLACK = 5;
/** Fewer samples than this say nothing of a sensor's rate. */
const LEAST_FOR_RATE = 4;

/** One cache for each query service, which is known by its reducer. */
const caches = new WeakMap<Engine['reducer'], TimesCache>();

/** The cadences of some sensors at one time. It lasts for one request. */
export class Cadences {
  private readonly times: RecentTimes;
  private readsLeft: number;

  private constructor(
    private readonly engine: Sources,
    private readonly end: number,
    private readonly earlierStrategies: Map<number, string | undefined>,
    private readonly inquiry: Inquiry,
  ) {
    const cache = caches.get(engine.reducer) ?? new TimesCache();
    caches.set(engine.reducer, cache);
    this.times = new RecentTimes(engine.archive, cache, inquiry.work);
    this.readsLeft = inquiry.mostToRead ?? Infinity;
  }

  /** Only these `sensors` may be asked about afterwards. */
  static async open(engine: Sources, sensors: IndexedSensor[], inquiry: Inquiry): Promise<Cadences> {
    const { before: time = Infinity } = inquiry;
    const now = engine.clock();
    const declaring = time < now - LIMITS.clockSkew ? sensors.filter((sensor) => samplingOf(sensor)) : [];
    const strategies = await strategiesBefore(engine.archive.db.until(inquiry.work.signal), declaring, time);
    return new Cadences(engine, Math.min(time, now + LIMITS.clockSkew), strategies, inquiry);
  }

  /**
   * A sensor's cadence if that takes no reading: if its attributes settle it, or if `buckets`, which must be its last
   * before this time, show a clock beyond doubt.
   */
  evident(sensor: IndexedSensor, buckets: Buckets): Cadence | undefined {
    const declared = this.declared(sensor);
    if (declared?.kind === 'on-change') return declared;
    const rhythm = evidentClock(talliesOfBuckets(buckets, this.end), Infinity);
    return rhythm && this.decide(sensor, rhythm);
  }

  /** By sensor id, the cadence of every sensor given, using what is evident from its buckets before any reading. */
  async of(all: { sensor: IndexedSensor; buckets: Buckets }[]): Promise<Map<number, Cadence>> {
    const cadences = new Map<number, Cadence>();
    const doubtful: IndexedSensor[] = [];
    for (const { sensor, buckets } of all) {
      const cadence = this.evident(sensor, buckets);
      if (cadence) cadences.set(sensor.id, cadence);
      else doubtful.push(sensor);
    }
    const findings = await this.examine(doubtful);
    for (const sensor of doubtful)
      cadences.set(sensor.id, findings.get(sensor.id)?.cadence ?? this.declared(sensor) ?? UNKNOWN);
    return cadences;
  }

  /** By sensor id. A sensor is left out if its frames were needed, and could not be read or were past `mostToRead`. */
  async examine(sensors: IndexedSensor[]): Promise<Map<number, Finding>> {
    const histories = await this.histories(sensors, this.end);
    await this.lookAhead(sensors, histories);
    const findings = new Map<number, Finding>();
    for (const sensor of sensors) {
      const history = histories.get(sensor.id);
      if (!history) continue;
      const last = history.count > 0 ? history.last : undefined;
      findings.set(sensor.id, { cadence: this.decide(sensor, history.rhythm), last });
    }
    return findings;
  }

  /** By sensor id, the samples a second of those that are sending: by their period, or else over their recent samples. */
  async rates(sensors: IndexedSensor[]): Promise<Map<number, number>> {
    const now = this.engine.clock();
    const histories = await this.histories(sensors, this.end, { needsRate: true });
    const rates = new Map<number, number>();
    for (const sensor of sensors) {
      const history = histories.get(sensor.id);
      if (!history || history.count < LEAST_FOR_RATE) continue;
      const cadence = this.decide(sensor, history.rhythm);
      if (now - history.last > Math.max(cadence.silentAfter, LEAST_SILENCE)) continue;
      const meanInterval = (Math.max(now, history.last) - history.first) / (history.count - 1);
      rates.set(sensor.id, 1 / (periodOf(cadence) ?? meanInterval));
    }
    return rates;
  }

  private declared(sensor: IndexedSensor): Cadence | undefined {
    const { earlierStrategies } = this;
    return cadenceOfStrategy(earlierStrategies.has(sensor.id) ? earlierStrategies.get(sensor.id) : samplingOf(sensor));
  }

  private decide(sensor: IndexedSensor, rhythm: Rhythm): Cadence {
    const declared = this.declared(sensor);
    if (declared) {
      // A device may be slower than it was told to be, and is not silent between its samples for that.
      const isSlower = declared.kind === 'periodic' && rhythm.kind === 'clock' && !isKept(declared, rhythm.period);
      return isSlower ? periodic(rhythm.period) : declared;
    }
    if (hasStates(sensor)) {
      // A state may change between two beats. And a short run may be a scan that changes it at a steady pace.
      const isRepeated = rhythm.kind === 'clock' && rhythm.sustained;
      return isRepeated ? { ...periodic(rhythm.period), kind: 'on-change' } : ON_CHANGE;
    }
    if (rhythm.kind === 'clock') return periodic(rhythm.period);
    return rhythm.kind === 'irregular' ? ON_CHANGE : UNKNOWN;
  }

  /** In the past, what came next can tell a young sensor's cadence, or show that a short run was a burst. */
  private async lookAhead(sensors: IndexedSensor[], histories: Map<number, History>): Promise<void> {
    const now = this.engine.clock();
    if (this.end >= now - LIMITS.clockSkew) return;
    const unsure = sensors.filter((sensor) => {
      const rhythm = histories.get(sensor.id)?.rhythm;
      return !this.declared(sensor) && (rhythm?.kind === 'unknown' || (rhythm?.kind === 'clock' && !rhythm.sustained));
    });
    const later = await this.histories(unsure, Math.min(this.end + (RECENT.days - 1) * DAY, now));
    for (const [id, { rhythm }] of later) {
      const history = histories.get(id)!;
      // A clock keeps the period that it had at the time.
      if (history.rhythm.kind === 'clock' && rhythm.kind === 'clock') history.rhythm.sustained = rhythm.sustained;
      else if (rhythm.kind !== 'unknown') history.rhythm = rhythm;
    }
  }

  private async histories(
    sensors: IndexedSensor[],
    end: number,
    { needsRate = false } = {},
  ): Promise<Map<number, History>> {
    const { work, expectedPeriod } = this.inquiry;
    const histories = new Map<number, History>();
    for (let from = 0; from < sensors.length; from += SENSORS_AT_ONCE) {
      const group = sensors.slice(from, from + SENSORS_AT_ONCE);
      const outlines = await findRecent(this.engine.archive.db.until(work.signal), group, end);
      const weight = weightOfOutlines(outlines);
      work.memory.hold(weight);
      const doubtful = outlines.filter((recent, i) => {
        const history = this.historyInOutline(group[i], recent, needsRate);
        if (history) histories.set(recent.sensor.id, history);
        return !history && this.mayRead(recent);
      });
      for await (const { recent, times } of this.times.read(doubtful)) {
        const tally = { count: times.length, first: times[0], last: times[times.length - 1] };
        histories.set(recent.sensor.id, { ...tally, rhythm: rhythmOf(times, expectedPeriod) });
      }
      work.memory.release(weight);
    }
    return histories;
  }

  /** A sensor's history if the catalog shows enough of it. Undefined if that takes the times in its frames. */
  private historyInOutline(sensor: IndexedSensor, recent: Recent, needsRate: boolean): History | undefined {
    const tallies = talliesOfOutline(recent);
    if (tallies.length === 0) return { count: 0, first: NaN, last: NaN, rhythm: { kind: 'unknown' } };
    const [latest] = tallies;
    const count = tallies.reduce((sum, tally) => sum + tally.count, 0);
    const all = { count, first: tallies[tallies.length - 1].first, last: Math.min(latest.last, recent.end) };
    const declared = this.declared(sensor);

    // The rate of a sensor that reports on change is that of its recent samples, however steady the last of them are.
    if (needsRate && (declared?.kind === 'on-change' || hasStates(sensor))) return undefined;
    const rhythm = evidentClock(tallies, FRAME_SLACK);
    if (rhythm) return { ...all, rhythm };
    if (needsRate || latest.last >= recent.end) return undefined;

    const latestInterval = (latest.last - latest.first) / (latest.count - 1);
    const isAsDeclared = declared && (declared.kind === 'on-change' || isKept(declared, latestInterval));
    const isTooShort = count <= LEAST_BEATS && this.inquiry.expectedPeriod === undefined;
    return isAsDeclared || isTooShort ? { ...all, rhythm: { kind: 'unknown' } } : undefined;
  }

  private mayRead(recent: Recent): boolean {
    if (!this.times.needsFrames(recent)) return true;
    this.readsLeft -= 1;
    return this.readsLeft >= 0;
  }
}

/** Whether samples that are `interval` apart come at least as often as was declared. */
function isKept(declared: Cadence, interval: number): boolean {
  return interval <= declared.interval! || isBeatOf(interval, declared.interval!);
}

/** Latest first. */
function talliesOfOutline({ frames, unsealed }: Recent): Tally[] {
  const singles = unsealed.map((time): Tally => ({ count: 1, first: time, last: time }));
  return [...frames, ...singles].sort((a, b) => b.last - a.last);
}

/** Latest first, of the buckets that begin before `end`. */
function* talliesOfBuckets({ length, rows }: Buckets, end: number): Generator<Tally> {
  for (let at = (length - 1) * FIELDS; at >= 0; at -= FIELDS) {
    if (rows[at + BEGIN] < end) yield { count: rows[at + COUNT], first: rows[at + BEGIN], last: rows[at + END] };
  }
}

/** By sensor id, the attribute `sampling` as it was just before a time. Its first value holds for all earlier time. */
async function strategiesBefore(
  sql: Sql,
  sensors: IndexedSensor[],
  time: number,
): Promise<Map<number, string | undefined>> {
  const strategies = new Map<number, string | undefined>();
  for (const [id, values] of await readValuesOverTime(sql, sensors, 'sampling')) {
    strategies.set(id, values.findLast(({ since }, i) => i === 0 || since < time)?.value);
  }
  return strategies;
}
