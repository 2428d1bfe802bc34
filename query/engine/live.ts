import type { Writable } from 'node:stream';
import { DocumentReader } from '../../core/document.ts';
import { JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { type NonFinite, spellNonFinite } from '../../core/json/numbers.ts';
import { documentText } from '../../core/render.ts';
import { sampleAt } from '../../core/samples.ts';
import { justAfter } from '../../core/time.ts';
import type { Commits, Rewrite } from '../../storage/commits.ts';
import type { Archive } from '../../storage/identity.ts';
import { readSamples } from '../../storage/read/read.ts';
import { QUERY_LIMITS } from '../limits.ts';
import type { SensorIndex } from '../sensor-index.ts';
import type { Listener } from './follower.ts';

interface Client {
  out: Writable;
  nonFinite: NonFinite;
  wants(name: string): boolean;
  /** By sensor id, what `wants` said. */
  verdicts: Map<number, boolean>;
  /** Events that are about to be written. */
  pending: string[];
}

/** Tells a client that it has not been sent everything, and should query again. */
const RESET = 'event: reset\ndata: {}\n\n';
const MOST_IMPORTED = 10_000;

/** Sends committed samples to clients, as server-sent events. */
export class LiveFeed implements Listener {
  private readonly clients = new Set<Client>();

  constructor(
    private readonly archive: Archive,
    private readonly sensors: SensorIndex,
  ) {}

  get size(): number {
    return this.clients.size;
  }

  add(out: Writable, wants: (name: string) => boolean, nonFinite: NonFinite): void {
    const client = { out, wants, nonFinite, verdicts: new Map<number, boolean>(), pending: [] };
    this.clients.add(client);
    out.once('close', () => this.clients.delete(client));
  }

  interval(): number {
    return this.clients.size > 0 ? 0 : Infinity;
  }

  async hear({ missed, rows, rewrites }: Commits): Promise<void> {
    if (this.clients.size === 0 || !(missed || rows.length > 0 || rewrites.length > 0)) return;
    await this.sensors.refresh();
    const reader = new DocumentReader();
    const audiences = new Map<number, Client[]>();
    for (const { sensorIds, documents } of rows) {
      let cursor: JsonCursor | undefined;
      let line = 0;
      sensorIds.forEach((id, wanted) => {
        if (!audiences.has(id)) audiences.set(id, this.audienceOf(id));
        if (audiences.get(id)!.length === 0) return;
        cursor ??= new JsonCursor(documents);
        for (; line < wanted; line++) cursor.at = cursor.bytes.indexOf(NEWLINE, cursor.at) + 1;
        tell(audiences.get(id)!, documentText(this.sensors.byId(id)!.name, reader.read(cursor)));
      });
    }
    for (const rewrite of rewrites) await this.tellOfRewrite(rewrite);
    for (const client of this.clients) {
      if (missed) [client.verdicts, client.pending] = [new Map<number, boolean>(), [RESET]];
      this.send(client);
    }
  }

  private audienceOf(id: number): Client[] {
    const sensor = this.sensors.byId(id);
    return [...this.clients].filter((client) => {
      if (sensor && !client.verdicts.has(id)) client.verdicts.set(id, client.wants(sensor.name));
      return client.verdicts.get(id);
    });
  }

  /** A small import is sent like any other samples. */
  private async tellOfRewrite({ sensorIds, first, last }: Rewrite): Promise<void> {
    if (first > last) return;
    const wanted = sensorIds.filter((id) => this.audienceOf(id).length > 0).map((id) => this.sensors.byId(id)!);
    let told = 0;
    for await (const { sensor, samples } of readSamples(this.archive, wanted, { start: first, end: justAfter(last) })) {
      if ((told += samples.length) > MOST_IMPORTED) break;
      const audience = this.audienceOf(sensor.id);
      for (let row = 0; row < samples.length; row++) tell(audience, documentText(sensor.name, sampleAt(samples, row)));
    }
    if (told <= MOST_IMPORTED) return;
    for (const client of new Set(wanted.flatMap(({ id }) => this.audienceOf(id)))) client.pending.push(RESET);
  }

  private send({ out, pending }: Client): void {
    if (pending.length === 0) return;
    const events = pending.splice(0).join('');
    if (out.writableLength > QUERY_LIMITS.liveBacklogBytes) out.destroy();
    else out.write(events);
  }

  /** Keeps proxies from closing a quiet stream. */
  ping(): void {
    for (const { out } of this.clients) out.write(':\n\n');
  }

  close(): void {
    for (const { out } of this.clients) out.destroy();
  }
}

function tell(audience: Client[], document: string): void {
  for (const { pending, nonFinite } of audience) pending.push(`data: ${spellNonFinite(document, nonFinite)}\n\n`);
}
