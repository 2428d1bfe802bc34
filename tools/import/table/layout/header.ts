/** Finds, among the lines above a table's data, those that have its titles and that which has its units. */

import { type ReadOptions, Unreadable } from '../../sink.ts';
import type { Row } from '../rows.ts';
import { isUnit } from '../units.ts';
import { type HeaderLine, headerLineOf, isUnitsLine, lineUp } from './header-line.ts';
import { listedTitles } from './listed-titles.ts';
import { joinTitles, pandasTitleLines, withFurtherLines } from './stacked-titles.ts';
import { namesTime } from './time-row.ts';
import { type DataShape, filledWidthOf, fits } from './title-cuts.ts';
import { likeliestTitleLine } from './title-line.ts';

export interface Header {
  /** The line of the titles, or the lines that they run over. */
  rows: Row[];
  titles: string[];
  /** The lines between the titles and the data that have a cell for each column. The units are among them. */
  below: HeaderLine[];
  units: HeaderLine | undefined;
}

/** Whether a row is the first of a Campbell logger's header, whose lines each have a fixed meaning. */
export const opensToa5 = (row: Row | undefined): boolean => row?.cells[0].trim().toUpperCase() === 'TOA5';

/**
 * `above` are the rows above the data that may be searched, and `all` those that a flag may name. It returns undefined
 * if no line looks like titles.
 */
export function findHeader(above: Row[], all: Row[], shape: DataShape, options: ReadOptions): Header | undefined {
  const searched = above.filter((row) => !isRule(row) && row.line !== options.unitsLine);
  const lines = searched.map((row) => headerLineOf(row, shape));
  const stated = options.headerLines && statedTitleLines(all, options.headerLines, shape);
  const titleLines = stated ?? guessedTitleLines(lines, shape, options);
  const units = statedUnits(all, shape, options);

  const isLast = ({ row }: HeaderLine): boolean => row === searched.at(-1) && row.comment === undefined;
  const isSure = (line: HeaderLine): boolean => fits(line.cells, shape) && (namesTime(line, options) || isLast(line));
  const listed = stated || titleLines.some(isSure) ? undefined : listedTitles(above, shape);
  if (listed) return { ...listed, below: [], units };
  if (titleLines.length === 0) return undefined;

  const titles = joinTitles(titleLines);
  const lastLine = titleLines.at(-1)!.row.line;
  const below = lines
    .filter(({ row }) => row.line > lastLine)
    .map((line) => lineUp(line, shape))
    .filter(({ cells }) => cells.length >= filledWidthOf(titles) - 1);
  return {
    rows: titleLines.map(({ row }) => row),
    titles,
    below,
    units: units ?? below.find(({ cells }) => cells.some(isUnit) || isUnitsLine(cells)),
  };
}

/** The line that `--units-line` names. */
export function statedUnits(all: Row[], shape: DataShape, { unitsLine }: ReadOptions): HeaderLine | undefined {
  if (unitsLine === undefined) return undefined;
  const row = rowOnLine(all, unitsLine, '--units-line');
  return lineUp(headerLineOf(row, shape), shape);
}

function statedTitleLines(all: Row[], lineNumbers: number[], shape: DataShape): HeaderLine[] {
  const rows = lineNumbers.map((line) => rowOnLine(all, line, '--header-lines'));
  return rows.map((row, i) => {
    const line = headerLineOf(row, shape);
    const linedUp = lineUp(line, shape, rows[i + 1]);
    return linedUp.cells.length > 0 ? linedUp : line;
  });
}

function guessedTitleLines(lines: HeaderLine[], shape: DataShape, options: ReadOptions): HeaderLine[] {
  const byPandas = pandasTitleLines(lines, shape);
  if (byPandas) return byPandas;
  const at = likeliestTitleLine(lines, shape, options);
  if (at === undefined) return [];
  return opensToa5(lines[0].row) ? [lines[at]] : withFurtherLines(lines, at, shape);
}

function rowOnLine(rows: Row[], line: number, flag: string): Row {
  const row = rows.find((one) => one.line === line);
  if (!row) throw new Unreadable(`${flag} names line ${line}, which is empty or is not near the start of the file`);
  return row;
}

/** Whether a line is only drawn, of dashes and the like. */
const isRule = ({ cells }: Row): boolean => /^[\s=_*+|:~-]*$/.test(cells.join(''));
