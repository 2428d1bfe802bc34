/** One live client: what it wants, what it has yet to read, and what becomes of it when it falls behind. */

import type { Writable } from 'node:stream';
import type { NonFinite } from '../../lib/core/json/numbers.ts';
import type { Charge } from '../../lib/core/memory/budget.ts';
import type { Sensor } from '../../lib/storage/catalog/sensors.ts';
import { QUERY_LIMITS } from '../limits.ts';

/** What the objects around a piece's bytes take. */
const PIECE_WEIGHT = 256;

/** Whole events. They are held and charged once, for as long as any client has yet to be sent them. */
export class Piece {
  private clients = 0;

  constructor(
    readonly bytes: Buffer,
    private readonly charge?: Charge,
  ) {}

  retain(): void {
    if (this.clients === 0) this.charge?.add(this.bytes.length + PIECE_WEIGHT);
    this.clients++;
  }

  release(): void {
    this.clients--;
    if (this.clients === 0) this.charge?.release(this.bytes.length + PIECE_WEIGHT);
  }
}

/** Tells a client that it has not been sent everything, and should query again. */
const RESET = new Piece(Buffer.from('event: reset\ndata: {}\n\n'));
const PING = new Piece(Buffer.from(':\n\n'));

/** In seconds. */
const TIMEOUTS = {
  /** A large commit is more than any client may leave unread, so each has this long to get back within the limit. */
  catchUp: 10,
  /** A client that is late in catching up, and has read nothing for this long, is disconnected. */
  stalled: 5,
  /** So is one that has read nothing for this long, while its backlog grew by more than the limit. */
  flooded: 1,
};

/** Whether a client wants a sensor. A new Uint8Array is all UNKNOWN. */
const UNKNOWN = 0;
const WANTED = 1;
const UNWANTED = 2;

export class LiveClient {
  /** The bytes of the pieces that the socket has not yet taken. */
  unread = 0;
  /** The first piece is being written. They are written one at a time, so that the others can still be dropped. */
  private readonly pieces: Piece[] = [];
  /** By sensor id, what `matches` said. */
  private verdicts = new Uint8Array();
  private closed = false;
  /** Whether the socket has taken a piece since the last review. */
  private hasRead = false;
  /** When it was last seen to read, and what it had left then. */
  private lastRead = { time: 0, unread: 0 };
  /** When it was last seen within its limit. */
  private lastWithinLimit = 0;

  constructor(
    private readonly out: Writable,
    private readonly matches: (name: string) => boolean,
    readonly nonFinite: NonFinite,
  ) {
    this.review();
    out.once('close', () => this.close());
  }

  /** `matches` is asked only once for each sensor. */
  wants({ id, name }: Sensor): boolean {
    if (id >= this.verdicts.length) {
      const larger = new Uint8Array(Math.ceil(id * 1.25) + 1024);
      larger.set(this.verdicts);
      this.verdicts = larger;
    }
    if (this.verdicts[id] === UNKNOWN) this.verdicts[id] = this.matches(name) ? WANTED : UNWANTED;
    return this.verdicts[id] === WANTED;
  }

  /** Call this when ids may have come to mean other sensors. */
  forgetSensors(): void {
    this.verdicts = new Uint8Array();
  }

  /** Queues a piece behind those that the client is already due. It never waits for the client. */
  send(piece: Piece): void {
    if (this.closed) return;
    piece.retain();
    this.unread += piece.bytes.length;
    this.pieces.push(piece);
    if (this.pieces.length === 1) this.writeFirst();
  }

  private writeFirst(): void {
    this.out.write(this.pieces[0].bytes, (error) => {
      if (error || this.closed) return;
      this.hasRead = true;
      this.forget(this.pieces.shift()!);
      if (this.pieces.length > 0) this.writeFirst();
    });
  }

  private forget(piece: Piece): void {
    this.unread -= piece.bytes.length;
    piece.release();
  }

  /** Tells the client, after what it is already due, that something was not sent. */
  reset(): void {
    // A reset that is already being written does not count, since the client may have acted on it.
    const isResetWaiting = this.pieces.length >= 2 && this.pieces.at(-1) === RESET;
    if (!isResetWaiting) this.send(RESET);
  }

  /** Replaces all that has not begun to be written by a reset. */
  dropBacklog(): void {
    for (const piece of this.pieces.splice(1)) this.forget(piece);
    this.reset();
  }

  /** Keeps proxies from closing a quiet stream. */
  ping(): void {
    if (this.pieces.length === 0) this.send(PING);
  }

  /**
   * Deals with a client that has too much unread: one that reads gets a reset, and one that does not is disconnected.
   * Call it before each commit's events, so that no client is judged by what it has had no time to read.
   */
  review(): void {
    const now = performance.now() / 1000;
    const limit = QUERY_LIMITS.liveBacklogBytes;
    if (this.hasRead || this.unread === 0) this.lastRead = { time: now, unread: this.unread };
    if (this.unread <= limit) this.lastWithinLimit = now;
    this.hasRead = false;

    const stalledFor = now - this.lastRead.time;
    const isFlooded = stalledFor > TIMEOUTS.flooded && this.unread - this.lastRead.unread > limit;
    const isLate = now - this.lastWithinLimit > TIMEOUTS.catchUp;
    if (isFlooded || (isLate && stalledFor > TIMEOUTS.stalled)) this.close();
    else if (isLate) this.dropBacklog();
  }

  /** Breaks the connection, and lets go of all that was unread. It is safe to repeat. */
  close(): void {
    this.closed = true;
    for (const piece of this.pieces.splice(0)) this.forget(piece);
    this.out.destroy();
  }
}
