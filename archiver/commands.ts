import { writeManifests } from '../lib/storage/catalog/manifests.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { readSettings } from '../lib/storage/settings.ts';
import { collect } from './collect.ts';
import type { Moved } from './move.ts';
import { ON_COMMAND } from './pass.ts';
import { repack } from './repack.ts';
import { seal } from './seal.ts';
import { keepBudget, ship } from './ship.ts';
import { trim } from './trim.ts';

// What the archiver does on its schedule, done now. An archiver may be running meanwhile, or none.

/** When this returns, every sample that was acknowledged before the call is in the store. */
export async function archiveNow(archive: Archive): Promise<{ sealed: number; shipped: Moved }> {
  const sealed = await seal(archive.db, ON_COMMAND);
  const shipped = await ship(archive, ON_COMMAND);
  await tidy(archive);
  return { sealed, shipped };
}

/** Repacks the chosen days, with whatever the buffer holds for them. */
export async function repackNow(
  archive: Archive,
  isChosen: (day: number) => boolean,
  signal?: AbortSignal,
): Promise<Moved> {
  await seal(archive.db, ON_COMMAND);
  const repacked = await repack(archive, { ...ON_COMMAND, signal }, ({ day }) => isChosen(day));
  await tidy(archive);
  return repacked;
}

export async function keepBudgetNow(archive: Archive): Promise<void> {
  await keepBudget(archive, ON_COMMAND, (await readSettings(archive.db))['fast-tier-bytes']);
}

async function tidy(archive: Archive): Promise<void> {
  const settings = await readSettings(archive.db);
  await keepBudgetNow(archive);
  await trim(archive.db, settings);
  await writeManifests(archive, true);
  if (await collect(archive, ON_COMMAND, settings.grace)) await writeManifests(archive, true);
}
