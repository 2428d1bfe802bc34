/** The archiver role: its list of jobs, how often each runs, and the loops that run them. */

import { setMaxListeners } from 'node:events';
import type { Logger } from 'pino';
import { type Clock, systemClock } from '../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../lib/core/units.ts';
import { writeManifests } from '../lib/storage/catalog/manifests.ts';
import { evictOutlines } from '../lib/storage/catalog/outlines.ts';
import { type Archive, checkIdentity, IDENTITY_JOB } from '../lib/storage/identity.ts';
import { type Job, keepBeating, repeat } from '../lib/storage/monitoring/jobs.ts';
import { keepProbing, type RepeatedAttempt } from '../lib/storage/monitoring/probe.ts';
import { readOnlyStoreProbe, storeProbe } from '../lib/storage/monitoring/store-probe.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import { forgetOldChanges } from '../lib/storage/read/commits.ts';
import { followStore } from '../lib/storage/recovery/mirror.ts';
import { readSettings, type Settings } from '../lib/storage/settings.ts';
import { collect } from './collect.ts';
import { type Expired, expireIfDue } from './expire.ts';
import { countMoved, timeJob } from './metrics.ts';
import type { Moved } from './move.ts';
import type { Pass } from './pass.ts';
import { recheckSummaries } from './recheck.ts';
import { isRepackDue, repack } from './repack.ts';
import { isSealDue, seal } from './seal.ts';
import { isShipDue, keepBudget, ship } from './ship.ts';
import { trim } from './trim.ts';

/**
 * Runs an archiver until `signal` aborts. Each job has a loop of its own, so a long repack or a store that is down
 * never delays sealing. A job's failure is not thrown: it shows in `skylog status`, and the job is run again.
 */
export async function runArchiver(
  archive: Archive,
  log: Logger,
  signal: AbortSignal,
  clock: Clock = systemClock,
): Promise<void> {
  const { db } = archive;
  const pass: Pass = { wait: false, signal };
  // A job runs again `every` seconds after it has ended, and reads the settings afresh each time.
  const job = (name: string, every: number, run: (settings: Settings) => Promise<unknown>): Job => ({
    name,
    every,
    run: async () => run(await readSettings(db)),
  });
  const jobs = [
    job(IDENTITY_JOB, 30, () => checkIdentity(archive)),
    job('seal', 0.5, async (settings) => {
      const sealed = await seal(db, pass, (backlog) => isSealDue(backlog, settings));
      countMoved('seal', sealed);
    }),
    job('ship', 1, async (settings) => {
      await keepBudget(archive, pass, settings['fast-tier-bytes']);
      const shipped = await ship(archive, pass, (group) => isShipDue(group, settings));
      countMoved('ship', shipped.samples);
    }),
    job('repack', 10, async (settings) => {
      const repacked = await repack(archive, pass, (group) => isRepackDue(group, settings, clock()));
      countMoved('repack', repacked.samples);
      if (repacked.objects > 0) log.info(describeRepack(repacked));
    }),
    job('retention', 60, async () => {
      const expired = await expireIfDue(archive, pass, clock());
      if (expired?.sensors) log.info(describeExpiry(expired));
    }),
    job('outlines', 60, (settings) => evictOutlines(db, settings['outline-bytes'])),
    job('trim', 2, (settings) => trim(db, settings)),
    job('manifest', 5, () => writeManifests(archive, false)),
    job('collect', 10, (settings) => collect(archive, pass, settings.grace)),
    recheckJob(archive, log, signal),
  ];
  await runJobs(db, jobs, storeProbe({ ...archive, db: db.reserved }), log, signal);
}

function recheckJob(archive: Archive, log: Logger, signal: AbortSignal): Job {
  const run = async (): Promise<void> => {
    const count = await recheckSummaries(archive, signal);
    if (count > 0) log.info(`Checked the summaries of ${formatCount(count, 'frame')} that release 1 repacked`);
  };
  return { name: 'recheck', every: 5, run };
}

function describeRepack({ samples, objects, bytes }: Moved): string {
  return `Repacked ${formatCount(samples, 'sample')} into ${formatCount(objects, 'day object')}, ${formatBytes(bytes)}`;
}

function describeExpiry({ samples, sensors }: Expired): string {
  return `Retention deleted ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}`;
}

/** Runs the archiver of a second site until `signal` aborts. It only keeps the catalog up with the store. */
export function runReadOnlyArchiver(archive: Archive, log: Logger, signal: AbortSignal): Promise<void> {
  const jobs = [
    { name: 'follow', every: 2, run: () => followStore(archive, signal) },
    { name: 'trim', every: 60, run: () => forgetOldChanges(archive.db) },
    recheckJob(archive, log, signal),
  ];
  return runJobs(archive.db, jobs, readOnlyStoreProbe({ ...archive, db: archive.db.reserved }), log, signal);
}

/** The heartbeat and the probe use the reserved connections, so that busy jobs cannot starve them. */
async function runJobs(
  db: Database,
  jobs: Job[],
  probe: RepeatedAttempt,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  // Every loop listens to the signal, and Node takes more than ten listeners for a leak.
  setMaxListeners(0, signal);
  const timed = (job: Job): Job => ({ ...job, run: () => timeJob(job) });
  await Promise.all([
    keepBeating(db.reserved, 'archiver', () => ({}), signal),
    keepProbing(db.reserved, probe, signal),
    ...jobs.map((one) => repeat(db, timed(one), log, signal)),
  ]);
}
