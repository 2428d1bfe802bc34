/**
 * Receives requests' bodies within a memory budget. When room runs out, a body that has stalled gives way to any other,
 * and a younger one to an older one. So the oldest that keeps coming always arrives, however many compete.
 */

import type { FastifyReply } from 'fastify';
import type { Budget, Charge } from '../../lib/core/memory/budget.ts';
import { BodyReader } from './body-reader.ts';
import { bodyTooLarge, SEND_AGAIN } from './errors.ts';
import { whenOver } from './lifetime.ts';

export interface Body {
  bytes: Buffer;
  /** It is closed when the request is over, unless the caller closes it sooner. */
  charge: Charge;
}

const LEAST_WEIGHT = 64 * 1024;

/** A body counts twice: it is copied as it grows, and what is parsed from it takes about as much again. */
const weightOf = (length: number): number => Math.max(LEAST_WEIGHT, 2 * length);

const nowInSeconds = (): number => performance.now() / 1000;

/** A body has stalled when it is `graceSeconds` behind this pace. It cannot save up by having been faster. */
const PACE = { bytesASecond: 64 * 1024, graceSeconds: 5 };

/** A body that is still coming. */
interface Arrival {
  charge: Charge;
  /** When it will count as stalled, unless more comes. */
  due: number;
  refuse(): void;
}

export class Bodies {
  /** They are in the order in which they began. */
  private readonly arrivals = new Set<Arrival>();

  constructor(private readonly budget: Budget) {}

  /**
   * Resolves with the whole body, inflated, of at most `limit` bytes. After a refusal it holds no memory, and the rest
   * of the body is left unread.
   */
  async receive(reply: FastifyReply, limit: number): Promise<Body> {
    const { raw: request } = reply.request;
    const declared = Number(request.headers['content-length'] ?? 0);
    if (declared > limit) throw bodyTooLarge(limit);

    const charge = this.budget.open();
    void whenOver(reply).then(() => charge.close());
    const reader = new BodyReader(request, limit);
    const refuse = (): void => {
      this.arrivals.delete(arrival);
      charge.close();
      reader.stop(this.budget.refusal(SEND_AGAIN));
    };
    const arrival: Arrival = { charge, due: nowInSeconds() + PACE.graceSeconds, refuse };
    const chargeFor = (length: number): void => {
      if (!this.grow(arrival, weightOf(length))) refuse();
    };
    const keepPace = (bytes: number): void => {
      arrival.due = Math.min(nowInSeconds() + PACE.graceSeconds, arrival.due + bytes / PACE.bytesASecond);
    };

    // Room is kept for the declared length, so that a refusal comes at once. But only briefly, as it may never come.
    const endReservation = (): void => charge.release(charge.bytes - weightOf(reader.length));
    const reservation = setTimeout(endReservation, PACE.graceSeconds * 1000);
    try {
      const whole = reader.read({ onReceived: keepPace, onGrowing: chargeFor });
      this.arrivals.add(arrival);
      chargeFor(declared);
      return { bytes: await whole, charge };
    } catch (error) {
      charge.close();
      throw error;
    } finally {
      clearTimeout(reservation);
      this.arrivals.delete(arrival);
    }
  }

  /**
   * Raises a body's charge to `weight`, refusing others if that makes room. Returns false if there is none to be had.
   */
  private grow(arrival: Arrival, weight: number): boolean {
    const { budget } = this;
    const more = weight - arrival.charge.bytes;
    if (more <= 0) return true;
    // A body on its own may pass the budget, so that the largest is taken however small the budget is.
    const hasRoom = (freed: number): boolean =>
      budget.fits(more - freed) || budget.used - freed === arrival.charge.bytes;
    if (!hasRoom(0)) {
      const others = this.givingWayTo(arrival);
      const heldByOthers = others.reduce((sum, { charge }) => sum + charge.bytes, 0);
      if (!hasRoom(heldByOthers)) return false;
      for (const other of others) {
        if (!hasRoom(0)) other.refuse();
      }
    }
    arrival.charge.add(more);
    return true;
  }

  /**
   * The bodies to refuse, in order: those that have stalled, from the largest, and then later ones, from the youngest.
   */
  private givingWayTo(arrival: Arrival): Arrival[] {
    const all = [...this.arrivals];
    const stalled = all.filter((other) => other !== arrival && other.due < nowInSeconds());
    stalled.sort((a, b) => b.charge.bytes - a.charge.bytes);
    const younger = all.slice(all.indexOf(arrival) + 1).reverse();
    return [...new Set([...stalled, ...younger])];
  }
}
