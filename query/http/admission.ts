/** Lets reads in, ends them when their time is up or their client has gone, and keeps count of what they hold. */

import { setMaxListeners } from 'node:events';
import type { FastifyReply } from 'fastify';
import { Turns } from '../../lib/core/async/turns.ts';
import { SkylogError } from '../../lib/core/errors.ts';
import type { Budget, Charge } from '../../lib/core/memory/budget.ts';
import { formatDuration } from '../../lib/core/units.ts';
import { Work } from '../../lib/engine/work.ts';
import { QUERY_LIMITS } from '../limits.ts';
import type { App } from './app.ts';
import { CLIENT_LEFT, whenClosed, whenOver } from './lifetime.ts';

/** What any read holds: a decoded block, a piece of its reply, and the state of its gzip. */
const LEAST_BYTES = 512 * 1024;
/** How long work that has passed its deadline is given to fail by itself, before its client is answered for it. */
const ABORT_GRACE_MILLISECONDS = 500;

const works = new WeakMap<FastifyReply, Work>();

/** The memory of the work that was let in for this reply, if any was. */
export function memoryOf(reply: FastifyReply): Charge | undefined {
  return works.get(reply)?.memory;
}

/** Charges a reply that is sent in one piece, since it is held for as long as its client takes to read it. */
export function chargeWholeReplies(app: App): void {
  app.addHook('onSend', (_, reply, payload, done) => {
    if (typeof payload === 'string') memoryOf(reply)?.add(payload.length);
    done(null, payload);
  });
}

/**
 * Lets only so much work in at once. Its place and its memory are held until both the work and its reply have ended.
 */
export class Admission {
  private readonly computing = new Turns(QUERY_LIMITS.computing);
  private streams = 0;

  constructor(
    private readonly timeoutSeconds: number,
    private readonly budget: Budget,
  ) {}

  /**
   * Lets in work that ends in a bounded reply. It waits its turn, and its deadline runs from this call. This throws
   * `busy` if too many are waiting, or if there is no memory for it.
   */
  async compute(reply: FastifyReply): Promise<Work> {
    if (this.computing.waiting >= QUERY_LIMITS.waiting) throw busy('queries are waiting');
    const controller = abortOnClose(reply);
    this.setDeadline(reply, controller);
    const work = new Work(controller.signal, this.budget.open());
    await this.computing.enter(work.signal);
    return begin(work, reply, () => this.computing.leave());
  }

  /** Lets in a stream of raw samples at once, or throws `busy`. It has no deadline, since its client sets the pace. */
  stream(reply: FastifyReply): Work {
    if (this.streams >= QUERY_LIMITS.streams) throw busy('replies are being streamed');
    const work = new Work(abortOnClose(reply).signal, this.budget.open());
    this.streams++;
    return begin(work, reply, () => this.streams--);
  }

  private setDeadline(reply: FastifyReply, controller: AbortController): void {
    let deadline = setTimeout(() => {
      const advice = 'ask for fewer sensors or a shorter range';
      const message = `The query took more than ${formatDuration(this.timeoutSeconds)}; ${advice}`;
      const timeout = new SkylogError('timeout', message);
      controller.abort(timeout);
      // If the work is in a step that cannot be cancelled, the client still hears.
      deadline = setTimeout(() => failReply(reply, timeout), ABORT_GRACE_MILLISECONDS);
    }, this.timeoutSeconds * 1000);
    void whenClosed(reply).then(() => clearTimeout(deadline));
  }
}

function busy(what: string): SkylogError {
  return new SkylogError('busy', `Too many ${what}; try again shortly`);
}

/** Sends the error or, if the reply has begun, breaks the connection. */
function failReply(reply: FastifyReply, error: SkylogError): void {
  if (reply.raw.headersSent) reply.raw.destroy();
  else reply.send(error);
}

/** The controller aborts when the reply closes. After an error reply, that also ends whatever was still running. */
function abortOnClose(reply: FastifyReply): AbortController {
  const controller = new AbortController();
  // Each statement and each frame that the work waits for listens to it.
  setMaxListeners(0, controller.signal);
  reply.raw.setTimeout(QUERY_LIMITS.stalledSeconds * 1000, () => reply.raw.destroy());
  void whenClosed(reply).then(() => controller.abort(CLIENT_LEFT));
  return controller;
}

/** Starts work that has a place, or throws if there is no memory for it. Either way, `leave` is called at its end. */
function begin(work: Work, reply: FastifyReply, leave: () => void): Work {
  works.set(reply, work);
  void whenOver(reply).then(async () => {
    await work.branchesEnded();
    work.memory.close();
    leave();
  });
  work.signal.throwIfAborted();
  work.memory.hold(LEAST_BYTES);
  return work;
}
