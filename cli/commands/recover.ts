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
import { addFlags, flag, jsonFlag, type RangeFlags, rangeFlags, rangeOfFlags } from '../options.ts';
import { everyFewSeconds } from '../progress.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

export function restoreCommand(program: Command): void {
  const about = {
    usage: 'restore',
    summary: 'rebuild the catalog from the store, after the database was lost or rolled back',
    details:
      'What only the database has is kept. Ingest goes on meanwhile, and queries are refused. ' +
      'It exits with 1 if it restores nothing.',
    examples: ['skylog restore --data /srv/skylog'],
  };
  defineCommand(program, about, (command) => command.addOption(jsonFlag())).action((_, command: Command) =>
    withSession(command, { create: true }, async ({ archive, log }) => {
      const onProgress = everyFewSeconds(({ manifests }: Restored) =>
        log.info(`Read ${formatCount(manifests, 'manifest')} so far`),
      );
      const done = await restore(archive, onProgress);
      const { sensors, segments, dayObjects } = await readStatus(archive.db);
      const samples = segments.samples + dayObjects.samples;
      const sources = `${formatCount(done.manifests, 'manifest')} and ${formatCount(done.adopted, 'object')} that none listed`;
      const restored = `Restored ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}, from ${sources}.`;
      const failure = await failureOf(done, samples, archive.store);
      const problems = failure ? [...done.problems, failure] : done.problems;
      const lines = failure ? problems : [...problems, restored];
      printResult(command, { ok: !failure, ...done, problems, sensors, samples }, lines.join('\n'));
      if (failure) process.exitCode = 1;
    }),
  );
}

/** Why a restore that ran to its end is no success, if it is none. `samples` are those that the catalog lists. */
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

type VerifyFlags = RangeFlags & { match?: string; repair?: boolean; repairFrom?: string; giveUp?: boolean };

const lineOf = ({ place, finding, sensor, day, outcome }: Problem): string =>
  `${sensor ? `${sensor}, ${day}: ` : ''}${place} ${finding}${outcome === 'found' ? '' : `; ${outcome}`}`;

/** The last line of a verification: how many problems are left, and the way out. */
function verdictOf(problems: Problem[]): string {
  const left = problems.filter(({ outcome }) => outcome === 'found');
  if (left.length === 0) return problems.length > 0 ? 'No problems are left.' : 'No problems.';
  const sentences = [`${formatCount(left.length, 'problem')} left.`];
  if (left.some(({ newer }) => !newer))
    sentences.push('Repair with --repair-from and a second store; if there is no copy, see --give-up.');
  if (left.some(({ newer }) => newer))
    sentences.push('What needs a newer Skylog is never repaired or given up; upgrade, and verify again.');
  return sentences.join(' ');
}

export function verifyCommand(program: Command): void {
  const about = {
    usage: 'verify',
    summary: 'read and check everything that the catalog lists, and repair it from a copy',
    details: 'It exits with 1 while a problem is left.',
    examples: ['skylog verify --start now-7d', 'skylog verify --repair-from /mnt/second/archive'],
  };
  defineCommand(program, about, (command) =>
    addFlags(command, 'Options:', [
      flag('--match <regex>', 'only the sensors that match'),
      ...rangeFlags(),
      flag('--repair', 'repair segments from their copies in the database'),
      flag('--repair-from <store>', 'repair from a second store too'),
      flag('--give-up', 'forget the frames that cannot be repaired, so that queries pass over them'),
      jsonFlag(),
    ]),
  ).action((flags: VerifyFlags, command: Command) => {
    const chosen = {
      matches: flags.match === undefined ? undefined : matcherFor(flags.match),
      range: rangeOfFlags(flags),
    };
    const changes = Boolean(flags.repair || flags.giveUp) || flags.repairFrom !== undefined;
    return withSession(command, { changes }, async ({ archive, log }) => {
      const from = flags.repairFrom === undefined ? undefined : await openStore(flags.repairFrom);
      const done = await verify(archive, {
        ...chosen,
        repair: from || flags.repair ? { from } : undefined,
        giveUp: flags.giveUp,
        onProgress: everyFewSeconds(({ frames }: Verified) =>
          log.info(`Checked ${formatCount(frames, 'frame')} so far`),
        ),
      });
      const left = done.problems.filter(({ outcome }) => outcome === 'found').length;
      if (changes && left === 0) await clearDamage(archive.db);
      const checked = `Checked ${formatCount(done.samples, 'sample')} in ${formatCount(done.frames, 'frame')}, ${formatBytes(done.bytes)}, and ${formatCount(done.manifests, 'manifest')}.`;
      const verdict = verdictOf(done.problems);
      printResult(command, { ok: left === 0, ...done }, [...done.problems.map(lineOf), checked, verdict].join('\n'));
      if (left) process.exitCode = 1;
    });
  });
}
