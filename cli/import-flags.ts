/** The flags of `skylog import`, in the groups that its help shows. */

import type { Command, Option } from 'commander';
import { type ReadOptions, type Sign, SIGNS } from '../tools/import/sink.ts';
import { DATE_ORDERS } from '../tools/import/table/dates.ts';
import { TIME_UNITS } from '../tools/import/times.ts';
import { addFlags, expecting, flag, jsonFlag, nonZeroSize, wholeNumber } from './options.ts';

export type ImportFlags = ReadOptions & { dryRun?: boolean; maxUnpacked?: number };

const SEPARATORS: Record<string, string> = { comma: ',', semicolon: ';', tab: '\t', '\\t': '\t', space: ' ' };
const DECIMALS: Record<string, string> = { point: '.', '.': '.', comma: ',', ',': ',' };
const list = (text: string): string[] => text.split(',').map((item) => item.trim());

const LAST_LINE = Number.MAX_SAFE_INTEGER;
/** The lines of a header must lie near the start of their file. */
const LAST_HEADER_LINE = 100_000;
const MOST_HEADER_LINES = 20;

/** Reads `3`, `3,4` or `3-5`. */
function lineNumbers(text: string): number[] | undefined {
  const [, from, to] = /^(\d+)-(\d+)$/.exec(text)?.map(Number) ?? [];
  const isRange = from > 0 && to - from < MOST_HEADER_LINES;
  const lines = isRange ? Array.from({ length: to - from + 1 }, (_, i) => from + i) : list(text).map(Number);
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
    'what stands for no value, with commas between (default: NA, N/A, #N/A, null and \\N)',
  ).argParser(list),
];

export function addImportFlags(command: Command): void {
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
    flag('--several-sheets <how>', "joined: equal titles are one sensor; apart: the sheet's name goes first").choices([
      'joined',
      'apart',
    ]),
  ]);
  addFlags(command, 'For FITS:', [
    flag('--hdu <table>', 'by name, or by number from 0 (default: the only table that has times)'),
  ]);
}
