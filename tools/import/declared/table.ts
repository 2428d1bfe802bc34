/**
 * What the readers of Parquet, FITS and ECSV share. Each makes a table of the cells as they are stored, rewrites some
 * columns by what its metadata says, and hands the result to the reader of tables.
 */

import type { FilePlan, ReadOptions } from '../sink.ts';
import type { DeclaredColumn, Grid } from '../table/grid.ts';
import type { Row } from '../table/rows.ts';
import { understandGrid } from '../table/table.ts';

export interface DeclaredTable extends Grid {
  columns: DeclaredColumn[];
  /** Sentences that tell the user what was taken from the format's metadata. */
  notes: string[];
  /** The flags that went into making it. */
  heeded?: (keyof ReadOptions)[];
  /** The column into which the parts of the time have been joined. It stands for any that `--time-column` names. */
  joinedTime?: number;
}

/** A change to one column. */
export interface Rewrite {
  column: number;
  declare?: Partial<DeclaredColumn>;
  /** Makes its cell from those of the row as it was. */
  cell?: (cells: string[]) => string;
  note?: string;
}

/** A batch ends at whichever of these it reaches first. */
const BATCH = { cells: 50_000, characters: 1_000_000 };
const PLAIN_TIME_TITLE = /^(time|timestamp|date_?time)$/i;
const TIME_WORD = /(^|[^a-z])(time|timestamp|date|datetime|epoch|utc?|ts|[mbh]?jd)([^a-z]|$)/i;

/** Says whether a column's title suggests a time. */
export const soundsLikeTime = (title: string): boolean => TIME_WORD.test(title);

/** Returns the table with these changes, made in order. Its columns keep their places. */
export function rewritten(table: DeclaredTable, rewrites: Rewrite[]): DeclaredTable {
  const columns = [...table.columns];
  for (const { column, declare } of rewrites) columns[column] = { ...columns[column], ...declare };
  const notes = [...table.notes, ...rewrites.flatMap(({ note }) => note ?? [])];
  const ofCells = rewrites.filter(({ cell }) => cell);
  async function* rows(): AsyncGenerator<Row[]> {
    for await (const batch of table.rows()) {
      for (const { cells } of batch) {
        // A row of another width is left for the reader of tables to refuse.
        if (cells.length !== columns.length) continue;
        for (const { column, cell } of ofCells) cells[column] = cell!(cells);
      }
      yield batch;
    }
  }
  return { ...table, columns, notes, rows };
}

/** Returns the first batch of rows. */
export async function firstRowsOf(table: DeclaredTable): Promise<Row[]> {
  for await (const rows of table.rows()) {
    if (rows.length > 0) return rows;
  }
  return [];
}

/** Gathers rows, which are numbered from 1, into batches of bounded size. */
export function* batchesOf(rows: Iterable<string[]>): Generator<Row[]> {
  let batch: Row[] = [];
  let line = 0;
  let characters = 0;
  for (const cells of rows) {
    line++;
    batch.push({ line, cells });
    for (const cell of cells) characters += cell.length;
    if (batch.length * cells.length < BATCH.cells && characters < BATCH.characters) continue;
    yield batch;
    batch = [];
    characters = 0;
  }
  yield batch;
}

/**
 * Marks a column of times as the time of the rows, if none is marked yet and there is no doubt: it is called `time`, or
 * no other column is or sounds like one. Any doubt is left to the reader of tables.
 */
export function withTimeRole(table: DeclaredTable): DeclaredTable {
  if (table.columns.some(({ role }) => role === 'time')) return table;
  const rivals = table.columns.filter(({ kind, role, title }) => !role && (kind === 'time' || soundsLikeTime(title)));
  const best = rivals.length > 1 ? rivals.filter(({ title }) => PLAIN_TIME_TITLE.test(title)) : rivals;
  if (best.length !== 1 || best[0].kind !== 'time') return table;
  return rewritten(table, [{ column: table.columns.indexOf(best[0]), declare: { role: 'time' } }]);
}

/** Works out how to read the table, or throws `Unreadable`. */
export async function understandDeclared(table: DeclaredTable, options: ReadOptions): Promise<FilePlan> {
  const { joinedTime } = table;
  const timeColumn = options.timeColumn && joinedTime !== undefined ? [String(joinedTime + 1)] : options.timeColumn;
  const plan = await understandGrid(table, { ...options, timeColumn });
  plan.understood.splice(1, 0, ...table.notes);
  plan.heeded ??= new Set();
  for (const flag of table.heeded ?? []) plan.heeded.add(flag);
  return plan;
}
