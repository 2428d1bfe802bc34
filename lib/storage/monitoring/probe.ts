/**
 * What the roles record of the probe, the message that Skylog keeps sending itself to show that it works. A bus2db
 * sends it over the bus and commits it, each query reads, and each archiver tries the store. The records are rows of
 * `heartbeats`, and all their times are by Postgres' clock.
 */

import { randomBytes } from 'node:crypto';
import { pause } from '../../core/async/pause.ts';
import { retry } from '../../core/async/retry.ts';
import { codeOf, messageOf } from '../../core/errors.ts';
import { NO_PARTITION, prepareBuffer } from '../buffer/chunks.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { beat, PROCESS_NAME } from './heartbeats.ts';

export const STAGES = ['bus', 'commit', 'read', 'store'] as const;
export type Stage = (typeof STAGES)[number];

/** The stages that every process of a role tries for itself. */
export type OwnStage = 'read' | 'store';

/** The probe's row is padded to more than a page, so that it needs new room on the disk, as samples do. */
const PADDING_BYTES = 6 * 1024;

/** The time to put in a probe that is about to be sent. */
export async function probeTime(sql: Sql): Promise<number> {
  const [{ now }] = await sql.query<{ now: number }>('SELECT extract(epoch FROM clock_timestamp()) AS now');
  return now;
}

/**
 * Commits the probe that was sent at `sent`. It fails or waits where a write of samples to the buffer would.
 * Its row in the buffer is taken back before the commit, so no reader, count or frame ever has it.
 */
export async function commitProbe(db: Database, sent: number): Promise<void> {
  const commit = (): Promise<void> =>
    db.transaction(async (tx) => {
      await passThroughBuffer(tx);
      await recordArrival(tx, sent);
    });
  await retry(commit, {
    attempts: 2,
    shouldRetry: (error) => codeOf(error) === NO_PARTITION,
    beforeRetry: () => prepareBuffer(db),
  });
}

async function passThroughBuffer(tx: Sql): Promise<void> {
  await tx.query('SAVEPOINT probe');
  await tx.query(
    `INSERT INTO samples_buffer (shard, first, last, sensor_ids, times, documents) VALUES (-1, 0, 0, '{}', '{}', $1)`,
    [randomBytes(PADDING_BYTES).toString('base64')],
  );
  await tx.query('ROLLBACK TO probe');
}

/** An older probe that is delivered again changes nothing, unless the clock has been set back since the newer one. */
async function recordArrival(tx: Sql, sent: number): Promise<void> {
  await tx.query(
    `INSERT INTO heartbeats AS old (name, role, report) VALUES ('probe commit', 'probe', $1)
     ON CONFLICT (name) DO UPDATE SET seen = now(), report = $1
     WHERE (old.report->>'sent')::float8 NOT BETWEEN $2 AND extract(epoch FROM clock_timestamp())`,
    [JSON.stringify({ sent }), sent],
  );
}

/** How many seconds ago the newest committed probe was sent. It is undefined if none has arrived lately. */
export async function readProbeAge(sql: Sql): Promise<number | undefined> {
  const rows = await sql.query<{ age: number }>(
    `SELECT abs(extract(epoch FROM clock_timestamp()) - (report->>'sent')::float8) AS age
     FROM heartbeats WHERE name = 'probe commit'`,
  );
  return rows.at(0)?.age;
}

/** How one process's last try of a stage went. */
export interface Attempt {
  stage: OwnStage;
  failure?: string;
}

export interface RepeatedAttempt {
  stage: OwnStage;
  /** Seconds between the end of one try and the start of the next. */
  every: number;
  attempt(): Promise<void>;
}

/** Tries a stage again and again until `signal` aborts, and records each outcome. A try that hangs records nothing. */
export async function keepProbing(sql: Sql, repeated: RepeatedAttempt, signal: AbortSignal): Promise<void> {
  const { stage, every } = repeated;
  while (!signal.aborted) {
    const outcome: Attempt = { stage };
    try {
      await repeated.attempt();
    } catch (error) {
      outcome.failure = messageOf(error);
    }
    if (signal.aborted) return;
    // If Postgres takes no record, the last one grows old, and that is a failure too.
    await beat(sql, 'attempt', `${PROCESS_NAME} ${stage}`, outcome).catch(() => undefined);
    await pause(every, signal);
  }
}
