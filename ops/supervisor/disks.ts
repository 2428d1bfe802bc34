/**
 * Measures and records the disks of a data folder's embedded servers, which only a process on their machine can see.
 */

import { join } from 'node:path';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { type Disk, diskOf, diskProblems, recordDisk } from '../../lib/storage/monitoring/disks.ts';
import { HEARTBEAT_SECONDS } from '../../lib/storage/monitoring/heartbeats.ts';
import type { Sql } from '../../lib/storage/postgres/database.ts';
import { parseSetting, readSettings, SETTINGS } from '../../lib/storage/settings.ts';
import { fileSystem } from '../../lib/storage/stores/files/calls.ts';
import type { Places } from './locate-services.ts';

/** The limit that holds while the setting cannot be read from Postgres. */
export const DEFAULT_LEAST_FREE_BYTES = parseSetting('least-free-bytes', SETTINGS['least-free-bytes'].initial);

/**
 * Measures the disks of the servers that have no URL. One whose folder is missing, or cannot be measured, is left out.
 */
export async function measureEmbeddedDisks({ data, postgresUrl, natsUrl }: Places): Promise<Disk[]> {
  const measure = async (of: Disk['of'], folder: string): Promise<Disk> =>
    diskOf(of, await fileSystem({ root: join(data, folder) }));
  const measuring: Promise<Disk>[] = [];
  if (postgresUrl === undefined) measuring.push(measure('Postgres', 'postgres'));
  if (natsUrl === undefined) measuring.push(measure('NATS', 'nats'));
  const outcomes = await Promise.allSettled(measuring);
  return outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []));
}

/** Records those disks for `skylog status` until `signal` aborts, and logs a warning when one runs low. */
export async function watchEmbeddedDisks(sql: Sql, places: Places, log: Logger, signal: AbortSignal): Promise<void> {
  let leastFreeBytes = DEFAULT_LEAST_FREE_BYTES;
  let wasLow = false;
  while (!signal.aborted) {
    const disks = await measureEmbeddedDisks(places);
    try {
      leastFreeBytes = (await readSettings(sql))['least-free-bytes'];
      for (const disk of disks) await recordDisk(sql, disk);
    } catch {
      // A full disk takes Postgres down with it. The log still gets the warning.
    }
    const problems = diskProblems(disks, leastFreeBytes);
    if (!wasLow) {
      for (const problem of problems) log.warn(problem);
    }
    wasLow = problems.length > 0;
    await pause(HEARTBEAT_SECONDS, signal);
  }
}
