/** Limits how many pieces of work run at once, and lets the others wait their turn or give up. */

/**
 * A semaphore: a fixed number of places, which go to callers in the order in which they asked. Unlike with p-limit, a
 * caller can stop waiting, and the queue then keeps nothing of it.
 */
export class Turns {
  private readonly queue = new Set<() => void>();

  constructor(private free: number) {}

  get waiting(): number {
    return this.queue.size;
  }

  /** Takes a place if one is free, and says whether it did. If so, call `leave` exactly once. */
  tryEnter(): boolean {
    if (this.free === 0) return false;
    this.free--;
    return true;
  }

  /** Takes a free place, or waits for one until `signal` aborts. If it resolves, call `leave` exactly once. */
  async enter(signal: AbortSignal): Promise<void> {
    if (this.tryEnter()) return;
    signal.throwIfAborted();
    await new Promise<void>((resolve, reject) => {
      this.queue.add(resolve);
      signal.addEventListener('abort', () => {
        this.queue.delete(resolve);
        reject(signal.reason as Error);
      });
    });
  }

  /** Gives a place back. It goes straight to the caller that has waited longest, if there is one. */
  leave(): void {
    const [next] = this.queue;
    if (!next) {
      this.free++;
      return;
    }
    this.queue.delete(next);
    next();
  }
}
