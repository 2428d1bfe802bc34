/**
 * Does at once, for a command, what the archiver does on its schedule. An archiver may be running meanwhile, or none.
 */

import { writeManifests } from '../lib/storage/catalog/manifests.ts';
import { evictOutlines } from '../lib/storage/catalog/outlines.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { readSettings } from '../lib/storage/settings.ts';
import { collect } from './collect.ts';
import type { Moved } from './move.ts';
import { ON_COMMAND } from './pass.ts';
import { repack } from './repack.ts';
import { rewriteDays } from './rewrite.ts';
import { seal } from './seal.ts';
import { keepBudget, ship } from './ship.ts';
import { trim } from './trim.ts';

/** Seals and ships all. When this returns, every sample that was acknowledged before the call is in the store. */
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

/** Rewrites those of the chosen days that an earlier release repacked. */
export async function rewriteNow(
  archive: Archive,
  isChosen: (day: number) => boolean,
  onProgress: (share: number) => void,
): Promise<Moved> {
  const rewritten = await rewriteDays(archive, ON_COMMAND, isChosen, onProgress);
  await tidy(archive);
  return rewritten;
}

/** Brings the inline frames under the setting `fast-tier-bytes`. */
export async function keepBudgetNow(archive: Archive): Promise<void> {
  const settings = await readSettings(archive.db);
  await keepBudget(archive, ON_COMMAND, settings['fast-tier-bytes']);
}

/** Does the housekeeping that follows a move, and leaves the manifests up to date. */
export async function tidy(archive: Archive): Promise<void> {
  const settings = await readSettings(archive.db);
  await keepBudgetNow(archive);
  await evictOutlines(archive.db, settings['outline-bytes']);
  await trim(archive.db, settings);
  // An object is collected only after a manifest has told of its replacement, and its deletion then needs another.
  await writeManifests(archive, true);
  const deleted = await collect(archive, ON_COMMAND, settings.grace);
  if (deleted > 0) await writeManifests(archive, true);
}
