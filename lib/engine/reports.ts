/**
 * The reports that look at every sensor: which are silent, noisiest and largest. The catalog says how much each has
 * sent and when it last did. Only those that this singles out have their cadence examined, and only so many at a time.
 */

import { shareRuns } from '../core/async/shared-run.ts';
import { LIMITS } from '../core/documents/limits.ts';
import type { Budget } from '../core/memory/budget.ts';
import { type Activity, readActivity } from '../storage/monitoring/activity.ts';
import { Cadences, declaredCadence, type Finding, LEAST_SILENCE } from './cadence/cadence.ts';
import type { Engine } from './engine.ts';
import type { IndexedSensor } from './sensors/sensor-index.ts';
import { Work } from './work.ts';

/** One report examines at most `sensors`, and reads frames for at most `reads` of them. */
const MOST_EXAMINED = { sensors: 20_000, reads: 1000 };
/** So many sensors are examined even if nothing calls for it, which in a small archive is all of them. */
const ROUTINELY_EXAMINED = 500;
/** The noisiest are looked for among so many more sensors than were asked for. */
const SPARE_CANDIDATES = 100;

/** With many sensors, a result is used again until it is `times` as old as it was slow to make. */
const REUSE = { manySensors: 2000, times: 20, timesIfUnfinished: 2 };

export interface SilentSensor {
  name: string;
  last: number;
  /** Its period, or the longest interval that it promised. */
  cadence: number;
  silentFor: number;
}

export interface SilentReport {
  /** Those that fell silent most recently come first. */
  silent: SilentSensor[];
  /** The number of quiet sensors whose history has not been read yet, or cannot be. Later reports go on with them. */
  undecided: number;
}

interface CensusEntry {
  sensor: IndexedSensor;
  activity: Activity;
}

/** What the catalog says, at one time, of every sensor that has a sample. */
interface Census {
  now: number;
  sensors: CensusEntry[];
}

/** The last examination of a sensor, and the state of the sensor then. It has no finding if frames went unread. */
interface Examination {
  finding: Finding | undefined;
  round: number;
  last: number | null;
  revision: number;
}

/** Shares runs of `work` between callers, and reuses a result for some times as long as it took to make. */
function reused<T>(work: () => Promise<T>, timesFor: (result: T) => number): () => Promise<T> {
  let kept: { result: T; until: number } | undefined;
  return shareRuns(async () => {
    const began = performance.now();
    if (kept && began < kept.until) return kept.result;
    const result = await work();
    const took = performance.now() - began;
    kept = { result, until: began + took * timesFor(result) };
    return result;
  });
}

/** Makes the reports for one process, and remembers between them what it has found out about sensors' cadences. */
export class Survey {
  /** The keys are the index's own objects, so the examinations are dropped when the index is built anew. */
  private readonly examinations = new WeakMap<IndexedSensor, Examination>();
  private round = 0;

  constructor(
    private readonly engine: Engine,
    private readonly budget: Budget,
  ) {}

  private readonly census = reused(
    () => this.takeCensus(),
    () => this.timesToReuse(REUSE.times),
  );

  /** The sensors that have been quiet for longer than their cadence allows. Callers share the report that they get. */
  readonly silent = reused(
    () => this.findSilent(),
    ({ undecided }) => this.timesToReuse(undecided > 0 ? REUSE.timesIfUnfinished : REUSE.times),
  );

  /** The sensors whose frames take the most bytes, largest first. */
  async largest(limit: number): Promise<{ name: string; samples: number; bytes: number }[]> {
    const { sensors } = await this.census();
    return sensors
      .filter(({ activity }) => activity.bytes > 0)
      .sort((a, b) => b.activity.bytes - a.activity.bytes)
      .slice(0, limit)
      .map(({ sensor, activity }) => ({ name: sensor.name, samples: activity.samples, bytes: activity.bytes }));
  }

  /**
   * The sensors that send the most samples, fastest first. None of them is silent. The catalog's mean intervals choose
   * the candidates, and their cadences rank them.
   */
  async noisiest(limit: number, work: Work): Promise<{ name: string; samplesPerSecond: number }[]> {
    const { now, sensors } = await this.census();
    const slack = leastSilence(sensors.length);
    const roughInterval = ({ meanInterval, last }: Activity): number =>
      Math.max(meanInterval ?? Number.MAX_VALUE, now - slack - (last ?? now));
    const candidates = sensors
      .toSorted((a, b) => roughInterval(a.activity) - roughInterval(b.activity))
      .slice(0, limit + SPARE_CANDIDATES)
      .map(({ sensor }) => sensor);
    const cadences = await Cadences.open(this.engine, candidates, { work });
    const rates = await cadences.rates(candidates);
    return candidates
      .filter(({ id }) => rates.has(id))
      .map(({ id, name }) => ({ name, samplesPerSecond: rates.get(id)! }))
      .sort((a, b) => b.samplesPerSecond - a.samplesPerSecond || (a.name < b.name ? -1 : 1))
      .slice(0, limit);
  }

  private timesToReuse(times: number): number {
    return this.engine.sensors.all().length > REUSE.manySensors ? times : 0;
  }

  private async takeCensus(): Promise<Census> {
    const { archive, sensors, clock } = this.engine;
    const now = clock();
    const [activities] = await Promise.all([readActivity(archive.db, now + LIMITS.clockSkew), sensors.refresh()]);
    const active = sensors.all().filter(({ id }) => activities.has(id));
    return { now, sensors: active.map((sensor) => ({ sensor, activity: activities.get(sensor.id)! })) };
  }

  private async findSilent(): Promise<SilentReport> {
    const { now, sensors } = await this.census();
    const least = leastSilence(sensors.length);
    const quiet = sensors.filter(({ sensor, activity }) => {
      const allowed = Math.max(least, declaredCadence(sensor)?.silentAfter ?? 0);
      return now - (activity.last ?? -Infinity) > allowed;
    });
    await this.examineSome(quiet, now);

    const report: SilentReport = { silent: [], undecided: 0 };
    for (const { sensor, activity } of quiet) {
      const finding = this.validFinding(sensor, activity, now);
      const cadence = finding?.cadence ?? declaredCadence(sensor);
      const last = Math.max(finding?.last ?? -Infinity, activity.last ?? -Infinity);
      if (!cadence) {
        report.undecided += 1;
      } else if (last > -Infinity && now - last > Math.max(least, cadence.silentAfter)) {
        report.silent.push({ name: sensor.name, last, cadence: cadence.interval!, silentFor: now - last });
      }
    }
    report.silent.sort((a, b) => b.last - a.last);
    return report;
  }

  /**
   * An earlier finding is valid while the sensor has sent nothing since, or while by that finding it is not silent. Any
   * change to the sensor's attributes ends it.
   */
  private validFinding(sensor: IndexedSensor, { last }: Activity, now: number): Finding | undefined {
    const examination = this.examinations.get(sensor);
    if (!examination?.finding || examination.revision !== sensor.revision) return undefined;
    const { finding } = examination;
    if (examination.last === last) return finding;
    const isWithinCadence = finding.cadence.kind !== 'unknown' && now - (last ?? now) <= finding.cadence.silentAfter;
    return isWithinCadence ? finding : undefined;
  }

  /** Examines first the sensors that have no finding, and then those whose turn it is, since samples can come late. */
  private async examineSome(quiet: CensusEntry[], now: number): Promise<void> {
    const roundOf = (sensor: IndexedSensor): number => this.examinations.get(sensor)?.round ?? 0;
    // Among equals, a sensor with many samples is the more likely to be periodic.
    const inTurn = quiet.toSorted(
      (a, b) => roundOf(a.sensor) - roundOf(b.sensor) || b.activity.samples - a.activity.samples,
    );
    const hasFinding = ({ sensor, activity }: CensusEntry): boolean =>
      this.validFinding(sensor, activity, now) !== undefined;
    const due = inTurn.filter((one) => !hasFinding(one)).slice(0, MOST_EXAMINED.sensors);
    const routine = inTurn.filter(hasFinding).slice(0, ROUTINELY_EXAMINED);
    const chosen = due.concat(routine);

    const findings = await this.examine(chosen.map(({ sensor }) => sensor));
    this.round += 1;
    for (const { sensor, activity } of chosen) {
      const finding = findings.get(sensor.id) ?? this.validFinding(sensor, activity, now);
      this.examinations.set(sensor, { finding, round: this.round, last: activity.last, revision: sensor.revision });
    }
  }

  /** The work is shared by all who wait for the report, so no one client's leaving ends it. */
  private async examine(sensors: IndexedSensor[]): Promise<Map<number, Finding>> {
    const work = new Work(new AbortController().signal, this.budget.open());
    try {
      const cadences = await Cadences.open(this.engine, sensors, { work, mostToRead: MOST_EXAMINED.reads });
      return await cadences.examine(sensors);
    } finally {
      work.memory.close();
    }
  }
}

/** With many sensors, the catalog's last times trail by about a second for each thousand. */
function leastSilence(sensors: number): number {
  return LEAST_SILENCE + sensors / 1000;
}
