/**
 * Memory that a process has set aside for one kind of work. Each piece of work opens a charge, keeps it in step with
 * what it holds, and closes it when it has really ended. The sizes are the work's own reckoning, not the allocator's.
 */

import { SkylogError } from '../errors.ts';
import { formatBytes } from '../units.ts';

/** The limit is not a hard one: see `Charge.hold` and `Charge.add` for what may pass it. */
export class Budget {
  /** The sum of the open charges. */
  used = 0;
  /** The open charges that have asked to `hold` something, oldest first. */
  readonly holders = new Set<Charge>();

  /** `work` names what the budget is for, in the plural. */
  constructor(
    readonly limit: number,
    private readonly work: string,
  ) {}

  /** Opens a charge of no bytes, which the caller must close. */
  open(): Charge {
    return new Charge(this);
  }

  /** Says whether so many more bytes are within the limit. */
  fits(bytes: number): boolean {
    return this.used + bytes <= this.limit;
  }

  /** Makes the `busy` error for work that finds no room. */
  refusal(wayOut = 'try again shortly'): SkylogError {
    return new SkylogError('busy', `The ${formatBytes(this.limit)} of memory for ${this.work} are in use; ${wayOut}`);
  }
}

/** What one piece of work holds of a budget. Once it is closed, it counts nothing more. */
export class Charge {
  bytes = 0;
  /** False once it is too late to refuse the work cleanly, as when its reply has begun. */
  refusable = true;
  private closed = false;
  private readonly unfinished = new Set<Promise<unknown>>();

  constructor(private readonly budget: Budget) {}

  /**
   * Charges for memory that the work cannot do without, or throws `busy` if there is no room. The oldest holder is
   * never refused. So one piece of work always gets through, however large it is and however many compete.
   */
  hold(bytes: number): void {
    if (this.closed) return;
    const { budget } = this;
    budget.holders.add(this);
    const [oldest] = budget.holders;
    const lacksRoom = bytes > 0 && !budget.fits(bytes);
    if (lacksRoom && this.refusable && this !== oldest) throw budget.refusal();
    this.add(bytes);
  }

  /** Says whether there is room for what work can do without, such as read-ahead. Half the budget is open to that. */
  canSpare(bytes: number): boolean {
    return this.budget.used + bytes <= this.budget.limit / 2;
  }

  /** Charges for memory whether or not there is room. */
  add(bytes: number): void {
    if (this.closed) return;
    this.bytes += bytes;
    this.budget.used += bytes;
  }

  release(bytes: number): void {
    this.add(-bytes);
  }

  /** Makes `close` wait for something that cannot be cancelled, and that holds memory until it ends. */
  keepUntil(ended: Promise<unknown>): void {
    const settled: Promise<unknown> = ended.catch(() => undefined).then(() => this.unfinished.delete(settled));
    this.unfinished.add(settled);
  }

  /** Releases all that is left, once all that was given to `keepUntil` has ended. It is safe to repeat. */
  close(): void {
    this.budget.holders.delete(this);
    if (this.unfinished.size > 0) {
      void Promise.all(this.unfinished).then(() => this.close());
      return;
    }
    this.release(this.bytes);
    this.closed = true;
  }
}

/** Returns a charge that is never refused, for work in a process that keeps no budget. */
export function unlimited(): Charge {
  return new Budget(Infinity, 'work').open();
}
