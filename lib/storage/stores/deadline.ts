/**
 * Decides how long a store may take over a call. A fixed time would fail large objects on a slow link, and a limit on
 * silence alone would let a reply trickle for ever. So a call starts with some seconds, and the bytes that it moves
 * earn more.
 */

/** The seconds for which a store may make no progress. docs/deployment.md states these limits. */
export interface StoreTimeouts {
  read: number;
  /** This is longer, since a write also waits for the disks. */
  write: number;
}

export const STORE_TIMEOUTS: StoreTimeouts = { read: 15, write: 30 };

/** The slowest transfer that is sure to get through. Many calls may share one link. */
const SLOWEST_BYTES_A_SECOND = 16 * 1024;
const TICK_SECONDS = 0.25;

/** A call has passed its deadline. The S3 SDK tries a request again if it fails with an error of this name. */
export class Overdue extends Error {
  override readonly name = 'TimeoutError';
}

/** True of Overdue, and of the S3 SDK's own failures to connect. */
export function isTimeout(error: unknown): boolean {
  return error instanceof Error && error.name === 'TimeoutError';
}

/** The time that one call has left. */
export class Deadline {
  private secondsLeft: number;

  private constructor(private readonly timeout: number) {
    this.secondsLeft = timeout;
  }

  /**
   * Settles as `work` does, unless the deadline passes first, which is at first `timeout` seconds away. It then throws
   * Overdue, and it is for the caller to stop the work.
   */
  static run<T>(timeout: number, work: (deadline: Deadline) => Promise<T>): Promise<T> {
    const deadline = new Deadline(timeout);
    return new Promise((resolve, reject) => {
      const working = work(deadline);
      let seconds = 0;
      // Ticks are counted, not the clock read, so that a pause of this process does not count against the store.
      const ticking = setInterval(() => {
        seconds += TICK_SECONDS;
        deadline.secondsLeft -= TICK_SECONDS;
        if (deadline.secondsLeft > 0) return;
        clearInterval(ticking);
        reject(new Overdue(`it did not finish in ${Math.round(seconds)} s`));
      }, TICK_SECONDS * 1000);
      working.finally(() => clearInterval(ticking)).then(resolve, reject);
    });
  }

  /** Starts afresh, for a step that writes so many bytes and shows no progress meanwhile. */
  renew(bytes: number): void {
    this.secondsLeft = this.timeout + bytes / SLOWEST_BYTES_A_SECOND;
  }

  /** Credits bytes that have arrived. Time cannot be saved up, so a fast start does not excuse a stall. */
  credit(bytes: number): void {
    this.secondsLeft = Math.min(this.timeout, this.secondsLeft + bytes / SLOWEST_BYTES_A_SECOND);
  }
}
