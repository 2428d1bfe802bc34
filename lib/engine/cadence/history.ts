/**
 * Finds what sensors' recent samples show of their rhythm. The catalog's outline of those samples is often enough, and
 * frames are read only where it leaves doubt.
 */

import type { Archive } from '../../storage/identity.ts';
import { findRecent, type Recent, RecentTimes, type TimesCache, weightOfOutlines } from '../../storage/read/recent.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import type { Work } from '../work.ts';
import { evidentRhythm, LEAST_BEATS, type Rhythm, rhythmOf, type Tally } from './rhythm.ts';
import { keepsUpWith, type Strategy } from './strategy.ts';

/** A sensor's recent samples in sum, and what their times show. If it has none, `first` and `last` are NaN. */
export interface History extends Tally {
  rhythm: Rhythm;
}

/** A sensor, with what its attributes say. That decides how much of its history has to be read. */
export interface Subject {
  sensor: IndexedSensor;
  strategy: Strategy | undefined;
  hasStates: boolean;
}

export interface HistoryOptions {
  work: Work;
  /** The number of sensors whose frames may be read. By default it is all that need it. */
  mostToRead?: number;
  /** A period that the client has named. It is believed on less evidence than another. */
  expectedPeriod?: number;
}

/** What a history is wanted for. A rate needs more of it than a cadence does. */
type Purpose = 'cadence' | 'rate';

const SENSORS_AT_ONCE = 256;
/** A frame that is this many periods too long may end in a slower rate, which only its times can show. */
const FRAME_SLACK = 5;

/** Reads histories for one request. `mostToRead` is counted over all of its calls. */
export class HistoryReader {
  private readonly times: RecentTimes;
  private readsLeft: number;

  constructor(
    private readonly archive: Archive,
    cache: TimesCache,
    private readonly options: HistoryOptions,
  ) {
    this.times = new RecentTimes(archive, cache, options.work);
    this.readsLeft = options.mostToRead ?? Infinity;
  }

  /**
   * By sensor id, the histories before the time `end`. A sensor is left out if its frames were needed, and either could
   * not be read or were past `mostToRead`.
   */
  async read(subjects: Subject[], end: number, purpose: Purpose): Promise<Map<number, History>> {
    const { work, expectedPeriod } = this.options;
    const histories = new Map<number, History>();
    for (let from = 0; from < subjects.length; from += SENSORS_AT_ONCE) {
      const group = subjects.slice(from, from + SENSORS_AT_ONCE);
      const sensors = group.map(({ sensor }) => sensor);
      const outlines = await findRecent(this.archive.db.until(work.signal), sensors, end);
      const weight = weightOfOutlines(outlines);
      work.memory.hold(weight);

      const doubtful: Recent[] = [];
      for (const [i, outline] of outlines.entries()) {
        const history = this.historyInOutline(group[i], outline, purpose);
        if (history) histories.set(outline.sensor.id, history);
        else if (this.allowRead(outline)) doubtful.push(outline);
      }
      for await (const { recent, times } of this.times.read(doubtful)) {
        const tally = { count: times.length, first: times[0], last: times[times.length - 1] };
        histories.set(recent.sensor.id, { ...tally, rhythm: rhythmOf(times, expectedPeriod) });
      }
      work.memory.release(weight);
    }
    return histories;
  }

  /** A sensor's history if the catalog shows enough of it, and undefined if that takes the times in its frames. */
  private historyInOutline({ strategy, hasStates }: Subject, outline: Recent, purpose: Purpose): History | undefined {
    const tallies = talliesOf(outline);
    if (tallies.length === 0) return { count: 0, first: NaN, last: NaN, rhythm: { kind: 'unknown' } };
    const latest = tallies[0];
    const earliest = tallies[tallies.length - 1];
    const count = tallies.reduce((sum, tally) => sum + tally.count, 0);
    const all = { count, first: earliest.first, last: Math.min(latest.last, outline.end) };

    // The rate of a sensor that reports on change is that of its recent samples, however steady the last of them are.
    if (purpose === 'rate' && (strategy?.kind === 'on-change' || hasStates)) return undefined;
    const rhythm = evidentRhythm(tallies, FRAME_SLACK);
    if (rhythm) return { ...all, rhythm };
    if (purpose === 'rate') return undefined;
    // The outline does not say which is the last sample before the end, if a frame runs on past that.
    if (latest.last >= outline.end) return undefined;

    // The times could change nothing if the sensor does as it declares, or if they are too few to show a rhythm.
    const latestInterval = (latest.last - latest.first) / (latest.count - 1);
    const isAsDeclared = strategy && (strategy.kind === 'on-change' || keepsUpWith(strategy.period, latestInterval));
    const isTooShort = count <= LEAST_BEATS && this.options.expectedPeriod === undefined;
    return isAsDeclared || isTooShort ? { ...all, rhythm: { kind: 'unknown' } } : undefined;
  }

  /** Whether a sensor's times may be read. If that takes frames, it counts against `mostToRead`. */
  private allowRead(outline: Recent): boolean {
    if (!this.times.needsFrames(outline)) return true;
    this.readsLeft -= 1;
    return this.readsLeft >= 0;
  }
}

/** A tally for each frame and each unsealed sample, latest first. */
function talliesOf({ frames, unsealed }: Recent): Tally[] {
  const singles = unsealed.map((time): Tally => ({ count: 1, first: time, last: time }));
  return [...frames, ...singles].sort((a, b) => b.last - a.last);
}
