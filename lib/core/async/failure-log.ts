/** Keeps the log readable while something that is tried again and again keeps failing. */

import type { Logger } from 'pino';
import { messageOf } from '../errors.ts';

/** Logs a failure when it begins or changes, and once more when it ends, instead of at every attempt. */
export class FailureLog {
  private message: string | undefined;

  /** `what` names the thing that is tried, as the subject of a sentence. */
  constructor(
    private readonly log: Logger,
    private readonly what: string,
  ) {}

  get failing(): boolean {
    return this.message !== undefined;
  }

  /** The message of the failure that has not ended yet. */
  get failure(): string | undefined {
    return this.message;
  }

  /** Logs a warning, unless the attempt before failed with the same message. */
  failed(error: unknown): void {
    const message = messageOf(error);
    if (message !== this.message) this.log.warn(`${this.what} is failing, and will be tried again: ${message}`);
    this.message = message;
  }

  /** Logs that the failure has ended, if there was one. */
  succeeded(): void {
    if (this.failing) this.log.info(`${this.what} works again`);
    this.message = undefined;
  }
}
