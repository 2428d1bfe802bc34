/** Keeps the log readable while something that is tried again and again keeps failing. */
import type { Logger } from 'pino';
import { messageOf } from '../errors.ts';

/** Logs a failure when it begins or changes, and once more when it ends, instead of at every attempt. */
export class FailureLog {
  private message: string | undefined;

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

  failed(error: unknown): void {
    if (messageOf(error) !== this.message)
      this.log.warn(`${this.what} is failing, and will be tried again: ${messageOf(error)}`);
    this.message = messageOf(error);
  }

  succeeded(): void {
    if (this.failing) this.log.info(`${this.what} works again`);
    this.message = undefined;
  }
}
