import type { Logger } from 'pino';
import { FailureLog } from '../../core/async/failure-log.ts';
import { pause } from '../../core/async/pause.ts';
import { messageOf } from '../../core/errors.ts';
import type { Sql } from '../postgres/database.ts';
import { beat, HEARTBEAT_SECONDS, noteFault, PROCESS_NAME, type Role, signOff } from './heartbeats.ts';

export interface Job {
  name: string;
  /** Seconds between the end of one run and the start of the next. */
  every: number;
  run(): Promise<unknown>;
}

const RETRY_SECONDS = { least: 3, most: 10 };

/** Runs a job until `signal` aborts. While it fails, `skylog status` and the metrics say so. */
export async function repeat(sql: Sql, job: Job, log: Logger, signal: AbortSignal): Promise<void> {
  const trouble = new FailureLog(log, job.name);
  // A process before this one may have left a fault.
  for (let noted = true; !signal.aborted;) {
    try {
      await job.run();
      if (noted && !signal.aborted) await noteFault(sql, job.name);
      noted = false;
      trouble.succeeded();
    } catch (error) {
      if (signal.aborted) return;
      trouble.failed(error);
      noted = true;
      await noteFault(sql, job.name, messageOf(error)).catch(() => undefined);
    }
    await pause(noted ? Math.min(Math.max(job.every, RETRY_SECONDS.least), RETRY_SECONDS.most) : job.every, signal);
  }
}

/** Tells `skylog status` that this process is alive, until `signal` aborts. */
export async function keepBeating(sql: Sql, role: Role, report: () => object, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    // If Postgres is down, the role's real work is already saying so.
    await beat(sql, role, PROCESS_NAME, report()).catch(() => undefined);
    await pause(HEARTBEAT_SECONDS, signal);
  }
  await signOff(sql, role).catch(() => undefined);
}
