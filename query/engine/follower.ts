import { systemClock } from '../../core/time.ts';
import { CHANGES_KEPT_SECONDS, type CommitCursor, type Commits, readCommits } from '../../storage/commits.ts';
import type { Database } from '../../storage/database.ts';
import { pause } from '../../storage/jobs.ts';
import { shareRuns } from '../shared-run.ts';

export interface Listener {
  /** How often it wants news, in seconds; Infinity while it has no use for any. */
  interval(): number;
  hear(commits: Commits): Promise<void> | void;
}

const IDLE_SECONDS = 0.1;

/** Follows what is committed, by any process, for as long as someone is listening. */
export class Follower {
  readonly listeners = new Set<Listener>();
  private cursor: CommitCursor | undefined;
  private polled = 0;

  constructor(private readonly db: Database) {}

  /** When this resolves, the listeners have heard of everything that was committed before the call. */
  readonly catchUp = shareRuns(async (): Promise<void> => {
    const away = Math.abs(systemClock() - this.polled);
    const commits = await readCommits(this.db, away < CHANGES_KEPT_SECONDS / 2 ? this.cursor : undefined);
    // If a listener fails, the next poll starts afresh and says that something was missed.
    this.cursor = undefined;
    for (const listener of this.listeners) await listener.hear(commits);
    [this.cursor, this.polled] = [commits.cursor, systemClock()];
  });

  async run(signal: AbortSignal): Promise<void> {
    for (; !signal.aborted; await pause(IDLE_SECONDS, signal)) {
      const interval = Math.min(...[...this.listeners].map((listener) => listener.interval()));
      // While Postgres is down, requests say so; there is nothing to do here but try again.
      if (Math.abs(systemClock() - this.polled) >= interval) await this.catchUp().catch(() => pause(1, signal));
    }
  }
}
