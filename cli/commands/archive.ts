/** `skylog archive` and `skylog repack`, which do at once what the archiver does on its schedule. */

import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { archiveNow, repackNow, rewriteNow } from '../../archiver/commands.ts';
import type { Moved } from '../../archiver/move.ts';
import { dayOf, parseDay, systemClock } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import { defineCommand } from '../define-command.ts';
import { expecting, flag, jsonFlag } from '../options.ts';
import { printResult } from '../output.ts';
import { startShareProgress } from '../progress.ts';
import { withSession } from '../session.ts';

interface RepackFlags {
  day?: number;
  all?: boolean;
  rewrite?: boolean;
}

const ARCHIVE_HELP = {
  usage: 'archive',
  summary: 'seal and ship everything now',
  details: 'Afterwards, every sample that was acknowledged before is in the store.',
  examples: ['skylog archive --data /srv/skylog'],
};

const REPACK_HELP = {
  usage: 'repack',
  summary: 'repack now, into one small frame for each sensor and day',
  details: 'With no flag, every day before today that has anything new.',
  examples: ['skylog repack --day 2024-03-01', 'skylog repack --all', 'skylog repack --rewrite'],
};

/** A day is a date, or its number since 1970, as the store's keys have it. */
const dayArgument = expecting('a date such as 2024-03-01', (text) =>
  /^-?\d{1,5}$/.test(text) ? Number(text) : parseDay(text),
);

export function archiveCommands(program: Command): void {
  defineCommand(program, ARCHIVE_HELP, (command) => command.addOption(jsonFlag())).action(runArchive);
  defineCommand(program, REPACK_HELP, (command) =>
    command
      .addOption(flag('--day <date>', 'only this UTC day').argParser(dayArgument).conflicts('all'))
      .addOption(flag('--all', 'today and later days too'))
      .addOption(flag('--rewrite', 'also rewrite, in the present format, the days that an earlier release repacked'))
      .addOption(jsonFlag()),
  ).action(runRepack);
}

function runArchive(_flags: unknown, command: Command): Promise<void> {
  return withSession(command, { changes: true }, async ({ archive }) => {
    const { sealed, shipped } = await archiveNow(archive);
    const text = `Sealed ${formatCount(sealed, 'sample')}. Shipped ${describe(shipped, 'segment')}.`;
    printResult(command, { sealed, shipped }, text);
  });
}

function runRepack(flags: RepackFlags, command: Command): Promise<void> {
  return withSession(command, { changes: true }, async ({ archive }) => {
    // As in the archiver role: on a machine with much memory, V8 would let the heap grow to four times what is live.
    setFlagsFromString('--heap-growing-percent=50');
    const today = dayOf(systemClock());
    const isChosen = (day: number): boolean => {
      if (flags.day !== undefined) return day === flags.day;
      return flags.all === true || day < today;
    };
    const repacked = await repackNow(archive, isChosen);
    const rewritten = flags.rewrite ? await rewriteWithProgress(archive, isChosen) : undefined;
    const lines = [describeRepack(repacked, flags)];
    if (rewritten) lines.push(describeRewrite(rewritten));
    printResult(command, { repacked, rewritten }, lines.join('\n'));
  });
}

async function rewriteWithProgress(archive: Archive, isChosen: (day: number) => boolean): Promise<Moved> {
  const progress = startShareProgress('Rewriting');
  try {
    return await rewriteNow(archive, isChosen, progress.reach);
  } finally {
    progress.stop();
  }
}

function describeRewrite(rewritten: Moved): string {
  return rewritten.objects
    ? `Rewrote ${describe(rewritten, 'day object')}.`
    : 'None of those days is in an earlier format.';
}

function describeRepack(repacked: Moved, { day, all }: RepackFlags): string {
  if (repacked.objects) return `Repacked ${describe(repacked, 'day object')}.`;
  if (all || day !== undefined) return 'Nothing to repack.';
  return 'Nothing to repack before today; --all includes today.';
}

function describe({ samples, objects, bytes }: Moved, noun: string): string {
  return `${formatCount(samples, 'sample')} in ${formatCount(objects, noun)}, ${formatBytes(bytes)}`;
}
