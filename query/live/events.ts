/** Turns documents into server-sent events. Each is made and held once, however many clients are sent it. */

import { spellNonFinite } from '../../lib/core/json/numbers.ts';
import type { Budget, Charge } from '../../lib/core/memory/budget.ts';
import type { Sensor } from '../../lib/storage/catalog/sensors.ts';
import { type LiveClient, Piece } from './client.ts';

const PIECE_CHARACTERS = 64 * 1024;

/** The clients that want some sensors, and the events that they are about to be sent. */
export interface Audience {
  clients: LiveClient[];
  text: string;
}

/** One run of events, such as those of a commit. Each sensor's stay in their order. */
export class Broadcast {
  private readonly bySensor = new Map<number, Audience | undefined>();
  /** Sensors that the same clients want share an audience, and so share pieces. */
  private readonly byClients = new Map<string, Audience>();
  private readonly charge: Charge;

  constructor(
    private readonly clients: LiveClient[],
    private readonly budget: Budget,
  ) {
    // The charge is never closed. It comes back to nothing as its pieces are sent.
    this.charge = budget.open();
  }

  /** The result is undefined if no client wants the sensor. */
  audienceOf(sensor: Sensor): Audience | undefined {
    if (!this.bySensor.has(sensor.id)) this.bySensor.set(sensor.id, this.findAudience(sensor));
    return this.bySensor.get(sensor.id);
  }

  private findAudience(sensor: Sensor): Audience | undefined {
    const places = this.clients.flatMap((client, place) => (client.wants(sensor) ? place : []));
    if (places.length === 0) return undefined;
    const key = places.join();
    const audience = this.byClients.get(key) ?? { clients: places.map((place) => this.clients[place]), text: '' };
    this.byClients.set(key, audience);
    return audience;
  }

  /** Adds a document's event to what the audience is about to be sent. Call `flush` after the last. */
  tell(audience: Audience, document: string): void {
    audience.text += `data: ${document}\n\n`;
    if (audience.text.length >= PIECE_CHARACTERS) this.send(audience);
  }

  /** Sends whatever has been told and not yet sent. */
  flush(): void {
    for (const audience of this.byClients.values()) {
      if (audience.text !== '') this.send(audience);
    }
  }

  private send(audience: Audience): void {
    const { clients, text } = audience;
    audience.text = '';
    for (const nonFinite of new Set(clients.map((client) => client.nonFinite))) {
      const piece = new Piece(Buffer.from(spellNonFinite(text, nonFinite)), this.charge);
      const fits = this.makeRoom(piece.bytes.length);
      for (const client of clients.filter((one) => one.nonFinite === nonFinite)) {
        if (fits) client.send(piece);
        else client.reset();
      }
    }
  }

  /** Drops the backlogs of the clients that are furthest behind until the bytes fit, and returns whether they do. */
  private makeRoom(bytes: number): boolean {
    if (this.budget.fits(bytes)) return true;
    for (const client of this.clients.toSorted((a, b) => b.unread - a.unread)) {
      if (client.unread < PIECE_CHARACTERS) break;
      client.dropBacklog();
      if (this.budget.fits(bytes)) return true;
    }
    return false;
  }
}
