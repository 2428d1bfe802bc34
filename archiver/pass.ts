import pLimit from 'p-limit';
import { codeOf, messageOf } from '../lib/core/errors.ts';
import { type Database, type LockKey, Overtaken } from '../lib/storage/postgres/database.ts';

/** How one pass over the shards is run. */
export interface Pass {
  /** A command waits for a share that another process is working on. The schedule leaves it to that process. */
  wait: boolean;
  /** Ends the pass early, between two commits. */
  signal?: AbortSignal;
}

export const ON_COMMAND: Pass = { wait: true };

const MOST_ATTEMPTS = 10;

/** Does one share of the work under its lock, and from the start again if it is overtaken. */
export async function exclusively(db: Database, lock: LockKey, pass: Pass, work: () => Promise<void>): Promise<void> {
  await db.withLock(lock, pass.wait, async () => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof Overtaken) || attempt === MOST_ATTEMPTS) throw error;
      }
    }
  });
}

/** Works through every share, so that one which fails holds up no other, and then throws if any did. */
export async function forEachShare<T>(
  shares: T[],
  atOnce: number,
  pass: Pass,
  work: (share: T) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  await pLimit(atOnce).map(shares, async (share) => {
    if (pass.signal?.aborted || codeOf(failures.at(-1)) === 'unavailable') return;
    await work(share).catch((error: unknown) => failures.push(error));
  });
  throwIfAny(failures);
}

export function throwIfAny(failures: unknown[]): void {
  if (failures.length === 0) return;
  if (new Set(failures.map(messageOf)).size === 1) throw failures[0];
  throw new Error(`${messageOf(failures[0])} (and ${failures.length - 1} more)`, { cause: failures[0] });
}
