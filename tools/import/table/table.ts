/**
 * Imports a table: CSV and its relatives, as loggers and spreadsheets write them. layout.ts finds where things are from
 * the first lines, survey.ts settles what they leave open, and a wide or a long reader then turns the rows into
 * samples.
 */

import { formatCount } from '../../../lib/core/units.ts';
import { type ColumnPlan, type FilePlan, type ReadOptions, type Sink, type SkipReason, Unreadable } from '../sink.ts';
import { startOf, type Text } from '../text.ts';
import type { Grid } from './grid.ts';
import { isHeader } from './header.ts';
import { findLayout, type Layout } from './layout.ts';
import { longColumns, LongReader } from './long-reader.ts';
import type { Meaning, RowReader } from './readers.ts';
import { cutRest, type Row, SPACES } from './rows.ts';
import { type Survey, surveyTable } from './survey.ts';
import { forEachRow, refusalOf, type TableFile } from './table-file.ts';
import { type NumericTail, WideReader } from './wide-reader.ts';

/** The layout must show within about so many characters. */
const LAYOUT_CHARACTERS = 1024 * 1024;
const SEPARATOR_NAMES: Record<string, string> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs', [SPACES]: 'spaces' };

/**
 * Works out how to read a table, or throws `Unreadable`. Where its first lines leave a doubt, it goes through all of
 * it.
 */
export async function understandTable(text: Text, options: ReadOptions): Promise<FilePlan> {
  const { start, isWhole } = await startOf(text, LAYOUT_CHARACTERS);
  const layout = findLayout(start, isWhole, options);
  const table = { text, layout, long: longColumns(layout.titles) };
  const survey = await surveyTable(table, options);
  return {
    understood: describeTable(table, survey),
    columns: planColumns(table, survey.meaning),
    serial: survey.meaning.columns.find(({ attributes }) => attributes.serial)?.attributes.serial,
    read: (sink) => readTable(table, survey, options, sink),
  };
}

/** Works out how to read a table whose format has cut it into cells, or throws `Unreadable`. */
export async function understandGrid(grid: Grid, options: ReadOptions): Promise<FilePlan> {
  const lineOf = (cells: string[]): string => `${cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join('\t')}\n`;
  async function* pieces(): AsyncGenerator<string> {
    if (grid.columns) yield lineOf(grid.columns.map(({ title }) => title));
    for await (const rows of grid.rows()) yield rows.map(({ cells }) => lineOf(cells)).join('');
  }
  async function* chunks(): AsyncGenerator<Buffer, void> {
    for await (const piece of pieces()) yield Buffer.from(piece);
  }
  return understandTable({ encoding: 'utf-8', hasQuotes: true, pieces, chunks }, { ...options, separator: '\t' });
}

function describeTable({ layout, long }: TableFile, survey: Survey): string[] {
  const { separator, header, titles } = layout;
  const { stationColumn } = survey.meaning;
  const separators = SEPARATOR_NAMES[separator] ?? `"${separator}"`;
  const decimals = survey.decimal === ',' ? ' and decimal commas' : '';
  const heading = header ? `headed on line ${header.line}` : 'without a header';
  const sentences = [
    `A ${long ? 'long' : 'wide'} table with ${separators}${decimals}, ${heading}`,
    ...survey.times.describe(layout.rows),
  ];
  if (stationColumn !== undefined) {
    const title = titles[stationColumn] ?? stationColumn + 1;
    sentences.push(`The column "${title}" names the station; --station names another, or none`);
  } else if (!long && survey.hasEqualTimes) {
    sentences.push('Some rows have the same time, and all are kept; if a column names their station, give --station');
  }
  return long ? sentences : sentences.concat(survey.renamed);
}

function planColumns({ layout, long }: TableFile, { columns, isValue, stationColumn, prefix }: Meaning): ColumnPlan[] {
  const roleOf = (column: number): string => {
    if (layout.timeColumns.includes(column)) return '(time)';
    if (column === stationColumn) return '(station)';
    if (!isValue(column)) return '(left out)';
    if (!long) return prefix + (stationColumn === undefined ? '' : 'STATION_') + columns[column].name;
    if (column === long.name) return '(name)';
    return column === long.value ? '(value)' : '(field)';
  };
  return columns.map(({ title, attributes }, column) => ({
    title,
    becomes: roleOf(column),
    units: isValue(column) ? attributes.units : undefined,
  }));
}

async function readTable(table: TableFile, survey: Survey, options: ReadOptions, sink: Sink): Promise<void> {
  const { layout, long } = table;
  const { meaning, times } = survey;
  const width = meaning.columns.length;
  const tail = numericTailOf(table, survey, options);
  const reader: RowReader = long ? new LongReader(meaning, long, sink) : new WideReader(meaning, sink, tail);
  const checkWidth = widthCheck(layout, width, options);
  const headerLines = new Set([layout.header, ...layout.above, ...layout.below].map((row) => row?.cells.join()));

  const readRow = (row: Row): void => {
    const wasNumbers = row.uncut !== undefined && reader.readNumbers!(row.text!, row.uncut, () => times.timeOf(row));
    if (wasNumbers) return;
    cutRest(row, layout.separator);
    const fault = checkWidth(row) ?? refusalOf(() => reader.read(row.cells, times.timeOf(row)));
    if (!fault) return;
    // Files that were joined end to end repeat their header, and that is no fault.
    if (headerLines.has(row.cells.join())) return;
    if (layout.header && beginsAnotherTable(row, width, options)) {
      throw new Unreadable('here another table begins, with other columns; split the file', row.line);
    }
    sink.skip(row.line, fault);
  };
  times.rewind();
  await forEachRow(table, readRow, { afterBatch: () => sink.drain(), leading: tail?.from });
  reader.finish?.();
}

/**
 * The fast way of numbers.ts needs a wide table without stations, whose sensors all come last and may all be numbers.
 */
function numericTailOf(
  { layout, long }: TableFile,
  { meaning, decimal }: Survey,
  options: ReadOptions,
): NumericTail | undefined {
  const { columns, isValue, markOf, stationColumn } = meaning;
  const { separator } = layout;
  if (long || stationColumn !== undefined || options.missing) return undefined;
  if (separator === SPACES || separator === decimal) return undefined;
  const from = columns.findIndex((_, column) => isValue(column));
  const isTail = from > 0 && columns.every((_, column) => column < from || (isValue(column) && markOf(column)));
  return isTail ? { from, separator, decimal } : undefined;
}

function beginsAnotherTable(row: Row, width: number, options: ReadOptions): boolean {
  const isMostlyFilled = row.cells.filter(Boolean).length * 2 > width;
  const hasNumber = row.cells.some((cell) => /^[\d-]/.test(cell));
  return isMostlyFilled && !hasNumber && isHeader(row, options);
}

/**
 * Makes the check of a row's number of cells. A long row passes if its further cells are empty. A short one was
 * probably cut off, perhaps within a number, so it passes only if it lacks no titled column or if short rows are the
 * file's habit. Under a header among spaces they never count as a habit, since the cells after a gap would have
 * shifted.
 */
function widthCheck(
  { rows, header, titles, separator }: Layout,
  width: number,
  options: ReadOptions,
): (row: Row) => SkipReason | undefined {
  const titledWidth = titles.findLastIndex((title) => title !== '') + 1;
  const shortRows = rows.filter(({ cells }) => cells.length < titledWidth).length;
  const isRagged = !header || (separator !== SPACES && shortRows >= 2 && shortRows * 5 >= rows.length);
  const widthSource = options.columns ? '--columns' : 'the header';
  return ({ cells }) => {
    if (cells.length === width) return undefined;
    const passes =
      cells.length < width
        ? isRagged || cells.length >= titledWidth
        : cells.slice(width).every((cell) => cell.trim() === '');
    if (passes) return undefined;
    const message = `the line has ${formatCount(cells.length, 'cell')}, and ${widthSource} ${width}`;
    return { reason: 'wrong_cell_count', message };
  };
}
