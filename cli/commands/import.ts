/**
 * `skylog import`, which reads files into the archive and reports what it made of them. The readers are in
 * tools/import/.
 */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command, Option } from 'commander';
import { keepBudgetNow, repackNow } from '../../archiver/commands.ts';
import { repackOnAllCores } from '../../archiver/threads.ts';
import { dayOf, formatTime, systemClock } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import type { ImportOptions, ImportSummary, Skipped, UnderstoodFile } from '../../tools/import/import.ts';
import type { ColumnPlan, ReadOptions } from '../../tools/import/sink.ts';
import { findSources, type Source } from '../../tools/import/source.ts';
import { DATE_ORDERS } from '../../tools/import/table/dates.ts';
import { TIME_UNITS } from '../../tools/import/times.ts';
import { defineCommand } from '../define-command.ts';
import { addFlags, expecting, flag, jsonFlag, nonZeroSize } from '../options.ts';
import { printResult } from '../output.ts';
import { startProgress } from '../progress.ts';
import { withSession } from '../session.ts';

type ImportFlags = ReadOptions & { strict?: boolean; dryRun?: boolean; maxUnpacked?: number };

/** Above so many samples, the repack uses threads. Starting one takes as long as repacking about half as many. */
const SAMPLES_WORTH_THREADS = 2_000_000;
/** In the table of a dry run, a longer name of a sensor does not widen the other rows. */
const WIDEST_NAME = 50;

const HELP = {
  usage: 'import <files...>',
  summary: "import loggers' tables, NDJSON or Katstore's objects",
  details:
    'Files may be gzipped, a folder stands for its files, and - for standard input. Importing twice is harmless.',
  examples: [
    'skylog import weather.csv --prefix mast_ --tz Europe/Berlin --dry-run',
    'skylog import --format katstore sensors_meta.csv objects/',
  ],
};

const SEPARATORS: Record<string, string> = { comma: ',', semicolon: ';', tab: '\t', '\\t': '\t', space: ' ' };
const DECIMALS: Record<string, string> = { point: '.', '.': '.', comma: ',', ',': ',' };
const list = (text: string): string[] => text.split(',').map((item) => item.trim());

const tableFlags = (): Option[] => [
  flag('--tz <zone>', 'of times that have none: Europe/Berlin, +02:00 (default: UTC)'),
  flag('--date-order <order>', 'of dates such as 05/11/19').choices(DATE_ORDERS),
  flag('--repeated-hour <which>', "when the clocks go back; order goes by the rows' order").choices([
    'order',
    'earlier',
    'later',
  ]),
  flag('--time-unit <unit>', "of numeric times, where their size or the column's name would mislead").choices(
    TIME_UNITS,
  ),
  flag('--time-column <columns>', 'by title or number; two for a date and a time, with a comma between').argParser(
    list,
  ),
  flag('--station <column>', 'the column that says whose row it is, or none'),
  flag('--columns <titles>', 'names for the columns, with commas between; - leaves one out').argParser(list),
  flag('--no-header', 'there is no header: call the columns column_1 and so on'),
  flag('--separator <character>', 'or tab, or space').argParser(
    expecting(
      'one character, tab or space',
      (text) => SEPARATORS[text] ?? (/^[^"\r\n]$/.test(text) ? text : undefined),
    ),
  ),
  flag('--decimal <mark>', 'point or comma').argParser(expecting('point or comma', (text) => DECIMALS[text])),
  flag(
    '--missing <cells>',
    'what stands for no value, with commas between (default: NA, N/A, #N/A and null)',
  ).argParser(list),
  flag('--encoding <name>', 'of a file that is neither Unicode nor Windows-1252'),
];

export function importCommand(program: Command): void {
  defineCommand(program, HELP, (command) => {
    addFlags(command, 'Options:', [
      flag('--prefix <text>', "put before every sensor's name").default('', 'none'),
      flag('--format <format>', 'where the content does not tell').choices(['csv', 'ndjson', 'katstore']),
      flag('--strict', 'stop at a line that cannot be read, instead of skipping it'),
      flag('--dry-run', 'say what was understood, and store nothing'),
      flag(
        '--max-unpacked <size>',
        'what a compressed file may unpack to (default: 2GiB, or 500 times its size)',
      ).argParser(nonZeroSize('50GB')),
      jsonFlag(),
    ]);
    addFlags(command, 'For tables, where they leave a doubt:', tableFlags());
    addFlags(command, 'For workbooks:', [
      flag('--sheet <sheets>', 'by name or number, with commas between (default: all that hold a table)'),
      flag('--several-sheets <how>', "joined: equal titles are one sensor; apart: the sheet's name goes first").choices(
        ['joined', 'apart'],
      ),
    ]);
    addFlags(command, 'For FITS:', [
      flag('--hdu <table>', 'by name, or by number from 0 (default: the only table that has times)'),
    ]);
  }).action(runImport);
}

async function runImport(paths: string[], flags: ImportFlags, command: Command): Promise<void> {
  const scratch = await mkdtemp(join(tmpdir(), 'skylog-import-'));
  try {
    const sources = await findSources(paths, scratch, flags.maxUnpacked);
    await importAll(sources, flags, command);
  } finally {
    await rm(scratch, { recursive: true });
  }
}

async function importAll(sources: Source[], flags: ImportFlags, command: Command): Promise<void> {
  const { understandFiles } = await import('../../tools/import/import.ts');
  // A file that is ambiguous is refused here, before any server is started or any sample is stored.
  const files = await understandFiles(sources, flags);
  const { strict } = flags;
  if (flags.dryRun) {
    const summary = await importWithProgress(files, { strict });
    printResult(command, summary, describe(summary, flags));
    return;
  }

  await withSession(command, { create: true, writes: true }, async ({ archive, services }) => {
    const writer = new ImportWriter(archive.db);
    const summary = await importWithProgress(files, { writer, strict, afterBatch: () => keepBudgetNow(archive) });
    printResult(command, summary, describe(summary, flags));

    const pastDays = new Set([...writer.days].filter((day) => day < dayOf(systemClock())));
    if (summary.samples > SAMPLES_WORTH_THREADS) await repackOnAllCores(archive, { ...services, days: pastDays });
    await repackNow(archive, (day) => pastDays.has(day));
  });
}

async function importWithProgress(files: UnderstoodFile[], options: ImportOptions): Promise<ImportSummary> {
  const { importFiles } = await import('../../tools/import/import.ts');
  const totalBytes = files.reduce((sum, { source }) => sum + source.size, 0);
  const progress = startProgress('Reading', totalBytes);
  for (const { source } of files) source.onRead = (bytes) => progress.advance(bytes);
  try {
    return await importFiles(files, options);
  } finally {
    progress.stop();
  }
}

function describe({ samples, sensors, first, last, skipped, files }: ImportSummary, { dryRun }: ImportFlags): string {
  const lines = files.flatMap(({ file, understood, columns = [] }) => [
    `${file}:`,
    ...understood.map((text) => `  ${text}.`),
    ...(dryRun ? describeColumns(columns) : []),
  ]);
  const verb = dryRun ? 'Would import' : 'Imported';
  const span = first === null || last === null ? '' : `, from ${formatTime(first)} to ${formatTime(last)}`;
  lines.push(`${verb} ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}${span}.`);
  if (skipped.total > 0) lines.push(...describeSkipped(skipped));
  // The lines quote the files, whose bytes must not drive the terminal.
  return lines.join('\n').replace(/[^\P{Cc}\n]/gu, '?');
}

function describeColumns(columns: ColumnPlan[]): string[] {
  const width = Math.min(WIDEST_NAME, Math.max(...columns.map(({ becomes }) => becomes.length)));
  return columns.map(({ title, becomes, units }, i) =>
    `  ${String(i + 1).padStart(4)}  ${becomes.padEnd(width)}  ${(units ?? '').padEnd(8)}  ${title}`.trimEnd(),
  );
}

function describeSkipped({ total, byReason, examples }: ImportSummary['skipped']): string[] {
  // A Katstore object has frames, and no lines.
  const noun = byReason.torn_frame ? 'part' : 'line';
  const reasons = Object.entries(byReason).map(([reason, count]) => `${formatCount(count)} ${reason}`);
  const lines = [`Skipped ${formatCount(total, noun)} (${reasons.join(', ')}):`, ...examples.map(describeExample)];
  if (total > examples.length) lines.push('  ...');
  return lines;
}

function describeExample({ file, line, reason, detail }: Skipped): string {
  const place = reason === 'torn_frame' ? file : `${file} line ${line}`;
  return `  ${place}: ${detail}`;
}
