/** Asks Postgres itself why samples are not being committed. */

import { formatDuration } from '../../core/units.ts';
import { LOCKS, type Sql } from '../postgres/database.ts';

/** No lock of Skylog's own keeps a write waiting this long, in seconds. */
const LONG_WAIT = 8;

/** The session that the longest-waiting write of samples or sensors waits for, or the one that it waits for in turn. */
const BLOCKER = `
  WITH RECURSIVE locks AS (SELECT * FROM pg_locks WHERE pid IN (
    SELECT pid FROM pg_stat_activity WHERE datname = current_database())),
  writers AS (
    SELECT pid FROM locks
    WHERE (relation = 'samples_buffer'::regclass AND mode = 'RowExclusiveLock')
       OR (locktype = 'advisory' AND classid = ${LOCKS.sensors})),
  chain (pid, since) AS (
    SELECT pid, waitstart FROM locks
    WHERE NOT granted AND waitstart < now() - make_interval(secs => $1) AND pid IN (SELECT pid FROM writers)
    UNION SELECT unnest(pg_blocking_pids(pid)), since FROM chain)
  SELECT pid, host(client_addr) AS address, extract(epoch FROM now() - since) AS seconds
  FROM chain JOIN pg_stat_activity USING (pid)
  WHERE pg_blocking_pids(pid) = '{}' ORDER BY since LIMIT 1`;

/** Says what keeps writes from committing, with the way out, if Postgres knows of anything. It changes nothing. */
export async function whatBlocksWrites(sql: Sql): Promise<string | undefined> {
  const [{ isStandby }] = await sql.query<{ isStandby: boolean }>('SELECT pg_is_in_recovery() AS "isStandby"');
  if (isStandby) return 'Postgres is a standby, and takes no writes. Give the address of the primary';

  const blockers = await sql.query<{ pid: number; address: string | null; seconds: number }>(BLOCKER, [LONG_WAIT]);
  if (blockers.length === 0) return undefined;
  const { pid, address, seconds } = blockers[0];
  const session = `Postgres session ${pid}${address ? ` from ${address}` : ''}`;
  return (
    `writes have waited ${formatDuration(seconds)} for a lock of ${session}. ` +
    `If that does not end by itself, run SELECT pg_terminate_backend(${pid})`
  );
}
