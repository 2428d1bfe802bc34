import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { archiveNow, repackNow } from '../../archiver/commands.ts';
import type { Moved } from '../../archiver/move.ts';
import { dayOf, parseDay, systemClock } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import { expecting, flag, jsonFlag } from '../options.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

const describe = ({ samples, objects, bytes }: Moved, noun: string): string =>
  `${formatCount(samples, 'sample')} in ${formatCount(objects, noun)}, ${formatBytes(bytes)}`;

export function archiveCommands(program: Command): void {
  const archiveAbout = {
    usage: 'archive',
    summary: 'seal and ship everything now',
    details: 'Afterwards, every sample that was acknowledged before is in the store.',
    examples: ['skylog archive --data /srv/skylog'],
  };
  defineCommand(program, archiveAbout, (command) => command.addOption(jsonFlag())).action((_, command: Command) =>
    withSession(command, { changes: true }, async ({ archive }) => {
      const { sealed, shipped } = await archiveNow(archive);
      const text = `Sealed ${formatCount(sealed, 'sample')}. Shipped ${describe(shipped, 'segment')}.`;
      printResult(command, { sealed, shipped }, text);
    }),
  );

  const repackAbout = {
    usage: 'repack',
    summary: 'repack now, into one object for each sensor and day',
    details: 'With no flag, every day before today that has anything new.',
    examples: ['skylog repack --day 2024-03-01', 'skylog repack --all'],
  };
  const date = expecting('a date such as 2024-03-01', (text) =>
    /^-?\d{1,5}$/.test(text) ? Number(text) : parseDay(text),
  );
  defineCommand(program, repackAbout, (command) =>
    command
      .addOption(flag('--day <date>', 'only this UTC day').argParser(date).conflicts('all'))
      .addOption(flag('--all', 'today and later days too'))
      .addOption(jsonFlag()),
  ).action(({ day: chosen, all }: { day?: number; all?: boolean }, command: Command) =>
    withSession(command, { changes: true }, async ({ archive }) => {
      // As in the archiver role: on a machine with much memory, V8 would let the heap grow to four times what is live.
      setFlagsFromString('--heap-growing-percent=50');
      const today = dayOf(systemClock());
      const repacked = await repackNow(archive, (day) =>
        chosen === undefined ? all === true || day < today : day === chosen,
      );
      const nothing = `Nothing to repack${all || chosen !== undefined ? '' : ' before today; --all includes today'}.`;
      printResult(command, { repacked }, repacked.objects ? `Repacked ${describe(repacked, 'day object')}.` : nothing);
    }),
  );
}
