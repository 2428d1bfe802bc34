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
import { dayOf, systemClock } from '../../lib/core/time/time.ts';
import { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import { type ReadOptions, type Sign, SIGNS } from '../../tools/import/sink.ts';
import { findSources, type Source } from '../../tools/import/source.ts';
import { DATE_ORDERS } from '../../tools/import/table/dates.ts';
import { TIME_UNITS } from '../../tools/import/times.ts';
import { defineCommand } from '../define-command.ts';
import { describeImport, describeUndo } from '../import-report.ts';
import { addFlags, expecting, flag, jsonFlag, nonZeroSize, wholeNumber } from '../options.ts';
import { printResult } from '../output.ts';
import { startProgress } from '../progress.ts';
import { withSession } from '../session.ts';
import { planUndo } from '../undo-import.ts';

type ImportFlags = ReadOptions & { dryRun?: boolean; maxUnpacked?: number };

/** Above so many samples, the repack uses threads. Starting one takes as long as repacking about half as many. */
const SAMPLES_WORTH_THREADS = 2_000_000;

const HELP = {
  usage: 'import <files...>',
  summary: "import loggers' tables, workbooks, Parquet, FITS, NDJSON and more",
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

const LAST_LINE = Number.MAX_SAFE_INTEGER;
/** The lines of a header must lie near the start of their file. */
const LAST_HEADER_LINE = 100_000;

/** Reads `3`, `3,4` or `3-5`. */
function lineNumbers(text: string): number[] | undefined {
  const [, from, to] = /^(\d+)-(\d+)$/.exec(text)?.map(Number) ?? [];
  const lines =
    from && to - from < 20 ? Array.from({ length: to - from + 1 }, (_, i) => from + i) : list(text).map(Number);
  const isLine = (line: number): boolean => Number.isInteger(line) && line >= 1 && line <= LAST_HEADER_LINE;
  return lines.length > 0 && lines.every(isLine) ? lines.toSorted((a, b) => a - b) : undefined;
}

function moreSigns(text: string, earlier: Sign[] = []): Sign[] {
  const isSign = (word: string): word is Sign => (SIGNS as readonly string[]).includes(word);
  const parse = expecting(`${SIGNS.join(', ')} or several of them`, (given) =>
    list(given).every(isSign) ? list(given) : undefined,
  );
  return [...earlier, ...parse(text).filter(isSign)];
}

const lineFlags = (): Option[] => [
  flag('--header-lines <lines>', 'the lines that have the titles, as 3 or 3-4').argParser(
    expecting('lines such as 3 or 3-4', lineNumbers),
  ),
  flag('--no-header', 'there is no header: call the columns column_1 and so on'),
  flag('--units-line <line>', 'the line that has the units').argParser(wholeNumber(1, LAST_HEADER_LINE)),
  flag('--skip-lines <count>', 'how many lines at the start to pass over').argParser(wholeNumber(0, LAST_HEADER_LINE)),
  flag('--last-line <line>', 'the last line to read').argParser(wholeNumber(1, LAST_LINE)),
  flag('--comment <mark>', 'what opens a line that is a comment (default: #, //, % or ;)').argParser(
    expecting('a mark of up to 20 characters', (text) => (/^\S.{0,19}$/.test(text) ? text : undefined)),
  ),
  flag('--separator <character>', 'or tab, or space').argParser(
    expecting(
      'one character, tab or space',
      (text) => SEPARATORS[text] ?? (/^[^"\r\n]$/.test(text) ? text : undefined),
    ),
  ),
  flag('--encoding <name>', 'of a file that is neither Unicode nor Windows-1252'),
];

const timeFlags = (): Option[] => [
  flag('--time-column <columns>', 'by title or number; several with commas between, as Year,DOY,HHMM').argParser(list),
  flag('--time-format <format>', "as for strftime, with a space between columns: '%Y %j %H%M'"),
  flag('--start-time <time>', 'from which elapsed times count, or the date of times of day'),
  flag('--time-unit <unit>', "of numeric times, where their size or the column's name would mislead").choices(
    TIME_UNITS,
  ),
  flag('--date-order <order>', 'of dates such as 05/11/19').choices(DATE_ORDERS),
  flag('--tz <zone>', 'of times that have none: Europe/Berlin, +02:00 (default: UTC)'),
  flag('--repeated-hour <which>', "when the clocks go back; order goes by the rows' order").choices([
    'order',
    'earlier',
    'later',
  ]),
];

const sensorFlags = (): Option[] => [
  flag('--columns <titles>', 'names for the columns, with commas between; - leaves one out').argParser(list),
  flag('--station <columns>', 'the key columns, which say whose row it is, with commas between; or none'),
  flag('--text-columns <columns>', 'those whose cells are kept as text, whatever they look like').argParser(list),
  flag('--decimal <mark>', 'point or comma').argParser(expecting('point or comma', (text) => DECIMALS[text])),
  flag(
    '--missing <cells>',
    'what stands for no value, with commas between (default: NA, N/A, #N/A and null)',
  ).argParser(list),
];

export function importCommand(program: Command): void {
  defineCommand(program, HELP, (command) => {
    addFlags(command, 'Options:', [
      flag('--prefix <text>', "put before every sensor's name").default('', 'none'),
      flag('--format <format>', 'where the content does not tell').choices(['csv', 'ndjson', 'katstore']),
      flag('--strict', 'stop at a line that cannot be read, instead of skipping it'),
      flag(
        '--allow <signs>',
        'import in spite of times near 1970, repeated times or many skipped lines: 1970, repeats, skips',
      ).argParser(moreSigns),
      flag('--dry-run', 'say what was understood, show the first and last samples, and store nothing'),
      flag(
        '--max-unpacked <size>',
        'what a compressed file may unpack to (default: 2GiB, or 500 times its size)',
      ).argParser(nonZeroSize('50GB')),
      jsonFlag(),
    ]);
    addFlags(command, "A table's lines, where they leave a doubt:", lineFlags());
    addFlags(command, 'Its times:', timeFlags());
    addFlags(command, 'Its sensors and values:', sensorFlags());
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
  const { importFiles, understandFiles } = await import('../../tools/import/import.ts');
  // A file that is ambiguous or looks misread is refused here, before any server is started or any sample is stored.
  const understanding = await understandFiles(sources, flags, (work) => withProgress('Checking', sources, work));
  const { notes, preview } = understanding;
  if (flags.dryRun) {
    const report = { ...understanding.summary, notes, preview };
    printResult(command, report, describeImport(report));
    return;
  }

  await withSession(command, { create: true, writes: true }, async ({ archive, services }) => {
    const undo = await planUndo(archive, command, understanding.sensors);
    const writer = new ImportWriter(archive.db);
    const options = { writer, strict: flags.strict, afterBatch: () => keepBudgetNow(archive) };
    const summary = await withProgress('Storing', sources, () => importFiles(understanding, options)).catch(
      (error: unknown) => {
        if (undo && writer.days.size > 0)
          console.error(['Some samples were stored.', ...describeUndo(undo)].join('\n'));
        throw error;
      },
    );
    const report = { ...summary, notes, undo };
    if (summary.samples !== understanding.summary.samples)
      notes.push('A file changed while it was read, so the command below may not take all of it back');
    printResult(command, report, describeImport(report));

    const pastDays = new Set([...writer.days].filter((day) => day < dayOf(systemClock())));
    if (summary.samples > SAMPLES_WORTH_THREADS) await repackOnAllCores(archive, { ...services, days: pastDays });
    await repackNow(archive, (day) => pastDays.has(day));
  });
}

async function withProgress<T>(doing: string, sources: Source[], work: () => Promise<T>): Promise<T> {
  const totalBytes = sources.reduce((sum, { size }) => sum + size, 0);
  const progress = startProgress(doing, totalBytes);
  for (const source of sources) source.onRead = (bytes) => progress.advance(bytes);
  try {
    return await work();
  } finally {
    for (const source of sources) source.onRead = () => undefined;
    progress.stop();
  }
}
