/**
 * Memory that a process has set aside for one kind of work. Each piece of work opens a charge, keeps it in step with
 * what it holds, and closes it when it has really ended. The sizes are the work's own reckoning, not the allocator's.
 */
import { SkylogError } from '../errors.ts';
import { formatBytes } from '../units.ts';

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

  open(): Charge {
    return new Charge(this);
  }

  /** Whether so many more bytes are within the limit. */
  fits(bytes: number): boolean {
    return this.used + bytes <= this.limit;
  }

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
    const [oldest] = budget.holders.add(this);
    if (bytes > 0 && !budget.fits(bytes) && this.refusable && this !== oldest) throw budget.refusal();
    this.add(bytes);
  }

  /** Whether there is room for what would only be nice to have, such as reading ahead. Half the budget is open to that. */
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

  /** Releases all that is left. Safe to repeat. */
  close(): void {
    this.budget.holders.delete(this);
    if (this.unfinished.size > 0) return void Promise.all(this.unfinished).then(() => this.close());
    this.release(this.bytes);
    this.closed = true;
  }
}

/** For work in a process that keeps no budget. */
export function unlimited(): Charge {
  return new Budget(Infinity, 'work').open();
}
