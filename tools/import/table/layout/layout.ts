/** Works out from a table's first lines where things are in it: its separator, its header and its data. */

import { type ReadOptions, Unreadable } from '../../sink.ts';
import { isNumber } from '../cells.ts';
import type { DeclaredColumn } from '../grid.ts';
import type { Row } from '../rows.ts';
import type { TableSource } from '../table-source.ts';
import { hintsAtTime, timeTitleStrength, TitleStrength } from '../time/time-titles.ts';
import { firstRowOf, mayBeFaultyRow, shapeOf } from './data-shape.ts';
import { dataUnderHeader, findData } from './find-data.ts';
import { findHeader, opensToa5, statedUnits } from './header.ts';
import type { HeaderLine } from './header-line.ts';
import { isData } from './time-row.ts';
import type { DataShape } from './title-cuts.ts';
import { whyNoTable } from './why-no-table.ts';

export interface Layout {
  source: TableSource;
  /** The cells of a format that is not plain text have none. */
  separator: string | undefined;
  /** The lines above the data that are neither titles nor units. */
  remarks: Row[];
  /** The first of the lines that the titles are on, and all of them. */
  header: Row | undefined;
  headerRows: Row[];
  /** The lines between the titles and the data that have a cell for each column, and that of units. */
  below: HeaderLine[];
  units: HeaderLine | undefined;
  /** Those of `--columns`, or else the file's own. With neither, there are none. */
  titles: string[];
  ownTitles: string[];
  /** What the file's format says of its columns, if it does. */
  declared: DeclaredColumn[] | undefined;
  /** The first rows of data. There is at least one. */
  rows: Row[];
}

/** If the first lines hold no table, the `Unreadable` that is thrown says what is missing. */
export function findLayout(source: TableSource, options: ReadOptions): Layout {
  if (source.declared) return declaredLayout(source, source.declared, options);
  const lastAbove = Math.max(options.skipLines ?? 0, options.unitsLine ?? 0, ...(options.headerLines ?? []));
  const cuttings = source.cuttings.map(({ separator, rows }) => ({
    separator,
    rows: rows.filter(({ line }) => line > lastAbove),
  }));
  const found = findData(cuttings, options) ?? dataUnderHeader(cuttings, options);
  if (!found) throw whyNoTable(source, cuttings, options);

  const { separator } = found.cutting;
  const all = source.cuttings[cuttings.indexOf(found.cutting)].rows;
  const shape = shapeOf(found);
  const firstLine = firstRowOf(found, shape).line;
  const above = all.filter(({ line }) => line < firstLine && line > (options.skipLines ?? 0));
  const header = options.header === false ? undefined : findHeader(above, all, shape, options);
  const units = header ? header.units : statedUnits(all, shape, options);
  const headerRows = header?.rows ?? [];
  const lastOfHeader = Math.max(lastAbove, units?.row.line ?? 0, ...headerRows.map(({ line }) => line));
  const between = opensToa5(all[0]) ? [] : above.filter(({ line }) => line > lastOfHeader);
  const start = between.find((row) => mayBeFaultyRow(row, shape, header !== undefined))?.line ?? firstLine;
  const ownTitles = withRowNames(header?.titles ?? [], shape);
  return {
    source,
    separator,
    remarks: all.filter((row) => row.line < start && !headerRows.includes(row) && row !== units?.row),
    header: headerRows[0],
    headerRows,
    below: header?.below.filter(({ row }) => row.line < start) ?? [],
    units,
    titles: options.columns ?? ownTitles,
    ownTitles,
    declared: undefined,
    rows: all.filter(({ line, comment }) => line >= start && comment === undefined),
  };
}

function declaredLayout(source: TableSource, declared: DeclaredColumn[], options: ReadOptions): Layout {
  const [{ rows }] = source.cuttings;
  if (rows.length === 0) throw new Unreadable('it holds no samples');
  const ownTitles = declared.map(({ title }) => title);
  return {
    source,
    separator: undefined,
    remarks: [],
    header: undefined,
    headerRows: [],
    below: [],
    units: undefined,
    titles: options.columns ?? ownTitles,
    ownTitles,
    declared,
    rows,
  };
}

/** R and pandas may write a first column that has no title at all, not even an empty one. */
function withRowNames(titles: string[], { filledWidth, rows }: DataShape): string[] {
  if (titles.length === 0 || titles.length !== filledWidth - 1) return titles;
  const isDate = (column: number): boolean => isData(rows[0].cells[column]) && !isNumber(rows[0].cells[column]);
  const timeColumn = titles.findIndex((title) => timeTitleStrength(title) !== TitleStrength.None);
  const isShifted =
    timeColumn < 0 ? isDate(0) && !hintsAtTime(titles[0]) : !isDate(timeColumn) && isDate(timeColumn + 1);
  return isShifted ? ['', ...titles] : titles;
}
