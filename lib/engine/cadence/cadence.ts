/**
 * Decides whether a sensor reports periodically or on change, and so how long its last value holds. Plots, Graphite and
 * the reports all ask here. The answer weighs what the sensor declares (strategy.ts) against its recent samples before
 * a time (history.ts). It does not depend on how much of those samples a caller has asked to see.
 */

import { BEGIN, type Buckets, COUNT, END, FIELDS, hasBadStatus } from '../../core/buckets/buckets.ts';
import { LIMITS } from '../../core/documents/limits.ts';
import { isInValue } from '../../core/fields/path.ts';
import { DAY } from '../../core/time/time.ts';
import { RECENT } from '../../storage/read/recent.ts';
import { BestEffort } from '../best-effort.ts';
import type { Engine } from '../engine.ts';
import { isOfValue, neighbours } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import { type History, type HistoryOptions, HistoryReader, type Subject } from './history.ts';
import { evidentRhythm, type Rhythm, SILENT_PERIODS, type Tally } from './rhythm.ts';
import { findSparseFields, type SparseField } from './sparse-fields.ts';
import { keepsUpWith, parseStrategy, samplingBefore, samplingOf, type Strategy } from './strategy.ts';

export interface Cadence {
  /** A sensor with too little history to tell is `unknown`, and is treated as one that reports on change. */
  kind: 'periodic' | 'on-change' | 'unknown';
  /** Its period or, if it reports on change, the longest interval that it promises or is known to keep to. */
  interval?: number;
  /** It is silent after so many seconds without a sample. This is Infinity if its last value holds for ever. */
  silentAfter: number;
  /** For a field that only some documents have: the times from which this was told, in order. */
  ownTimes?: number[];
}

const ON_CHANGE: Cadence = { kind: 'on-change', silentAfter: Infinity };
const UNKNOWN: Cadence = { kind: 'unknown', silentAfter: Infinity };
/** A sensor may be this many times later than it promised before it is silent. */
const PROMISE_GRACE = 2;
/** Clocks differ and samples take a while to arrive, so no sensor that sent one this recently is silent. */
export const LEAST_SILENCE = LIMITS.clockSkew;
/** Fewer samples than this say nothing of a sensor's rate. */
const LEAST_FOR_RATE = 4;

/** The period of a periodic sensor, and otherwise undefined. */
export function periodOf({ kind, interval }: Cadence): number | undefined {
  return kind === 'periodic' ? interval : undefined;
}

/** Whether a sensor's attribute `type` says that its values are states. */
export function hasStates({ type }: IndexedSensor): boolean {
  return type === 'discrete' || type === 'boolean' || type === 'string';
}

/** The cadence that a sensor's present attributes declare, if they do. */
export function declaredCadence(sensor: IndexedSensor): Cadence | undefined {
  const strategy = parseStrategy(samplingOf(sensor));
  return strategy && cadenceOfStrategy(strategy);
}

function periodic(period: number): Cadence {
  return { kind: 'periodic', interval: period, silentAfter: period * SILENT_PERIODS };
}

function cadenceOfStrategy(strategy: Strategy): Cadence {
  if (strategy.kind === 'periodic') return periodic(strategy.period);
  const interval = strategy.longestInterval;
  return interval === undefined ? ON_CHANGE : { kind: 'on-change', interval, silentAfter: interval * PROMISE_GRACE };
}

/** Weighs what a sensor's attributes say against what the times of its samples show. */
function decide({ strategy, hasStates }: Subject, rhythm: Rhythm): Cadence {
  if (strategy) {
    // A device may be slower than it was told to be, and is not silent between its samples for that.
    const isSlower =
      strategy.kind === 'periodic' && rhythm.kind === 'regular' && !keepsUpWith(strategy.period, rhythm.period);
    return isSlower ? periodic(rhythm.period) : cadenceOfStrategy(strategy);
  }
  if (hasStates) {
    // A state may change between two beats. And a short run may be a scan that changes it at a steady pace.
    const isRepeated = rhythm.kind === 'regular' && rhythm.sustained;
    return isRepeated ? { ...periodic(rhythm.period), kind: 'on-change' } : ON_CHANGE;
  }
  if (rhythm.kind === 'regular') return periodic(rhythm.period);
  return rhythm.kind === 'irregular' ? ON_CHANGE : UNKNOWN;
}

/** What is found out about one sensor. */
export interface Finding {
  cadence: Cadence;
  /** The time of its last sample before the time asked about. */
  last: number | undefined;
}

export interface Inquiry extends HistoryOptions {
  /** Cadences are those just before this time. By default, and if it is still to come, they are the present ones. */
  before?: number;
}

/** A series, with its last buckets before the time that is asked about. */
export interface Reduced {
  sensor: WithField<IndexedSensor>;
  buckets: Buckets;
}

/** A field's history may lie outside the range. If that is not read in so long, it has its sensor's cadence. */
const FIELD_HISTORY_MILLISECONDS = 5000;

type Sources = Pick<Engine, 'archive' | 'clock' | 'reducer'>;

/** The cadences of some sensors at one time. It lasts for one request. */
export class Cadences {
  private readonly histories: HistoryReader;

  /** `earlierSampling` has, by sensor id, the strategies as they were at `end`, if that is in the past. */
  private constructor(
    private readonly engine: Sources,
    private readonly end: number,
    private readonly earlierSampling: Map<number, string | undefined>,
    private readonly inquiry: Inquiry,
  ) {
    this.histories = new HistoryReader(engine.archive, engine.reducer.timesCache, inquiry);
  }

  /** Only these `sensors` may be asked about afterwards. */
  static async open(engine: Sources, sensors: IndexedSensor[], inquiry: Inquiry): Promise<Cadences> {
    const { before: time = Infinity } = inquiry;
    const now = engine.clock();
    const isPast = time < now - LIMITS.clockSkew;
    const declaring = isPast ? sensors.filter((sensor) => samplingOf(sensor)) : [];
    const earlierSampling = await samplingBefore(engine.archive.db.until(inquiry.work.signal), declaring, time);
    return new Cadences(engine, Math.min(time, now + LIMITS.clockSkew), earlierSampling, inquiry);
  }

  /**
   * A sensor's cadence, if nothing has to be read to know it. That is so if its attributes settle it, or if `buckets`,
   * which must be its last before this time, are regular beyond doubt.
   */
  evident(sensor: WithField<IndexedSensor>, buckets: Buckets): Cadence | undefined {
    const subject = this.subjectOf(sensor);
    // Outages reach every field, so buckets that end in one may be of a field that is no longer sent.
    if (!isOfValue(sensor) && endsBadly(buckets)) return undefined;
    if (subject.strategy?.kind === 'on-change') {
      // The longest interval that a sensor promises is between its documents, and not between those that have a field.
      const isSettled = isOfValue(sensor) || subject.strategy.longestInterval === undefined;
      return isSettled ? cadenceOfStrategy(subject.strategy) : undefined;
    }
    const rhythm = evidentRhythm(talliesOfBuckets(buckets, this.end), Infinity);
    return rhythm && decide(subject, rhythm);
  }

  /** The cadence of every series given, in their order. History is read only where the cadence is not `evident`. */
  async of(all: Reduced[]): Promise<Cadence[]> {
    const cadences = new Map(all.map((one) => [one, this.evident(one.sensor, one.buckets)]));
    const doubtful = (): Reduced[] => all.filter((one) => !cadences.get(one));
    const ofFields = doubtful().filter(({ sensor }) => !isOfValue(sensor));
    for (const [one, sparse] of await this.findSparse(ofFields)) cadences.set(one, this.ofSparse(one.sensor, sparse));

    // A sensor is examined under one type, and the fields beside its value do not have its own.
    for (const inValue of [true, false]) {
      const alike = doubtful().filter(({ sensor }) => isInValue(sensor.field) === inValue);
      const sensors = new Map(alike.map(({ sensor }) => [sensor.id, sensor]));
      const findings = await this.examine([...sensors.values()]);
      for (const one of alike)
        cadences.set(one, findings.get(one.sensor.id)?.cadence ?? this.withoutHistory(one.sensor));
    }
    return all.map((one) => cadences.get(one)!);
  }

  /** Finds which of some fields only some documents have. One whose history cannot be read is left out. */
  private async findSparse(fields: Reduced[]): Promise<Map<Reduced, SparseField>> {
    const { archive, clock } = this.engine;
    const { expectedPeriod } = this.inquiry;
    const sparse = new Map<Reduced, SparseField>();
    for (const ofSensor of neighbours(fields, (a, b) => a.sensor.id === b.sensor.id)) {
      const effort = new BestEffort(this.inquiry.work, FIELD_HISTORY_MILLISECONDS);
      await effort.read([ofSensor], async (_, work) => {
        const found = await findSparseFields(ofSensor, { archive, end: this.end, now: clock(), expectedPeriod, work });
        for (const one of ofSensor) {
          if (found.has(one.sensor)) sparse.set(one, found.get(one.sensor)!);
        }
      });
      // A store that hangs is waited for only once.
      if (effort.isOverdue) break;
    }
    return sparse;
  }

  /** A declared period, and a promised interval, are those of a sensor's documents and do not count here. */
  private ofSparse(sensor: IndexedSensor, { rhythm, times }: SparseField): Cadence {
    const subject = this.subjectOf(sensor);
    const cadence =
      subject.strategy?.kind === 'on-change' ? ON_CHANGE : decide({ ...subject, strategy: undefined }, rhythm);
    return { ...cadence, ownTimes: times };
  }

  /**
   * By sensor id, what the sensors' histories show. A sensor is left out if its frames were needed, and either could
   * not be read or were past `mostToRead`.
   */
  async examine(sensors: IndexedSensor[]): Promise<Map<number, Finding>> {
    const subjects = sensors.map((sensor) => this.subjectOf(sensor));
    const histories = await this.histories.read(subjects, this.end, 'cadence');
    await this.correctByLaterSamples(subjects, histories);
    const findings = new Map<number, Finding>();
    for (const subject of subjects) {
      const history = histories.get(subject.sensor.id);
      if (!history) continue;
      const last = history.count > 0 ? history.last : undefined;
      findings.set(subject.sensor.id, { cadence: decide(subject, history.rhythm), last });
    }
    return findings;
  }

  /**
   * By sensor id, how many samples a second are sent: by the period, or else on average over the recent samples.
   * Sensors that are silent, or that have too few samples, are left out.
   */
  async rates(sensors: IndexedSensor[]): Promise<Map<number, number>> {
    const now = this.engine.clock();
    const subjects = sensors.map((sensor) => this.subjectOf(sensor));
    const histories = await this.histories.read(subjects, this.end, 'rate');
    const rates = new Map<number, number>();
    for (const subject of subjects) {
      const history = histories.get(subject.sensor.id);
      if (!history || history.count < LEAST_FOR_RATE) continue;
      const cadence = decide(subject, history.rhythm);
      if (now - history.last > Math.max(cadence.silentAfter, LEAST_SILENCE)) continue;
      const meanInterval = (Math.max(now, history.last) - history.first) / (history.count - 1);
      rates.set(subject.sensor.id, 1 / (periodOf(cadence) ?? meanInterval));
    }
    return rates;
  }

  private subjectOf(sensor: IndexedSensor): Subject {
    const { earlierSampling } = this;
    const sampling = earlierSampling.has(sensor.id) ? earlierSampling.get(sensor.id) : samplingOf(sensor);
    return { sensor, strategy: parseStrategy(sampling), hasStates: hasStates(sensor) };
  }

  private withoutHistory(sensor: IndexedSensor): Cadence {
    const { strategy } = this.subjectOf(sensor);
    return strategy ? cadenceOfStrategy(strategy) : UNKNOWN;
  }

  /** For a time in the past, what came next can tell a young sensor's cadence, or show that a short run was a burst. */
  private async correctByLaterSamples(subjects: Subject[], histories: Map<number, History>): Promise<void> {
    const now = this.engine.clock();
    if (this.end >= now - LIMITS.clockSkew) return;
    const unsure = subjects.filter(({ sensor, strategy }) => !strategy && isUnsure(histories.get(sensor.id)?.rhythm));
    const laterEnd = Math.min(this.end + (RECENT.days - 1) * DAY, now);
    for (const [id, { rhythm: later }] of await this.histories.read(unsure, laterEnd, 'cadence')) {
      const history = histories.get(id)!;
      // A regular sensor keeps the period that it had at the time.
      if (history.rhythm.kind === 'regular' && later.kind === 'regular') history.rhythm.sustained = later.sustained;
      else if (later.kind !== 'unknown') history.rhythm = later;
    }
  }
}

function endsBadly({ length, rows }: Buckets): boolean {
  return length > 0 && hasBadStatus(rows, (length - 1) * FIELDS);
}

function isUnsure(rhythm: Rhythm | undefined): boolean {
  return rhythm?.kind === 'unknown' || (rhythm?.kind === 'regular' && !rhythm.sustained);
}

/** A tally for each bucket that begins before `end`, latest first. */
function* talliesOfBuckets({ length, rows }: Buckets, end: number): Generator<Tally> {
  for (let at = (length - 1) * FIELDS; at >= 0; at -= FIELDS) {
    if (rows[at + BEGIN] < end) yield { count: rows[at + COUNT], first: rows[at + BEGIN], last: rows[at + END] };
  }
}
