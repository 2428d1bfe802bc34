/** A bridge's way onto the bus, for documents that have their sensor's name. */

import { once } from 'node:events';
import type { Logger } from 'pino';
import { Publisher, type PublisherOptions } from '../../clients/typescript/publisher.ts';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { retryUntil } from '../../lib/core/async/retry.ts';
import { codeOf, messageOf } from '../../lib/core/errors.ts';

export interface OutletOptions extends Pick<PublisherOptions, 'bus' | 'samplesSubject' | 'attributesSubject'> {
  natsUrl: string;
}

export type DocumentKind = 'sample' | 'attributes';

export const RETRY_SECONDS = 1;
/** How long a stop waits for Skylog. */
export const LAST_WAIT_SECONDS = 10;

/** A Publisher for callers that cannot wait for each document. They await `drain` now and then instead. */
export class Outlet {
  /** Resolves when the wait for room after the latest document has ended. It never rejects. */
  private lastWait: Promise<unknown> = Promise.resolve();
  /** Whether a wait has timed out, so that the publisher may still have no room. */
  private isFull = false;
  private readonly stopped: Promise<unknown>;

  private constructor(
    private readonly publisher: Publisher,
    private readonly log: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.stopped = once(signal, 'abort');
  }

  /**
   * Waits for NATS, however long that takes, and returns undefined if `signal` aborts first. It throws at a failure
   * that waiting would not end, such as a wrong password.
   */
  static async open(
    component: string,
    options: OutletOptions,
    log: Logger,
    signal: AbortSignal,
  ): Promise<Outlet | undefined> {
    const failures = new FailureLog(log, `Publishing ${component}`);
    const onTrouble = (error: Error | undefined): void => {
      if (error) failures.failed(error);
      else failures.succeeded();
    };
    const settings = { ...options, component, subjectPerSensor: true, timeout: LAST_WAIT_SECONDS, onTrouble };
    const publisher = await retryUntil(signal, () => Publisher.connect(options.natsUrl, settings), {
      delay: RETRY_SECONDS,
      shouldRetry: (error) => codeOf(error) === 'unavailable',
      beforeRetry: (error) => failures.failed(error),
    });
    if (!publisher) return undefined;
    failures.succeeded();
    return new Outlet(publisher, log, signal);
  }

  /** Takes a document at once, even if there is no room. One that Skylog would refuse is logged and dropped. */
  publish(kind: DocumentKind, text: string): void {
    const taking = kind === 'sample' ? this.publisher.publish(text) : this.publisher.describe(text);
    this.lastWait = taking.catch(this.noteFailure);
  }

  /** Resolves when there is room, or the bridge is stopping. */
  async drain(): Promise<void> {
    await this.lastWait;
    while (this.isFull && !this.signal.aborted) {
      this.isFull = false;
      await Promise.race([this.publisher.flush().catch(this.noteFailure), this.stopped]);
    }
  }

  /** Sends what is left, and disconnects. It rejects if any document was refused or is not acknowledged. */
  close(): Promise<void> {
    return this.publisher.close();
  }

  private readonly noteFailure = (error: unknown): void => {
    // A wait that timed out has lost nothing.
    if (codeOf(error) === 'unavailable') this.isFull = true;
    else this.log.error(messageOf(error));
  };
}
