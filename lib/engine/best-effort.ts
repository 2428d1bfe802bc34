/** Makes reads that a reply can do without. A damaged object, or a store that is down or hangs, does not fail them. */

import { isUnreadable } from '../storage/read/pieces.ts';
import { Work } from './work.ts';

/** Reads something of each of some items. It must be safe to repeat. */
export type Read<T> = (items: T[], work: Work) => Promise<void>;

/** All the reads of one of these share a deadline, which runs from the first. */
export class BestEffort {
  private deadline: AbortSignal | undefined;

  constructor(
    private readonly work: Work,
    private readonly milliseconds: number,
  ) {}

  get isOverdue(): boolean {
    return this.deadline?.aborted ?? false;
  }

  /** If the read fails, it is tried for each half of the items, so that one of them does not spoil it for the rest. */
  async read<T>(items: T[], read: Read<T>): Promise<void> {
    this.deadline ??= AbortSignal.timeout(this.milliseconds);
    if (items.length === 0 || this.isOverdue) return;
    const succeeded = await this.attempt(items, read, this.deadline);
    if (succeeded || items.length === 1) return;
    const middle = items.length >> 1;
    await this.read(items.slice(0, middle), read);
    await this.read(items.slice(middle), read);
  }

  private async attempt<T>(items: T[], read: Read<T>, deadline: AbortSignal): Promise<boolean> {
    const { signal, memory, fetched } = this.work;
    const limited = Object.assign(new Work(AbortSignal.any([signal, deadline]), memory), { fetched });
    try {
      await read(items, limited);
      return true;
    } catch (error) {
      signal.throwIfAborted();
      if (deadline.aborted || isUnreadable(error)) return false;
      throw error;
    } finally {
      void this.work.branch(limited.branchesEnded());
    }
  }
}
