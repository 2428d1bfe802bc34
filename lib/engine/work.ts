/** What every read through the engine carries with it, so that it can be ended, bounded and accounted for. */

import { type Charge, unlimited } from '../core/memory/budget.ts';
import { type Fetched, nothingFetched } from '../storage/read/loader.ts';

export interface Cost extends Fetched {
  /** The frames that were answered by their summaries. */
  summaries: number;
  /** The frames that were answered by their outlines. */
  outlines: number;
  /** The fragments that came from the cache. */
  cached: number;
}

/** One request's work: what ends it early, the memory that it holds, and what it has cost. */
export class Work {
  readonly fetched: Cost = { ...nothingFetched(), summaries: 0, outlines: 0, cached: 0 };
  private readonly began = performance.now();
  private readonly branches = new Set<Promise<unknown>>();

  constructor(
    readonly signal: AbortSignal,
    readonly memory: Charge = unlimited(),
  ) {}

  /**
   * Notes a task that may outlive its caller, as when another task fails first, and returns it. The request keeps its
   * place and its memory until every such task has ended.
   */
  branch<T>(task: Promise<T>): Promise<T> {
    const forget = (): boolean => this.branches.delete(task);
    this.branches.add(task);
    task.then(forget, forget);
    return task;
  }

  /** Resolves when no branch is left, including those that begin meanwhile. It never rejects. */
  async branchesEnded(): Promise<void> {
    while (this.branches.size > 0) await Promise.allSettled(this.branches);
  }

  /** The milliseconds since the work was made, which include its wait to be let in. */
  get elapsedMs(): number {
    return performance.now() - this.began;
  }
}
