/** Listens to the commit feed, and sends the samples that it hears of to the live clients that want them. */

import { setMaxListeners } from 'node:events';
import type { Writable } from 'node:stream';
import { DocumentReader } from '../../lib/core/documents/document.ts';
import { JsonCursor, NEWLINE } from '../../lib/core/json/cursor.ts';
import type { NonFinite } from '../../lib/core/json/numbers.ts';
import type { Budget } from '../../lib/core/memory/budget.ts';
import { documentText } from '../../lib/core/samples/render.ts';
import { sampleAt } from '../../lib/core/samples/samples.ts';
import { justAfter, type TimeRange } from '../../lib/core/time/time.ts';
import type { Listener } from '../../lib/engine/commits/feed.ts';
import type { SensorIndex } from '../../lib/engine/sensors/sensor-index.ts';
import type { Sensor } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import type { Commits, Rewrite } from '../../lib/storage/read/commits.ts';
import { planRange } from '../../lib/storage/read/plan.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { LiveClient } from './client.ts';
import { Broadcast } from './events.ts';

/**
 * An import writes frames directly, so its samples have to be read back. Clients get a reset instead if it has more
 * `samples`, takes more `seconds` to read, or finds that `atOnce` others are being read.
 */
const IMPORTS = { samples: 10_000, seconds: 10, atOnce: 32 };
/** The most sensors of one import that are each read from the store on their own. */
const MOST_READ_APART = 16;

export class LiveFeed implements Listener {
  private readonly clients = new Set<LiveClient>();
  private importsUnderWay = 0;

  constructor(
    private readonly archive: Archive,
    private readonly sensors: SensorIndex,
    private readonly budget: Budget,
  ) {}

  get size(): number {
    return this.clients.size;
  }

  /** Sends `out` the samples of the sensors that it `wants`, from the next commit that is heard until it closes. */
  add(out: Writable, wants: (name: string) => boolean, nonFinite: NonFinite): void {
    const client = new LiveClient(out, wants, nonFinite);
    this.clients.add(client);
    out.once('close', () => this.clients.delete(client));
  }

  interval(): number {
    return this.clients.size > 0 ? 0 : Infinity;
  }

  async hear({ missed, rows, rewrites }: Commits): Promise<void> {
    for (const client of this.clients) client.review();
    const hasNews = missed || rows.length > 0 || rewrites.length > 0;
    if (this.clients.size === 0 || !hasNews) return;
    await this.sensors.refresh();
    if (missed) {
      for (const client of this.clients) {
        client.forgetSensors();
        client.reset();
      }
    }
    this.tellOfRows(rows);
    // Frames may have to come from the store, which may hang. So nothing waits for these.
    for (const rewrite of rewrites) void this.tellOfImport(rewrite);
  }

  private tellOfRows(rows: Commits['rows']): void {
    const broadcast = new Broadcast([...this.clients], this.budget);
    const reader = new DocumentReader();
    for (const { sensorIds, documents } of rows) {
      // A buffer row has one document a line. The cursor moves on only when a line is wanted.
      let cursor: JsonCursor | undefined;
      let cursorLine = 0;
      sensorIds.forEach((id, line) => {
        const sensor = this.sensors.byId(id);
        const audience = sensor && broadcast.audienceOf(sensor);
        if (!audience) return;
        cursor ??= new JsonCursor(documents);
        for (; cursorLine < line; cursorLine++) cursor.at = cursor.bytes.indexOf(NEWLINE, cursor.at) + 1;
        broadcast.tell(audience, documentText(sensor.name, reader.read(cursor)));
      });
    }
    broadcast.flush();
  }

  /** A small import is sent like any other samples. It never rejects: what cannot be sent is told of by a reset. */
  private async tellOfImport({ sensorIds, first, last }: Rewrite): Promise<void> {
    if (first > last) return;
    const clients = [...this.clients];
    const sensors = sensorIds.flatMap((id) => this.sensors.byId(id) ?? []);
    const wanted = sensors.filter((sensor) => clients.some((client) => client.wants(sensor)));
    if (wanted.length === 0) return;
    if (this.importsUnderWay >= IMPORTS.atOnce) {
      this.resetThoseWanting(wanted);
      return;
    }

    const range = { start: first, end: justAfter(last) };
    const signal = AbortSignal.timeout(IMPORTS.seconds * 1000);
    setMaxListeners(0, signal);
    const tell = (group: Sensor[]): Promise<void> =>
      this.tellOfSamples(group, range, signal).catch(() => this.resetThoseWanting(group));
    this.importsUnderWay++;
    try {
      const groups = await this.groupsToRead(wanted, range, signal);
      await Promise.all(groups.map(tell));
    } catch {
      this.resetThoseWanting(wanted);
    } finally {
      this.importsUnderWay--;
    }
  }

  /** Sensors that need the store are read apart, so that an object which hangs holds up only its own sensor. */
  private async groupsToRead(sensors: Sensor[], range: TimeRange, signal: AbortSignal): Promise<Sensor[][]> {
    if (sensors.length === 1) return [sensors];
    const { frames } = await planRange(this.archive.db.until(signal), sensors, range, 'asc', 'frames');
    const needsStore = ({ id }: Sensor): boolean => frames.get(id)?.some(({ inlineIn }) => inlineIn === null) ?? false;
    const stored = sensors.filter(needsStore);
    const apart = stored.length <= MOST_READ_APART ? stored.map((sensor) => [sensor]) : [stored];
    return [sensors.filter((sensor) => !needsStore(sensor)), ...apart];
  }

  private async tellOfSamples(sensors: Sensor[], range: TimeRange, signal: AbortSignal): Promise<void> {
    const broadcast = new Broadcast([...this.clients], this.budget);
    const memory = this.budget.open();
    let told = 0;
    try {
      for await (const { sensor, samples } of readSamples(this.archive, sensors, range, { signal, memory })) {
        told += samples.length;
        if (told > IMPORTS.samples) break;
        const audience = broadcast.audienceOf(sensor);
        if (!audience) continue;
        for (let row = 0; row < samples.length; row++) {
          broadcast.tell(audience, documentText(sensor.name, sampleAt(samples, row)));
        }
      }
    } finally {
      memory.close();
      broadcast.flush();
    }
    if (told > IMPORTS.samples) this.resetThoseWanting(sensors);
  }

  private resetThoseWanting(sensors: Sensor[]): void {
    for (const client of this.clients) {
      if (sensors.some((sensor) => client.wants(sensor))) client.reset();
    }
  }

  ping(): void {
    for (const client of this.clients) client.ping();
  }

  close(): void {
    for (const client of this.clients) client.close();
  }
}
