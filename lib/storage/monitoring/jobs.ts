/** Runs a role's recurring jobs and its heartbeat, and keeps `skylog status` informed of both. */

import type { Logger } from 'pino';
import { FailureLog } from '../../core/async/failure-log.ts';
import { pause } from '../../core/async/pause.ts';
import { messageOf } from '../../core/errors.ts';
import { FORMAT_VERSION } from '../../core/format/envelope.ts';
import type { Sql } from '../postgres/database.ts';
import { beat, HEARTBEAT_SECONDS, noteFault, PROCESS_NAME, type Role, signOff } from './heartbeats.ts';

export interface Job {
  name: string;
  /** Seconds between the end of one run and the start of the next. */
  every: number;
  run(): Promise<unknown>;
}

/** After a failure, a job's own interval is brought within these bounds. */
const RETRY_SECONDS = { least: 3, most: 10 };

/**
 * Runs a job again and again until `signal` aborts. It never throws: while the job fails, the log, `skylog status` and
 * the metrics say so.
 */
export async function repeat(sql: Sql, job: Job, log: Logger, signal: AbortSignal): Promise<void> {
  const failures = new FailureLog(log, job.name);
  // A process before this one may have left a fault.
  let mayHaveFault = true;
  while (!signal.aborted) {
    try {
      await job.run();
      if (mayHaveFault && !signal.aborted) await noteFault(sql, job.name);
      mayHaveFault = false;
      failures.succeeded();
    } catch (error) {
      if (signal.aborted) return;
      failures.failed(error);
      mayHaveFault = true;
      await noteFault(sql, job.name, messageOf(error)).catch(() => undefined);
    }
    await pause(mayHaveFault ? secondsAfterFailure(job) : job.every, signal);
  }
}

function secondsAfterFailure({ every }: Job): number {
  return Math.min(Math.max(every, RETRY_SECONDS.least), RETRY_SECONDS.most);
}

/** Tells `skylog status` that this process is alive, and which format it reads, until `signal` aborts. */
export async function keepBeating(sql: Sql, role: Role, report: () => object, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    // If Postgres is down, the role's real work is already saying so.
    await beat(sql, role, PROCESS_NAME, { ...report(), format: FORMAT_VERSION }).catch(() => undefined);
    await pause(HEARTBEAT_SECONDS, signal);
  }
  await signOff(sql, role).catch(() => undefined);
}
