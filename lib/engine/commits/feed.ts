import { pause } from '../../core/async/pause.ts';
import { shareRuns } from '../../core/async/shared-run.ts';
import type { Budget } from '../../core/memory/budget.ts';
import { systemClock } from '../../core/time/time.ts';
import type { Database } from '../../storage/postgres/database.ts';
import { CHANGES_KEPT_SECONDS, type CommitCursor, type Commits, readCommits } from '../../storage/read/commits.ts';

export interface Listener {
  /** How often it wants news, in seconds; Infinity while it has no use for any. */
  interval(): number;
  /** Every snapshot and live client waits for this, so it must never wait for the store or for a client. */
  hear(commits: Commits): Promise<void> | void;
}

const IDLE_SECONDS = 0.1;

/** Follows what is committed, by any process, for as long as someone is listening. */
export class CommitFeed {
  readonly listeners = new Set<Listener>();
  private cursor: CommitCursor | undefined;
  private polled = 0;

  constructor(
    private readonly db: Database,
    private readonly budget: Budget,
  ) {}

  /** When this resolves, the listeners have heard of everything that was committed before the call. */
  readonly catchUp = shareRuns(async (): Promise<void> => {
    const away = Math.abs(systemClock() - this.polled);
    const since = away < CHANGES_KEPT_SECONDS / 2 ? this.cursor : undefined;
    // Half the budget, since the documents are held twice while they are read, and again once they are events.
    const commits = await readCommits(this.db, since, this.budget.limit / 2);
    const charge = this.budget.open();
    charge.add(
      commits.rows.reduce((sum, { sensorIds, documents }) => sum + sensorIds.length * 4 + documents.length, 0),
    );
    // If a listener fails, the next poll starts afresh and says that something was missed.
    this.cursor = undefined;
    try {
      for (const listener of this.listeners) await listener.hear(commits);
    } finally {
      charge.close();
    }
    this.cursor = commits.cursor;
    this.polled = systemClock();
  });

  async run(signal: AbortSignal): Promise<void> {
    for (; !signal.aborted; await pause(IDLE_SECONDS, signal)) {
      const interval = Math.min(...[...this.listeners].map((listener) => listener.interval()));
      // While Postgres is down, requests say so; there is nothing to do here but try again.
      if (Math.abs(systemClock() - this.polled) >= interval) await this.catchUp().catch(() => pause(1, signal));
    }
  }
}
