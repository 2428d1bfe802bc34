/**
 * Divides the archiver's work among processes. A pass is one run of a job over all that is due. Each part of it, such
 * as a shard or a shard's day, is done under its own advisory lock, and fails by itself.
 */

import pLimit from 'p-limit';
import { retry } from '../lib/core/async/retry.ts';
import { codeOf, messageOf } from '../lib/core/errors.ts';
import { type Database, type LockKey, Overtaken } from '../lib/storage/postgres/database.ts';

/** How one pass is run. */
export interface Pass {
  /** Whether to wait for a part that another process is working on, as a command does. The schedule skips it. */
  wait: boolean;
  /** Ends the pass early, between two commits. */
  signal?: AbortSignal;
}

export const ON_COMMAND: Pass = { wait: true };

const MOST_ATTEMPTS = 10;

/**
 * Does `work` under a lock, or skips it if the lock is taken and the pass does not wait. If a commit finds that another
 * process has overtaken it, `work` is run again from its start, so it must read afresh all that it relies on.
 */
export async function exclusively(db: Database, lock: LockKey, pass: Pass, work: () => Promise<void>): Promise<void> {
  await db.withLock(lock, pass.wait, () =>
    retry(work, { attempts: MOST_ATTEMPTS, shouldRetry: (error) => error instanceof Overtaken }),
  );
}

/**
 * Does `work` for every part, `atOnce` at a time. A part that fails holds up no other, and the failures are thrown at
 * the end. No more parts are begun once the pass is aborted, or a failure says that a service is unavailable.
 */
export async function workThrough<Part>(
  parts: Part[],
  atOnce: number,
  pass: Pass,
  work: (part: Part) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  await pLimit(atOnce).map(parts, async (part) => {
    if (pass.signal?.aborted || codeOf(failures.at(-1)) === 'unavailable') return;
    try {
      await work(part);
    } catch (error) {
      failures.push(error);
    }
  });
  throwIfAny(failures);
}

/** Throws the first failure if they all say the same, and otherwise an error that also says how many more there are. */
export function throwIfAny(failures: unknown[]): void {
  if (failures.length === 0) return;
  const messages = new Set(failures.map(messageOf));
  if (messages.size === 1) throw failures[0];
  throw new Error(`${messageOf(failures[0])} (and ${failures.length - 1} more)`, { cause: failures[0] });
}
