/**
 * Keeps each sensor's latest sample. It is loaded when it is first asked for, and from then on kept up to date by the
 * commit feed. A sample that is dated in the future, by more than clocks may differ, counts only once its time comes.
 */

import { DocumentReader } from '../../core/documents/document.ts';
import { LIMITS } from '../../core/documents/limits.ts';
import { JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { documentText } from '../../core/samples/render.ts';
import type { Sample } from '../../core/samples/samples.ts';
import { type Clock, justAfter, storable } from '../../core/time/time.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Archive } from '../../storage/identity.ts';
import type { Commits } from '../../storage/read/commits.ts';
import { planRange } from '../../storage/read/plan.ts';
import { readLast } from '../../storage/read/read.ts';
import type { Work } from '../work.ts';
import type { CommitFeed, Listener } from './feed.ts';

interface Entry {
  name: string;
  /** The sample with the greatest time up to `horizon`. */
  sample: Sample | undefined;
  horizon: number;
  /** No later than the first sample that was still in the future. When its time comes, the entry is out of date. */
  next: number;
  loaded: boolean;
}

interface Unloaded {
  sensor: Sensor;
  entry: Entry;
}

/** Listening costs a little at every commit, so it stops when no one has asked for this long. */
const WARM_SECONDS = 600;
const POLL_SECONDS = 0.5;
/** A sample with more characters of text than this is not kept, but loaded whenever it is asked for. */
const MOST_TEXT = 4096;
const SENSORS_AT_ONCE = 8192;

export class LatestCache implements Listener {
  private readonly entries = new Map<number, Entry>();
  private readonly reader = new DocumentReader();
  private asked = -Infinity;

  constructor(
    private readonly archive: Archive,
    private readonly feed: CommitFeed,
    private readonly clock: Clock,
  ) {
    feed.listeners.add(this);
  }

  /**
   * The latest samples, in the order of `sensors`, with undefined for a sensor that has none yet. They take account of
   * everything that was committed before the call.
   */
  async read(sensors: readonly Sensor[], work: Work): Promise<(Sample | undefined)[]> {
    this.asked = performance.now();
    await this.feed.catchUp();
    const horizon = this.clock() + LIMITS.clockSkew;
    const missing: Unloaded[] = [];
    const entries = sensors.map((sensor) => {
      const known = this.entries.get(sensor.id);
      if (known?.loaded && known.horizon <= horizon && horizon < known.next) return known;
      // The entry is made before it is loaded, so that it hears of whatever the load is too early to see.
      const entry = { name: sensor.name, sample: undefined, horizon, next: Infinity, loaded: false };
      this.entries.set(sensor.id, entry);
      missing.push({ sensor, entry });
      return entry;
    });
    for (let from = 0; from < missing.length; from += SENSORS_AT_ONCE) {
      await this.load(missing.slice(from, from + SENSORS_AT_ONCE), horizon, work);
    }
    return entries.map(({ sample }) => sample);
  }

  private async load(missing: Unloaded[], horizon: number, work: Work): Promise<void> {
    const sensors = missing.map(({ sensor }) => sensor);
    const end = justAfter(horizon);
    const db = this.archive.db.until(work.signal);
    const [found, future] = await Promise.all([
      work.branch(readLast(this.archive, sensors, end, work)),
      work.branch(planRange(db, sensors, storable({ start: end, end: Infinity }), 'asc', 'frames')),
    ]);
    for (const { sensor, entry } of missing) {
      const { id } = sensor;
      const firstInFrames = future.frames.get(id)?.[0].first ?? Infinity;
      const firstUnsealed = future.unsealed.get(id)?.time[0] ?? Infinity;
      entry.next = Math.min(entry.next, future.range.end, firstInFrames, firstUnsealed);
      entry.loaded = true;
      const sample = found.get(id);
      if (sample) this.offer(id, entry, sample);
    }
  }

  /** Keeps a copy of the sample if it is the latest. Of two at one time, the one whose document sorts last wins. */
  private offer(id: number, entry: Entry, { time, shape, value, valueTs, text, rest }: Sample): void {
    if (entry.sample && time < entry.sample.time) return;
    const sample = { time, shape, value, valueTs, text, rest };
    if (entry.sample?.time === time && !sortsAfter(entry.name, sample, entry.sample)) return;
    entry.sample = sample;
    if (text.length + rest.length > MOST_TEXT) this.entries.delete(id);
  }

  interval(): number {
    return this.isWarm() ? POLL_SECONDS : Infinity;
  }

  private isWarm(): boolean {
    return performance.now() - this.asked < WARM_SECONDS * 1000;
  }

  hear({ missed, rows, rewrites }: Commits): void {
    if (missed || !this.isWarm()) this.entries.clear();
    for (const { sensorIds } of rewrites) {
      for (const id of sensorIds) this.entries.delete(id);
    }
    if (this.entries.size === 0) return;
    const horizon = this.clock() + LIMITS.clockSkew;
    for (const { sensorIds, documents } of rows) {
      // A buffer row has one document a line, and one sensor id for each.
      const cursor = new JsonCursor(documents);
      for (const id of sensorIds) {
        const entry = this.entries.get(id);
        if (entry) this.hearSample(id, entry, this.reader.read(cursor), horizon);
        cursor.at = cursor.bytes.indexOf(NEWLINE, cursor.at) + 1;
      }
    }
  }

  private hearSample(id: number, entry: Entry, sample: Sample, horizon: number): void {
    if (sample.time > horizon) {
      entry.next = Math.min(entry.next, sample.time);
      return;
    }
    entry.horizon = Math.max(entry.horizon, sample.time);
    this.offer(id, entry, sample);
  }
}

function sortsAfter(name: string, sample: Sample, other: Sample): boolean {
  const bytes = Buffer.from(documentText(name, sample));
  return bytes.compare(Buffer.from(documentText(name, other))) > 0;
}
