/**
 * Settles what a table's columns mean: which make the time, which are keys, what the sensors are called and how their
 * cells are read. Where the first rows leave that in doubt, it goes through the whole file.
 */

import { type Flag, type ReadOptions, Unreadable, type Way } from '../sink.ts';
import { columnNamed } from './column-names.ts';
import { type DecimalMark, DecimalSurvey } from './decimals.ts';
import { findKeys, type Keys } from './keys/keys.ts';
import type { Layout } from './layout/layout.ts';
import { titlesOf } from './layout/title-cuts.ts';
import { type LongColumns, longColumns } from './long-reader.ts';
import type { CellKind, Meaning } from './readers.ts';
import { forEachRow } from './table-file.ts';
import { chooseTime, type ChosenTime } from './time/choose.ts';
import { type SettledTimes, settleTimes } from './time/settle.ts';
import { columnsOf } from './titles.ts';
import { splitUnits } from './units.ts';

export interface Survey {
  /** This is undefined for a wide table. */
  long: LongColumns | undefined;
  meaning: Meaning;
  time: ChosenTime;
  times: SettledTimes;
  keys: Keys;
  /** A sentence for each column that was given a number to keep its name apart. */
  renamed: string[];
}

/** Throws `Unreadable` for whatever stays ambiguous. The flags that make a difference are added to `heeded`. */
export async function surveyTable(layout: Layout, options: ReadOptions, heeded: Set<Flag>): Promise<Survey> {
  const { titles } = layout;
  const time = chooseTime(layout, options);
  const times = await settleTimes(time, layout, options, heeded);
  const timeColumns = time.candidate.columns;
  if (titles.length === 0 && options.header !== false) throw askForTitles(layout, timeColumns);

  const ignored = new Set([...ignoredColumns(layout, options), ...time.displaced]);
  const isFree = (column: number): boolean => !timeColumns.includes(column) && !ignored.has(column);
  const long = longColumns(titles);
  const keys = await findKeys(layout, long, times.rowTimes, isFree, options);
  const keyColumns = keys.columns.filter((column) => column !== long?.name);
  const isValue = (column: number): boolean => isFree(column) && !keyColumns.includes(column);

  const stated = new Set(options.textColumns?.map((name) => columnNamed(layout, name, '--text-columns')));
  const mayBeNumber = (column: number): boolean => isValue(column) && column !== long?.name && !stated.has(column);
  const { decimals, width } = await surveyCells(layout, mayBeNumber);
  const kindOf = (column: number): CellKind => {
    const declared = layout.declared?.[column]?.kind;
    if (stated.has(column) || declared === 'text' || declared === 'time') return 'text';
    if (declared) return declared;
    if (hasUnits(layout, column, column === long?.value)) return 'with units';
    return decimals.isText(column) ? 'words' : 'any';
  };
  const { columns, renamed } = columnsOf(layout, width, isValue);
  const meaning: Meaning = {
    columns,
    isValue,
    kinds: columns.map((_, column) => (mayBeNumber(column) || stated.has(column) ? kindOf(column) : 'words')),
    decimal: decideDecimal(decimals, layout, options),
    keyColumns,
    prefix: options.prefix,
    missing: options.missing,
    heeded,
  };
  return { long, meaning, time, times, keys, renamed };
}

function decideDecimal(decimals: DecimalSurvey, { declared, separator }: Layout, options: ReadOptions): DecimalMark {
  return declared ? '.' : (options.decimal ?? decimals.decide(separator));
}

async function surveyCells(
  layout: Layout,
  mayBeNumber: (column: number) => boolean,
): Promise<{ decimals: DecimalSurvey; width: number }> {
  const decimals = new DecimalSurvey();
  // Where commas part the cells, only a quoted one can have a decimal comma.
  const mayHaveCommas = !layout.declared && (layout.separator !== ',' || layout.source.hasQuotes);
  // A table without titles is as wide as its widest row.
  const isUntitled = layout.titles.length === 0;
  let width = layout.titles.length;
  if (mayHaveCommas || isUntitled) {
    await forEachRow(layout, (row) => {
      if (mayHaveCommas) decimals.add(row, mayBeNumber);
      if (isUntitled) width = Math.max(width, row.cells.length);
    });
  }
  return { decimals, width };
}

/** Whether a column's cells are such as `11.5 °C`. In a long table, which mixes sensors, a few are enough. */
function hasUnits({ rows }: Layout, column: number, isLong: boolean): boolean {
  const cells = rows
    .slice(0, 500)
    .map(({ cells }) => cells[column]?.trim() ?? '')
    .filter((cell) => /\d/.test(cell));
  // 1A and 2A are more likely names.
  const clear = cells.filter((cell) => splitUnits(cell) && !/^\d+[a-z]$/i.test(cell));
  return clear.length > 0 && clear.length * (isLong ? 10 : 2) >= cells.length;
}

/** The columns that the format or `--columns` leaves out or else a first one that only numbers the rows. */
function ignoredColumns(layout: Layout, options: ReadOptions): number[] {
  const { titles, declared } = layout;
  if (options.columns) return [...titles.keys()].filter((column) => ['', '-'].includes(titles[column]));
  if (declared) return [...declared.keys()].filter((column) => declared[column].role === 'left out');
  return hasRowNumbers(layout) ? [0] : [];
}

/** Whether the first column has no name, and whole numbers that only rise. */
function hasRowNumbers({ titles, rows }: Layout): boolean {
  if (!['', '#'].includes(titles[0])) return false;
  const numbers = rows
    .slice(0, 400)
    .map(({ cells }) => cells[0].trim())
    .filter((cell) => /^\d+$/.test(cell))
    .map(Number);
  return numbers.length > 0 && numbers.every((number, i) => i === 0 || number > numbers[i - 1]);
}

function askForTitles({ rows, remarks, separator }: Layout, timeColumns: number[]): Unreadable {
  const width = Math.max(...rows.map(({ cells }) => cells.length));
  const shape = { separator, width, filledWidth: width, rows: rows.slice(0, 1) };
  const fitting = remarks
    .filter((row) => titlesOf(row, shape).length === width && /\p{L}/u.test(row.cells[0]))
    .slice(-2);
  const ways: Way[] = fitting.map(({ line }) => ({
    options: { headerLines: [line] },
    meaning: `if line ${line} has the titles`,
  }));
  ways.push({ options: { header: false }, meaning: 'the columns are numbered' });
  if (timeColumns.length === 1 && width <= 12) {
    const columns = Array.from({ length: width }, (_, column) =>
      column === timeColumns[0] ? 'time' : `name${column + 1}`,
    );
    ways.push({ options: { columns }, meaning: 'an example: give your own names', isExample: true });
  }
  return new Unreadable(
    'the data starts with no header above it to name the columns',
    rows[0].line,
    ways,
    'Give the names to --columns',
  );
}
