import type { Logger } from 'pino';
import { type Clock, systemClock } from '../core/time.ts';
import { formatBytes, formatCount } from '../core/units.ts';
import { writeManifests } from '../storage/catalog/manifests.ts';
import type { Archive } from '../storage/identity.ts';
import { type Job, keepBeating, repeat } from '../storage/jobs.ts';
import { readSettings, type Settings } from '../storage/settings.ts';
import { collect } from './collect.ts';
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
    job('seal', 0.5, (settings) => seal(db, pass, (backlog) => isSealDue(backlog, settings))),
    job('ship', 1, async (settings) => {
      await keepBudget(archive, pass, settings['fast-tier-bytes']);
      await ship(archive, pass, (group) => isShipDue(group, settings));
    }),
    job('repack', 10, async (settings) => {
      const { samples, objects, bytes } = await repack(archive, pass, (group) => isRepackDue(group, settings, clock()));
      if (objects === 0) return;
      log.info(
        `Repacked ${formatCount(samples, 'sample')} into ${formatCount(objects, 'day object')}, ${formatBytes(bytes)}`,
      );
    }),
    job('trim', 2, (settings) => trim(db, settings)),
    job('manifest', 5, () => writeManifests(archive, false)),
    job('collect', 10, (settings) => collect(archive, pass, settings.grace)),
  ];
  await Promise.all([
    keepBeating(db, 'archiver', () => ({}), signal),
    ...jobs.map((one) => repeat(db, one, log, signal)),
  ]);
}
