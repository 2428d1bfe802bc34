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
  /** The greatest time up to `horizon`. */
  sample: Sample | undefined;
  horizon: number;
  /** No later than the first sample that was still in the future. When its time comes, the entry is out of date. */
  next: number;
  loaded: boolean;
}

/** Following costs a little at every commit, so it stops when no one has asked for this long. */
const WARM_SECONDS = 600;
const MOST_TEXT = 4096;
const SENSORS_AT_ONCE = 8192;

/** Each sensor's latest sample: loaded when it is first asked for, and from then on kept by following commits. */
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

  /** In the order of `sensors`; undefined for one that has no sample yet. */
  async read(sensors: readonly Sensor[], work: Work): Promise<(Sample | undefined)[]> {
    this.asked = performance.now();
    await this.feed.catchUp();
    const horizon = this.clock() + LIMITS.clockSkew;
    const missing: [Sensor, Entry][] = [];
    const entries = sensors.map((sensor) => {
      const known = this.entries.get(sensor.id);
      if (known?.loaded && known.horizon <= horizon && horizon < known.next) return known;
      // Entered before it is loaded, so that it hears of whatever the load is too early to see.
      const entry = { name: sensor.name, sample: undefined, horizon, next: Infinity, loaded: false };
      this.entries.set(sensor.id, entry);
      missing.push([sensor, entry]);
      return entry;
    });
    for (let from = 0; from < missing.length; from += SENSORS_AT_ONCE)
      await this.load(missing.slice(from, from + SENSORS_AT_ONCE), horizon, work);
    return entries.map(({ sample }) => sample);
  }

  private async load(missing: [Sensor, Entry][], horizon: number, work: Work): Promise<void> {
    const sensors = missing.map(([sensor]) => sensor);
    const end = justAfter(horizon);
    const db = this.archive.db.until(work.signal);
    const [found, future] = await Promise.all([
      work.branch(readLast(this.archive, sensors, end, work)),
      work.branch(planRange(db, sensors, storable({ start: end, end: Infinity }), 'asc', 'frames')),
    ]);
    for (const [{ id }, entry] of missing) {
      const frameStart = future.frames.get(id)?.[0].first ?? Infinity;
      entry.next = Math.min(entry.next, future.range.end, frameStart, future.unsealed.get(id)?.time[0] ?? Infinity);
      entry.loaded = true;
      if (found.has(id)) this.offer(id, entry, found.get(id)!);
    }
  }

  private offer(id: number, entry: Entry, { time, shape, value, valueTs, text, rest }: Sample): void {
    if (entry.sample && time < entry.sample.time) return;
    const sample = { time, shape, value, valueTs, text, rest };
    const bytesOf = (one: Sample): Buffer => Buffer.from(documentText(entry.name, one));
    if (entry.sample?.time === time && bytesOf(sample).compare(bytesOf(entry.sample)) <= 0) return;
    entry.sample = sample;
    if (text.length + rest.length > MOST_TEXT) this.entries.delete(id);
  }

  interval(): number {
    return performance.now() - this.asked < WARM_SECONDS * 1000 ? 0.5 : Infinity;
  }

  hear({ missed, rows, rewrites }: Commits): void {
    if (missed || this.interval() === Infinity) this.entries.clear();
    for (const { sensorIds } of rewrites) for (const id of sensorIds) this.entries.delete(id);
    const horizon = this.clock() + LIMITS.clockSkew;
    for (const { sensorIds, documents } of this.entries.size > 0 ? rows : []) {
      const cursor = new JsonCursor(documents);
      for (const id of sensorIds) {
        const entry = this.entries.get(id);
        if (entry && this.reader.read(cursor).time > horizon) entry.next = Math.min(entry.next, this.reader.time);
        else if (entry) {
          entry.horizon = Math.max(entry.horizon, this.reader.time);
          this.offer(id, entry, this.reader);
        }
        cursor.at = cursor.bytes.indexOf(NEWLINE, cursor.at) + 1;
      }
    }
  }
}
