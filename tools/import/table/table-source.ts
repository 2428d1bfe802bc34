/** Gives the rows of a table in one form, whether it is plain text or a format that has cells of its own. */

import { type ReadOptions, Unreadable } from '../sink.ts';
import { startOf, type Text } from '../text.ts';
import type { DeclaredColumn, Grid } from './grid.ts';
import type { Cutting } from './layout/find-data.ts';
import { type Row, rowsOf, RowSplitter, SEPARATORS } from './rows.ts';

export interface TableSource {
  /** How a format that is not plain text is called. */
  form?: string;
  declared?: DeclaredColumn[];
  /** The first rows, in each way that they might be cut into cells. */
  cuttings: Cutting[];
  /** The beginning of the text, and whether that is all of it. A grid has none. */
  start: string;
  isWhole: boolean;
  /** Whether a cell may have the separator in it. */
  hasQuotes: boolean;
  /** The last line that is to be read. */
  lastLine: number;
  /** Yields all the rows, in batches. With `leading`, a row may have only so many cells cut out: see `cutRest`. */
  rows(separator: string | undefined, leading?: number): AsyncIterable<Row[]>;
}

/** The header and the first rows of data must lie within about so many characters, and so many rows. */
const LAYOUT_CHARACTERS = 1024 * 1024;
const LAYOUT_ROWS = 2000;
const PIECE_LENGTH = 16_384;

export async function textSource(text: Text, options: ReadOptions): Promise<TableSource> {
  const { start, isWhole } = await startOf(text, LAYOUT_CHARACTERS);
  const { comment, skipLines, lastLine = Infinity } = options;
  // Excel names its separator in a first line such as sep=;
  const stated = options.separator ?? /^"?sep=(.)"?\s/i.exec(start)?.[1];
  const cuttings = (stated ? [stated] : SEPARATORS).map((separator) => {
    const rows = firstRows(new RowSplitter(separator, { comment, skipLines }), start, isWhole, skipLines ?? 0);
    return { separator, rows: rows.filter(({ line }) => line <= lastLine) };
  });
  return {
    cuttings,
    start,
    isWhole,
    hasQuotes: text.hasQuotes,
    lastLine,
    rows: (separator, leading) => rowsOf(text.pieces(), separator!, { leading, comment, skipLines }),
  };
}

function firstRows(splitter: RowSplitter, start: string, isWhole: boolean, skipped: number): Row[] {
  const rows: Row[] = [];
  const most = LAYOUT_ROWS + skipped;
  try {
    for (let at = 0; at < start.length && rows.length < most; at += PIECE_LENGTH) {
      rows.push(...splitter.split(start.slice(at, at + PIECE_LENGTH), false));
    }
    if (isWhole && rows.length < most) rows.push(...splitter.split('', true));
  } catch (error) {
    // Under a wrong separator, quotes may not pair up. Under the right one, reading the file will say so.
    if (!(error instanceof Unreadable)) throw error;
  }
  return rows;
}

export async function gridSource(grid: Grid, options: ReadOptions): Promise<TableSource> {
  const { lastLine = Infinity, skipLines = 0 } = options;
  async function* rows(): AsyncGenerator<Row[]> {
    for await (const batch of grid.rows()) {
      const filled = batch.filter(({ cells }) => cells.some((cell) => cell !== ''));
      yield grid.columns
        ? filled.filter(({ line }) => line > skipLines)
        : filled.map((row) => withComment(row, options.comment ?? '#'));
    }
  }
  const first: Row[] = [];
  let cells = 0;
  for await (const batch of rows()) {
    for (const row of batch.slice(0, LAYOUT_ROWS + skipLines - first.length)) {
      if (row.line <= lastLine) first.push(row);
      cells += row.cells.length;
    }
    if (first.length >= LAYOUT_ROWS + skipLines || cells > LAYOUT_CHARACTERS || (batch.at(-1)?.line ?? 0) > lastLine) {
      break;
    }
  }
  const cuttings = [{ separator: undefined, rows: first }];
  return {
    form: grid.form,
    declared: grid.columns,
    cuttings,
    start: '',
    isWhole: false,
    hasQuotes: true,
    lastLine,
    rows,
  };
}

/** A sheet that was made from a text file still has its comments. `#` alone is a title, and `#N/A` a value. */
function withComment(row: Row, mark: string): Row {
  const [first, ...others] = row.cells;
  if (!first.startsWith(mark) || first === mark || /^#[A-Z]+[/!?]/.test(first)) return row;
  return { line: row.line, comment: mark, cells: [first.slice(mark.length), ...others] };
}
