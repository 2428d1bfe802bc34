import type { Logger } from 'pino';
import { type Clock, systemClock } from '../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../lib/core/units.ts';
import { writeManifests } from '../lib/storage/catalog/manifests.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import { type Job, keepBeating, repeat } from '../lib/storage/monitoring/jobs.ts';
import { keepProbing, type RepeatedAttempt } from '../lib/storage/monitoring/probe.ts';
import { readOnlyStoreProbe, storeProbe } from '../lib/storage/monitoring/store-probe.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import { forgetOldChanges } from '../lib/storage/read/commits.ts';
import { followStore } from '../lib/storage/recovery/mirror.ts';
import { readSettings, type Settings } from '../lib/storage/settings.ts';
import { collect } from './collect.ts';
import { expireIfDue } from './expire.ts';
import { countMoved, timeJob } from './metrics.ts';
import type { Pass } from './pass.ts';
import { isRepackDue, repack } from './repack.ts';
import { isSealDue, seal } from './seal.ts';
import { isShipDue, keepBudget, ship } from './ship.ts';
import { trim } from './trim.ts';

/** The archiver role. Each job has a loop of its own, so a long repack or a store that is down never delays sealing. */
export async function runArchiver(
  archive: Archive,
  log: Logger,
  signal: AbortSignal,
  clock: Clock = systemClock,
): Promise<void> {
  const { db } = archive;
  const pass: Pass = { wait: false, signal };
  const job = (name: string, every: number, run: (settings: Settings) => Promise<unknown>): Job => ({
    name,
    every,
    run: async () => run(await readSettings(db)),
  });
  const jobs = [
    job('identity', 30, () => checkIdentity(archive)),
    job('seal', 0.5, async (settings) =>
      countMoved('seal', await seal(db, pass, (backlog) => isSealDue(backlog, settings))),
    ),
    job('ship', 1, async (settings) => {
      await keepBudget(archive, pass, settings['fast-tier-bytes']);
      countMoved('ship', (await ship(archive, pass, (group) => isShipDue(group, settings))).samples);
    }),
    job('repack', 10, async (settings) => {
      const { samples, objects, bytes } = await repack(archive, pass, (group) => isRepackDue(group, settings, clock()));
      countMoved('repack', samples);
      if (objects === 0) return;
      log.info(
        `Repacked ${formatCount(samples, 'sample')} into ${formatCount(objects, 'day object')}, ${formatBytes(bytes)}`,
      );
    }),
    job('retention', 60, async () => {
      const expired = await expireIfDue(archive, pass, clock());
      if (expired?.sensors)
        log.info(
          `Retention deleted ${formatCount(expired.samples, 'sample')} of ${formatCount(expired.sensors, 'sensor')}`,
        );
    }),
    job('trim', 2, (settings) => trim(db, settings)),
    job('manifest', 5, () => writeManifests(archive, false)),
    job('collect', 10, (settings) => collect(archive, pass, settings.grace)),
  ];
  await runJobs(db, jobs, storeProbe({ ...archive, db: db.reserved }), log, signal);
}

/** The archiver of a read-only copy, which only keeps the catalog up with the store. */
export function runReadOnlyArchiver(archive: Archive, log: Logger, signal: AbortSignal): Promise<void> {
  const jobs = [
    { name: 'follow', every: 2, run: () => followStore(archive, signal) },
    { name: 'trim', every: 60, run: () => forgetOldChanges(archive.db) },
  ];
  return runJobs(archive.db, jobs, readOnlyStoreProbe({ ...archive, db: archive.db.reserved }), log, signal);
}

async function runJobs(
  db: Database,
  jobs: Job[],
  probe: RepeatedAttempt,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  const timed = (job: Job): Job => ({ ...job, run: () => timeJob(job) });
  await Promise.all([
    keepBeating(db.reserved, 'archiver', () => ({}), signal),
    keepProbing(db.reserved, probe, signal),
    ...jobs.map((one) => repeat(db, timed(one), log, signal)),
  ]);
}
