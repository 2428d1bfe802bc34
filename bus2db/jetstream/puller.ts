/** Asks the shared consumer for messages, one bounded request at a time. */

import type { ConsumerConfig } from '@nats-io/jetstream';
import { createInbox, type Msg, type NatsConnection, type Subscription } from '@nats-io/transport-node';
import { CONSUMER } from './stream.ts';

const PULL = { messages: 10_000, bytes: 4 * 1024 * 1024 };
/** Short, since a pull that was sent to a server which then died is given up only after this. */
const PULL_SECONDS = 2;
/** Room for a message's subjects, beside the largest payload that the server allows. */
const ENVELOPE_BYTES = 16 * 1024;
/** These match the description of a status message: the next message did not fit, and the pull ended in good order. */
const TOO_LARGE = /exceeds maxbytes/i;
const PULL_OVER = /timeout|no messages|exceeds maxbytes|batch completed|leadership change|shutdown/i;
const DELETED = /consumer deleted/i;

/** The consumer went during a pull, as it does when a worker makes it anew. */
export class ConsumerDeleted extends Error {}

/** What a consumer allows one request to ask for. It refuses any request for more. */
type PullLimits = Pick<ConsumerConfig, 'max_batch' | 'max_bytes' | 'max_expires'>;

/** A limit that is absent or 0 is no limit. */
const atMost = (wanted: number, limit: number | undefined): number => (limit ? Math.min(wanted, limit) : wanted);

/**
 * Pulls from the shared consumer, and hands each message to `take`. It makes JetStream's request itself, because the
 * client's `fetch` bounds either messages or bytes, and drops what arrives after it has ended. Here both are bounded,
 * and one subscription outlives every pull.
 */
export class Puller {
  private readonly inbox = createInbox();
  private readonly subscription: Subscription;
  /** The number of the latest pull. It ends the pull's reply subject, so that a late status of another is ignored. */
  private pulls = 0;
  /** How many messages the latest pull asked for, and how many of those have not come. */
  private asked = 0;
  private left = 0;
  private limits: PullLimits = {};
  /** Settles the promise of the latest pull. To call it again does nothing. */
  private finish: (error?: Error) => void = () => undefined;

  constructor(
    private readonly connection: NatsConnection,
    private readonly stream: string,
    take: (message: Msg) => void,
  ) {
    this.subscription = connection.subscribe(`${this.inbox}.*`, {
      callback: (error, message) => {
        if (error) {
          this.finish(error);
        } else if (message.data.length === 0 && !message.reply) {
          this.onStatus(message);
        } else {
          take(message);
          this.left--;
          if (this.left === 0) this.finish();
        }
      },
    });
  }

  /** Makes later pulls ask for no more than the consumer allows. */
  keepWithin(limits: PullLimits): void {
    this.limits = limits;
  }

  /** Stops waiting for the request that is under way. What still comes for it is taken all the same. */
  endPull(): void {
    this.finish();
  }

  /**
   * Makes one request. It resolves when the server has sent all that it will for it, when the server has let its time
   * pass, or when `signal` aborts. It rejects if the server refuses. Only one pull may be under way at a time.
   */
  pull(signal: AbortSignal): Promise<void> {
    const largest = (this.connection.info?.max_payload ?? 0) + ENVELOPE_BYTES;
    const request = {
      batch: atMost(PULL.messages, this.limits.max_batch),
      max_bytes: atMost(Math.max(PULL.bytes, largest), this.limits.max_bytes),
      expires: atMost(PULL_SECONDS * 1e9, this.limits.max_expires),
    };
    this.pulls++;
    const reply = `${this.inbox}.${this.pulls}`;
    this.asked = request.batch;
    this.left = request.batch;
    this.connection.publish(`$JS.API.CONSUMER.MSG.NEXT.${this.stream}.${CONSUMER}`, JSON.stringify(request), { reply });
    return this.untilFinished(signal);
  }

  private untilFinished(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => this.finish();
      const timer = setTimeout(giveUp, (PULL_SECONDS + 1) * 1000);
      signal.addEventListener('abort', giveUp);
      this.finish = (error) => {
        clearTimeout(timer);
        signal.removeEventListener('abort', giveUp);
        if (error) reject(error);
        else resolve();
      };
    });
  }

  private onStatus({ subject, headers }: Msg): void {
    if (subject !== `${this.inbox}.${this.pulls}` || !headers) return;
    const { code, description } = headers;
    const hasBroughtNothing = this.left === this.asked;
    if (TOO_LARGE.test(description) && hasBroughtNothing) {
      this.finish(
        new Error(`the next message is larger than the consumer ${CONSUMER} lets one pull be; raise its max_bytes`),
      );
    } else if (PULL_OVER.test(description)) {
      this.finish();
    } else if (DELETED.test(description)) {
      this.finish(new ConsumerDeleted(description));
    } else {
      this.finish(new Error(description || `the consumer does not answer (${code})`));
    }
  }

  /** Takes in what is already on its way, and no more. */
  drain(): Promise<void> {
    return this.subscription.drain();
  }
}
