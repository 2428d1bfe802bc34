/**
 * `skylog restore`, which rebuilds the catalog from the store, and `skylog verify`, which checks and repairs the store.
 */

import type { Command } from 'commander';
import { restore, type Restored } from '../../archiver/recovery/restore.ts';
import { type Problem, type Verified, verify } from '../../archiver/recovery/verify.ts';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import { holdsFrames } from '../../lib/storage/identity.ts';
import { clearDamage } from '../../lib/storage/monitoring/damage.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import type { Store } from '../../lib/storage/stores/store.ts';
import { defineCommand } from '../define-command.ts';
import { addFlags, flag, jsonFlag, type RangeFlags, rangeFlags, rangeOfFlags } from '../options.ts';
import { printResult } from '../output.ts';
import { everyFewSeconds } from '../progress.ts';
import { withSession } from '../session.ts';

type VerifyFlags = RangeFlags & { match?: string; repair?: boolean; repairFrom?: string; giveUp?: boolean };

const RESTORE_HELP = {
  usage: 'restore',
  summary: 'rebuild the catalog from the store, after the database was lost or rolled back',
  details:
    'What only the database has is kept. Ingest goes on meanwhile, and queries are refused. ' +
    'It exits with 1 if it restores nothing.',
  examples: ['skylog restore --data /srv/skylog'],
};

const VERIFY_HELP = {
  usage: 'verify',
  summary: 'read and check everything that the catalog lists, and repair it from a copy',
  details: 'It exits with 1 while a problem is left.',
  examples: ['skylog verify --start now-7d', 'skylog verify --repair-from /mnt/second/archive'],
};

export function restoreCommand(program: Command): void {
  defineCommand(program, RESTORE_HELP, (command) => command.addOption(jsonFlag())).action(runRestore);
}

function runRestore(_flags: unknown, command: Command): Promise<void> {
  return withSession(command, { create: true }, async ({ archive, log }) => {
    const onProgress = everyFewSeconds(({ manifests }: Restored) =>
      log.info(`Read ${formatCount(manifests, 'manifest')} so far`),
    );
    const done = await restore(archive, onProgress);
    const { sensors, segments, dayObjects } = await readStatus(archive.db);
    const samples = segments.samples + dayObjects.samples;
    const failure = await failureOf(done, samples, archive.store);
    const problems = failure ? [...done.problems, failure] : done.problems;
    const lines = failure ? problems : [...problems, describeRestored(done, samples, sensors)];
    printResult(command, { ok: !failure, ...done, problems, sensors, samples }, lines.join('\n'));
    if (failure) process.exitCode = 1;
  });
}

function describeRestored({ manifests, adopted }: Restored, samples: number, sensors: number): string {
  const sources = `${formatCount(manifests, 'manifest')} and ${formatCount(adopted, 'object')} that none listed`;
  return `Restored ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}, from ${sources}.`;
}

/**
 * Says why a restore that ran to its end is no success, or returns undefined. `samples` counts those in the catalog.
 */
async function failureOf({ newer, empty }: Restored, samples: number, store: Store): Promise<string | undefined> {
  if (newer > 0) return `The restore left out ${formatCount(newer, 'object')}; upgrade Skylog and restore again.`;
  if (empty) {
    return (
      `Nothing was restored: ${store.label} holds no samples or attributes that can be read. ` +
      'This database can write to it from now on; if the archive is elsewhere, give its store with --store-url.'
    );
  }
  if (samples > 0 && !(await holdsFrames(store))) {
    return (
      `No sample was restored: ${store.label} has manifests, but none of the objects that they list. ` +
      'Copy its folders days, groups and segments too.'
    );
  }
  return undefined;
}

export function verifyCommand(program: Command): void {
  defineCommand(program, VERIFY_HELP, (command) =>
    addFlags(command, 'Options:', [
      flag('--match <regex>', 'only the sensors that match'),
      ...rangeFlags(),
      flag('--repair', 'repair segments from their copies in the database'),
      flag('--repair-from <store>', 'repair from a second store too'),
      flag('--give-up', 'forget the frames that cannot be repaired, so that queries pass over them'),
      jsonFlag(),
    ]),
  ).action(runVerify);
}

function runVerify(flags: VerifyFlags, command: Command): Promise<void> {
  const matches = flags.match === undefined ? undefined : matcherFor(flags.match);
  const range = rangeOfFlags(flags);
  const changes = Boolean(flags.repair || flags.giveUp) || flags.repairFrom !== undefined;
  return withSession(command, { changes }, async ({ archive, log }) => {
    const from = flags.repairFrom === undefined ? undefined : await openStore(flags.repairFrom);
    const repair = from || flags.repair ? { from } : undefined;
    const onProgress = everyFewSeconds(({ frames }: Verified) =>
      log.info(`Checked ${formatCount(frames, 'frame')} so far`),
    );
    const done = await verify(archive, { matches, range, repair, giveUp: flags.giveUp, onProgress });
    const ok = !done.problems.some(isLeft);
    if (changes && ok) await clearDamage(archive.db);
    const lines = [...done.problems.map(describeProblem), describeChecked(done), verdictOf(done.problems)];
    printResult(command, { ok, ...done }, lines.join('\n'));
    if (!ok) process.exitCode = 1;
  });
}

/** Whether a problem was only found, and neither repaired nor given up. */
const isLeft = ({ outcome }: Problem): boolean => outcome === 'found';

function describeProblem(problem: Problem): string {
  const { place, finding, sensor, day, outcome } = problem;
  const whose = sensor ? `${sensor}, ${day}: ` : '';
  const ending = isLeft(problem) ? '' : `; ${outcome}`;
  return `${whose}${place} ${finding}${ending}`;
}

function describeChecked({ samples, frames, bytes, manifests }: Verified): string {
  const inFrames = `${formatCount(samples, 'sample')} in ${formatCount(frames, 'frame')}`;
  return `Checked ${inFrames}, ${formatBytes(bytes)}, and ${formatCount(manifests, 'manifest')}.`;
}

/** The last line of a verification: how many problems are left, and the way out. */
function verdictOf(problems: Problem[]): string {
  const left = problems.filter(isLeft);
  if (left.length === 0) return problems.length > 0 ? 'No problems are left.' : 'No problems.';
  const sentences = [`${formatCount(left.length, 'problem')} left.`];
  if (left.some(({ newer }) => !newer)) {
    sentences.push('Repair with --repair-from and a second store; if there is no copy, see --give-up.');
  }
  if (left.some(({ newer }) => newer)) {
    sentences.push('What needs a newer Skylog is never repaired or given up; upgrade, and verify again.');
  }
  return sentences.join(' ');
}
