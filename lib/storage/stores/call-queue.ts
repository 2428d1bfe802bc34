/** Limits how many calls a store has under way, in such a way that objects which hang leave room for the others. */

import { isTimeout, Overdue } from './deadline.ts';

export const MOST_CALLS_AT_ONCE = 128;

interface Waiter {
  start(): void;
  fail(error: Error): void;
}

export class CallQueue {
  /** How many calls are under way for each key that has any. */
  private readonly running = new Map<string, number>();
  /** The calls that wait, oldest first, for each key that has any. */
  private readonly waiting = new Map<string, Set<Waiter>>();
  /** How many more calls may be under way. */
  private free = MOST_CALLS_AT_ONCE;
  private successes = 0;

  /**
   * Runs a call when its turn comes. The wait is not timed, since a slow store may be sound. But it ends in Overdue
   * when a call for the same key times out, or when the whole store hangs.
   */
  async run<T>(key: string, call: () => Promise<T>): Promise<T> {
    await this.turnOf(key);
    const successesBefore = this.successes;
    try {
      const result = await call();
      this.successes++;
      return result;
    } catch (error) {
      if (isTimeout(error)) {
        // Every place is taken, and no call has succeeded since this one began.
        const wholeStoreHangs = this.free === 0 && this.successes === successesBefore;
        this.failWaiters(wholeStoreHangs ? [...this.waiting.keys()] : [key]);
      }
      throw error;
    } finally {
      this.count(key, -1);
      this.startWaiters();
    }
  }

  /** Takes a place for a call at once if there is room, and otherwise returns a promise of one. */
  private turnOf(key: string): Promise<void> | undefined {
    if (this.hasRoomFor(key)) {
      this.count(key, 1);
      return undefined;
    }
    return new Promise((start, fail) => {
      const waiters = this.waiting.get(key) ?? new Set();
      waiters.add({ start, fail });
      this.waiting.set(key, waiters);
    });
  }

  /** One key gets a third of the places at most, the next a third of the rest, and so on. */
  private hasRoomFor(key: string): boolean {
    return (this.running.get(key) ?? 0) < this.free / 2;
  }

  private count(key: string, change: 1 | -1): void {
    const calls = (this.running.get(key) ?? 0) + change;
    if (calls > 0) this.running.set(key, calls);
    else this.running.delete(key);
    this.free -= change;
  }

  private startWaiters(): void {
    for (const [key, waiters] of this.waiting) {
      if (this.free === 0) return;
      for (const waiter of waiters) {
        if (!this.hasRoomFor(key)) break;
        waiters.delete(waiter);
        this.count(key, 1);
        waiter.start();
      }
      if (waiters.size === 0) this.waiting.delete(key);
    }
  }

  private failWaiters(keys: string[]): void {
    const error = new Overdue('the calls ahead of it did not finish');
    for (const key of keys) {
      for (const waiter of this.waiting.get(key) ?? []) waiter.fail(error);
      this.waiting.delete(key);
    }
  }
}
