import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command, Option } from 'commander';
import { keepBudgetNow, repackNow } from '../../archiver/commands.ts';
import { repackOnAllCores } from '../../archiver/threads.ts';
import { dayOf, formatTime, systemClock } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import type { ImportOptions, ImportSummary } from '../../tools/import/import.ts';
import type { ReadOptions } from '../../tools/import/sink.ts';
import { findSources, type Source } from '../../tools/import/source.ts';
import { DATE_ORDERS } from '../../tools/import/table/dates.ts';
import { TIME_UNITS } from '../../tools/import/times.ts';
import { addFlags, expecting, flag, jsonFlag } from '../options.ts';
import { startProgress } from '../progress.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

type ImportFlags = ReadOptions & { strict?: boolean; dryRun?: boolean };

/** Starting a thread takes as long as repacking about half as many samples. */
const WORTH_THREADS = 2_000_000;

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
  const about = {
    usage: 'import <files...>',
    summary: "import loggers' tables, NDJSON or Katstore's objects",
    details:
      'Files may be gzipped, a folder stands for its files, and - for standard input. Importing twice is harmless.',
    examples: [
      'skylog import weather.csv --prefix mast_ --tz Europe/Berlin --dry-run',
      'skylog import --format katstore sensors_meta.csv objects/',
    ],
  };
  defineCommand(program, about, (command) => {
    addFlags(command, 'Options:', [
      flag('--prefix <text>', "put before every sensor's name").default('', 'none'),
      flag('--format <format>', 'where the content does not tell').choices(['csv', 'ndjson', 'katstore']),
      flag('--strict', 'stop at a line that cannot be read, instead of skipping it'),
      flag('--dry-run', 'say what was understood, and store nothing'),
      jsonFlag(),
    ]);
    addFlags(command, 'For tables, where they leave a doubt:', tableFlags());
  }).action(async (paths: string[], flags: ImportFlags, command: Command) => {
    const scratch = await mkdtemp(join(tmpdir(), 'skylog-import-'));
    try {
      await importAll(await findSources(paths, scratch), flags, command);
    } finally {
      await rm(scratch, { recursive: true });
    }
  });
}

async function importAll(sources: Source[], flags: ImportFlags, command: Command): Promise<void> {
  const { importFiles, understandFiles } = await import('../../tools/import/import.ts');
  const files = await understandFiles(sources, flags);
  const read = async (options: ImportOptions): Promise<ImportSummary> => {
    const progress = startProgress(
      'Reading',
      sources.reduce((sum, { size }) => sum + size, 0),
    );
    for (const source of sources) source.onRead = (bytes) => progress.advance(bytes);
    return importFiles(files, { ...options, strict: flags.strict }).finally(() => progress.stop());
  };
  const report = (summary: ImportSummary): void => printResult(command, summary, describe(summary, flags));
  if (flags.dryRun) return report(await read({}));

  await withSession(command, { create: true, writes: true }, async ({ archive, services }) => {
    const writer = new ImportWriter(archive.db);
    const summary = await read({ writer, afterBatch: () => keepBudgetNow(archive) });
    report(summary);
    const days = new Set([...writer.days].filter((day) => day < dayOf(systemClock())));
    if (summary.samples > WORTH_THREADS) await repackOnAllCores(archive, { ...services, days });
    await repackNow(archive, (day) => days.has(day));
  });
}

function describe({ samples, sensors, first, last, skipped, files }: ImportSummary, { dryRun }: ImportFlags): string {
  const lines = files.flatMap(({ file, understood, columns = [] }) => {
    const width = Math.min(50, Math.max(...columns.map(({ becomes }) => becomes.length)));
    const table = columns.map(({ title, becomes, units }, i) =>
      `  ${String(i + 1).padStart(4)}  ${becomes.padEnd(width)}  ${(units ?? '').padEnd(8)}  ${title}`.trimEnd(),
    );
    return [`${file}:`, ...understood.map((text) => `  ${text}.`), ...(dryRun ? table : [])];
  });
  const span = first === null || last === null ? '' : `, from ${formatTime(first)} to ${formatTime(last)}`;
  lines.push(
    `${dryRun ? 'Would import' : 'Imported'} ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}${span}.`,
  );
  if (skipped.total > 0) {
    const reasons = Object.entries(skipped.byReason).map(([reason, count]) => `${formatCount(count)} ${reason}`);
    lines.push(
      `Skipped ${formatCount(skipped.total, skipped.byReason.torn_frame ? 'part' : 'line')} (${reasons.join(', ')}):`,
    );
    lines.push(
      ...skipped.examples.map(
        ({ file, line, reason, detail }) => `  ${file}${reason === 'torn_frame' ? '' : ` line ${line}`}: ${detail}`,
      ),
    );
    if (skipped.total > skipped.examples.length) lines.push('  ...');
  }
  return lines.join('\n').replace(/[^\P{Cc}\n]/gu, '?');
}
