/** A queue for a fixed number of places. Unlike p-limit's, it can be left, and then keeps nothing of who left. */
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
