/**
 * Settles what a table's first lines leave open: the order and zone of its dates, its decimal mark, its station's
 * column and its sensors' names. Where any of that is in doubt, it goes through the whole file.
 */

import type { ReadOptions } from '../sink.ts';
import { type DecimalMark, DecimalSurvey } from './decimals.ts';
import { columnNamed, type Layout } from './layout.ts';
import type { Meaning } from './readers.ts';
import { RowTimes } from './row-times.ts';
import { StationSurvey } from './stations.ts';
import { forEachRow, refusalOf, type TableFile } from './table-file.ts';
import { columnsOf } from './titles.ts';

export interface Survey {
  meaning: Meaning;
  times: RowTimes;
  decimal: DecimalMark;
  /** Whether rows were seen that have the same time. */
  hasEqualTimes: boolean;
  /** A sentence for each column that was given a number to keep its name apart. */
  renamed: string[];
}

/** Throws `Unreadable` for whatever stays ambiguous, naming the flag that settles it. */
export async function surveyTable(table: TableFile, options: ReadOptions): Promise<Survey> {
  const { layout, long } = table;
  const { separator, titles, timeColumns } = layout;
  const ignored = ignoredColumns(layout, options);
  const statedStation = statedStationColumn(titles, options);
  const mayBeValue = (column: number): boolean =>
    !timeColumns.includes(column) && !ignored.has(column) && column !== statedStation;
  const mayBeNumber = (column: number): boolean => mayBeValue(column) && column !== long?.name;
  const mayBeStation = (column: number): boolean => mayBeValue(column) && !long && options.station === undefined;

  const times = new RowTimes(layout, options);
  const decimals = new DecimalSurvey();
  const stations = new StationSurvey(layout, mayBeStation);
  // Where commas part the cells, only a quoted one can have a decimal comma.
  const mayHaveCommas = separator !== ',' || table.text.hasQuotes;
  // A table without titles is as wide as its widest row.
  const isUntitled = titles.length === 0;
  let width = titles.length;
  if (times.needsSurvey || stations.needed || mayHaveCommas || isUntitled) {
    await forEachRow(table, (row) => {
      times.survey(row);
      stations.add(row, times.stampOf(row.cells));
      if (mayHaveCommas) decimals.add(row, mayBeNumber);
      if (isUntitled) width = Math.max(width, row.cells.length);
    });
    times.settle();
  }
  // The rehearsal is for what would stop the import half-way. A row that is merely refused is reported when it is read.
  if (times.needsRehearsal) await forEachRow(table, (row) => refusalOf(() => times.timeOf(row)));

  const stationColumn = statedStation ?? stations.decide();
  const decimal = options.decimal ?? decimals.decide(separator);
  const isValue = (column: number): boolean => mayBeValue(column) && column !== stationColumn;
  const { columns, renamed } = columnsOf(layout, width, isValue);
  const meaning: Meaning = {
    columns,
    isValue,
    markOf: (column) => (decimals.isText(column) ? undefined : decimal),
    stationColumn,
    prefix: options.prefix,
    missing: options.missing ?? [],
  };
  return { meaning, times, decimal, hasEqualTimes: stations.repeats > 0, renamed };
}

function statedStationColumn(titles: string[], { station }: ReadOptions): number | undefined {
  if (station === undefined || station === 'none') return undefined;
  return columnNamed(titles, station, '--station');
}

/** The columns that `--columns` leaves blank or, without that flag, a first one that only numbers the rows. */
function ignoredColumns(layout: Layout, options: ReadOptions): Set<number> {
  const { titles } = layout;
  if (options.columns) return new Set([...titles.keys()].filter((column) => ['', '-'].includes(titles[column])));
  return new Set(hasRowNumbers(layout) ? [0] : []);
}

/** Whether the first column has no name, and whole numbers that only rise. */
function hasRowNumbers({ titles, rows }: Layout): boolean {
  if (!['', '#'].includes(titles[0])) return false;
  const numbers = rows
    .map(({ cells }) => cells[0].trim())
    .filter((cell) => /^\d+$/.test(cell))
    .map(Number);
  return numbers.length > 0 && numbers.every((number, i) => i === 0 || number > numbers[i - 1]);
}
