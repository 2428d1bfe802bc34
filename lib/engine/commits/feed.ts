/**
 * The commit feed polls Postgres for what any process has committed, and tells its listeners. The latest values and the
 * live clients of a query process are kept up to date by it.
 */

import { pause } from '../../core/async/pause.ts';
import { shareRuns } from '../../core/async/shared-run.ts';
import type { Budget } from '../../core/memory/budget.ts';
import { systemClock } from '../../core/time/time.ts';
import type { Database } from '../../storage/postgres/database.ts';
import { CHANGES_KEPT_SECONDS, type CommitCursor, type Commits, readCommits } from '../../storage/read/commits.ts';

export interface Listener {
  /** How often it wants the feed to poll, in seconds. That is Infinity while it has no use for commits. */
  interval(): number;
  /** Every snapshot and live client waits for this, so it must never wait for the store or for a client. */
  hear(commits: Commits): Promise<void> | void;
}

/** The pause between two looks at whether a poll is due, and the further pause after a poll that has failed. */
const PAUSE_SECONDS = { idle: 0.1, failed: 1 };

export class CommitFeed {
  readonly listeners = new Set<Listener>();
  private cursor: CommitCursor | undefined;
  private polled = 0;

  constructor(
    private readonly db: Database,
    private readonly budget: Budget,
  ) {}

  /** When this resolves, the listeners have heard of everything that was committed before the call. */
  readonly catchUp = shareRuns(() => this.poll());

  /** Polls as often as any listener wants, until `signal` aborts. A poll that fails does not end it. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const intervals = [...this.listeners].map((listener) => listener.interval());
      if (this.secondsSincePoll() >= Math.min(...intervals)) {
        // While Postgres is down, requests say so. There is nothing to do here but wait for the next poll.
        await this.catchUp().catch(() => pause(PAUSE_SECONDS.failed, signal));
      }
      await pause(PAUSE_SECONDS.idle, signal);
    }
  }

  /** The machine's clock may have been set back, which counts as much as time that has passed. */
  private secondsSincePoll(): number {
    return Math.abs(systemClock() - this.polled);
  }

  private async poll(): Promise<void> {
    // Changes are kept only for a while, so an old cursor cannot be trusted to find them all.
    const since = this.secondsSincePoll() < CHANGES_KEPT_SECONDS / 2 ? this.cursor : undefined;
    // Half the budget, since the documents are held twice while they are read, and again once they are events.
    const commits = await readCommits(this.db, since, this.budget.limit / 2);
    const charge = this.budget.open();
    charge.add(bytesOf(commits));
    // If a listener fails, the next poll starts afresh and says that something was missed.
    this.cursor = undefined;
    try {
      for (const listener of this.listeners) await listener.hear(commits);
    } finally {
      charge.close();
    }
    this.cursor = commits.cursor;
    this.polled = systemClock();
  }
}

function bytesOf({ rows }: Commits): number {
  let bytes = 0;
  for (const { sensorIds, documents } of rows) {
    bytes += sensorIds.length * Int32Array.BYTES_PER_ELEMENT + documents.length;
  }
  return bytes;
}
