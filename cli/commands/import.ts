import type { Command } from 'commander';
import { keepBudgetNow, repackNow } from '../../archiver/commands.ts';
import { dayOf, formatTime, systemClock } from '../../core/time.ts';
import { formatCount } from '../../core/units.ts';
import { importFiles, type ImportOptions, type ImportSummary } from '../../publishers/import/import.ts';
import { sizeOfFile } from '../../publishers/import/source.ts';
import { TIME_UNITS } from '../../publishers/import/times.ts';
import { DirectWriter } from '../../storage/direct.ts';
import { flag, jsonFlag } from '../options.ts';
import { startProgress } from '../progress.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

type ImportFlags = Pick<ImportOptions, 'prefix' | 'timeUnit' | 'strict'> & { dryRun?: boolean };

export function importCommand(program: Command): void {
  const about = {
    usage: 'import <files...>',
    summary: 'import NDJSON and CSV files',
    details:
      'CSV is long (name,time,value) or wide (a time, then a sensor a column). Files may be gzipped. Importing twice is harmless.',
    examples: ['skylog import weather.csv.gz --prefix mast_'],
  };
  defineCommand(program, about, (command) =>
    command
      .addOption(flag('--prefix <text>', "put before every sensor's name").default('', 'none'))
      .addOption(
        flag('--time-unit <unit>', 'of Unix times, where their size or the column name would mislead').choices(
          TIME_UNITS,
        ),
      )
      .addOption(flag('--strict', 'stop at a line that cannot be read, instead of skipping it'))
      .addOption(flag('--dry-run', 'read the files and report, but store nothing'))
      .addOption(jsonFlag()),
  ).action(async (files: string[], flags: ImportFlags, command: Command) => {
    const sizes = await Promise.all(files.map(sizeOfFile));
    const read = async (options: Pick<ImportOptions, 'writer' | 'afterBatch'>): Promise<ImportSummary> => {
      const progress = startProgress(
        'Reading',
        sizes.reduce((a, b) => a + b),
      );
      return importFiles(files, { ...flags, ...options, onRead: (bytes) => progress.advance(bytes) }).finally(() =>
        progress.stop(),
      );
    };
    const report = (summary: ImportSummary): void => printResult(command, summary, describe(summary, flags));
    if (flags.dryRun) return report(await read({}));

    await withSession(command, { create: true, writes: true }, async ({ archive }) => {
      const writer = new DirectWriter(archive.db);
      const summary = await read({ writer, afterBatch: () => keepBudgetNow(archive) });
      report(summary);
      const today = dayOf(systemClock());
      await repackNow(archive, (day) => day < today && writer.days.has(day));
    });
  });
}

function describe({ samples, sensors, first, last, skipped }: ImportSummary, { dryRun }: ImportFlags): string {
  const span = first === null || last === null ? '' : `, from ${formatTime(first)} to ${formatTime(last)}`;
  const lines = [
    `${dryRun ? 'Would import' : 'Imported'} ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}${span}.`,
  ];
  if (skipped.total > 0) {
    const reasons = Object.entries(skipped.byReason).map(([reason, count]) => `${formatCount(count)} ${reason}`);
    lines.push(`Skipped ${formatCount(skipped.total, 'line')} (${reasons.join(', ')}):`);
    lines.push(...skipped.examples.map(({ file, line, detail }) => `  ${file} line ${line}: ${detail}`));
    if (skipped.total > skipped.examples.length) lines.push('  ...');
  }
  return lines.join('\n');
}
