import type { FastifyReply } from 'fastify';
import pLimit from 'p-limit';
import { SkylogError } from '../core/errors.ts';
import { formatDuration } from '../core/units.ts';
import { type Fetched, nothingFetched } from '../storage/read/loader.ts';
import { QUERY_LIMITS } from './limits.ts';

export interface Cost extends Fetched {
  /** Frames that were answered by their summaries, and fragments that came from the cache. */
  summaries: number;
  cached: number;
}

/** One request's work: what ends it early, and what it has cost. */
export class Work {
  readonly fetched: Cost = { ...nothingFetched(), summaries: 0, cached: 0 };
  private readonly began = performance.now();

  constructor(readonly signal: AbortSignal) {}

  /** The Server-Timing header. */
  readonly timing = (): Record<string, string> => {
    const { objectReads: objects, ...others } = this.fetched;
    const counts = Object.entries({ objects, ...others }).map(([name, count]) => `${name};desc="${count}"`);
    return { 'server-timing': [`total;dur=${(performance.now() - this.began).toFixed(1)}`, ...counts].join(', ') };
  };
}

/** Lets only so much work in at once. A request's place is held until its reply ends or its client leaves. */
export class Admission {
  private readonly computing = pLimit(QUERY_LIMITS.computing);
  private streams = 0;

  constructor(private readonly timeoutSeconds: number) {}

  /** For work that ends in a bounded reply. It waits its turn, and has a deadline. */
  async compute(reply: FastifyReply): Promise<Work> {
    if (this.computing.pendingCount >= QUERY_LIMITS.waiting) throw busy('queries are waiting');
    const { controller, ended } = follow(reply);
    const { signal } = controller;
    const advice = 'ask for fewer sensors or a shorter range';
    const timeout = new SkylogError(
      'timeout',
      `The query took more than ${formatDuration(this.timeoutSeconds)}; ${advice}`,
    );
    let deadline = setTimeout(() => {
      controller.abort(timeout);
      // Work notices between two steps. If it is stuck within one, as on a store that hangs, the client still hears.
      deadline = setTimeout(() => void (reply.raw.headersSent ? reply.raw.destroy() : reply.send(timeout)), 500);
    }, this.timeoutSeconds * 1000);
    void ended.then(() => clearTimeout(deadline));
    const work = new Work(signal);
    await new Promise((start) => {
      signal.addEventListener('abort', start);
      void this.computing(() => (start(undefined), ended));
    });
    signal.throwIfAborted();
    return work;
  }

  /** For raw samples, which take as long as the client does. */
  stream(reply: FastifyReply): Work {
    if (this.streams >= QUERY_LIMITS.streams) throw busy('replies are being streamed');
    const { controller, ended } = follow(reply);
    this.streams++;
    void ended.then(() => this.streams--);
    return new Work(controller.signal);
  }
}

const busy = (what: string): SkylogError => new SkylogError('busy', `Too many ${what}; try again shortly`);

/** No one is left to read this, so it is neither sent nor logged. */
const CLIENT_LEFT = new SkylogError('bad_request', 'The client went away');

function follow({ raw }: FastifyReply): { controller: AbortController; ended: Promise<void> } {
  const controller = new AbortController();
  raw.setTimeout(QUERY_LIMITS.stalledSeconds * 1000, () => raw.destroy());
  const closed = raw.closed ? Promise.resolve() : new Promise((resolve) => raw.once('close', resolve));
  return { controller, ended: closed.then(() => controller.abort(CLIENT_LEFT)) };
}
