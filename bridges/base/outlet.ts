// A bridge's way onto the bus, for documents that have their sensor's name.

import { once } from 'node:events';
import type { Logger } from 'pino';
import { Publisher, type PublisherOptions } from '../../clients/typescript/publisher.ts';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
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
  private last: Promise<unknown> = Promise.resolve();
  private isFull = false;
  private readonly stopped: Promise<unknown>;

  private constructor(
    private readonly publisher: Publisher,
    private readonly log: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.stopped = once(signal, 'abort');
  }

  /** Waits for NATS, however long. Undefined if `signal` aborts first. */
  static async open(
    component: string,
    options: OutletOptions,
    log: Logger,
    signal: AbortSignal,
  ): Promise<Outlet | undefined> {
    const trouble = new FailureLog(log, `Publishing ${component}`);
    const onTrouble = (error: Error | undefined): void => (error ? trouble.failed(error) : trouble.succeeded());
    const settings = { ...options, component, subjectPerSensor: true, timeout: LAST_WAIT_SECONDS, onTrouble };
    while (!signal.aborted) {
      try {
        const publisher = await Publisher.connect(options.natsUrl, settings);
        trouble.succeeded();
        return new Outlet(publisher, log, signal);
      } catch (error) {
        if (codeOf(error) !== 'unavailable') throw error;
        trouble.failed(error);
      }
      await pause(RETRY_SECONDS, signal);
    }
    return undefined;
  }

  /** Takes a document at once, even if there is no room. One that Skylog would refuse is logged. */
  publish(kind: DocumentKind, text: string): void {
    const taking = kind === 'sample' ? this.publisher.publish(text) : this.publisher.describe(text);
    this.last = taking.catch(this.failed);
  }

  /** Resolves when there is room, or the bridge is stopping. */
  async drain(): Promise<void> {
    await this.last;
    while (this.isFull && !this.signal.aborted) {
      this.isFull = false;
      await Promise.race([this.publisher.flush().catch(this.failed), this.stopped]);
    }
  }

  /** Sends what is left, and disconnects. It rejects if any document was refused or is not acknowledged. */
  close(): Promise<void> {
    return this.publisher.close();
  }

  private readonly failed = (error: unknown): void => {
    // A wait that ran out has lost nothing.
    if (codeOf(error) === 'unavailable') this.isFull = true;
    else this.log.error(messageOf(error));
  };
}
