/** Goes through the rows of data of a table whose layout is known. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import type { Text } from '../text.ts';
import type { Layout } from './layout.ts';
import type { LongColumns } from './long-reader.ts';
import { type Row, rowsOf } from './rows.ts';

export interface TableFile {
  text: Text;
  layout: Layout;
  /** This is undefined for a wide table. */
  long: LongColumns | undefined;
}

/**
 * Reads the file from its start, and visits each row from the first of the data on, except comments. `afterBatch` is
 * awaited after each piece of the file. With `leading`, a row may have only so many cells cut out: see `cutRest`.
 */
export async function forEachRow(
  table: TableFile,
  visit: (row: Row) => void,
  { afterBatch, leading }: { afterBatch?: () => Promise<void>; leading?: number } = {},
): Promise<void> {
  const { separator, rows: firstRows } = table.layout;
  for await (const rows of rowsOf(table.text.pieces(), separator, leading)) {
    for (const row of rows) {
      if (row.comment !== undefined) {
        if (!isSampleInComment(row, table)) continue;
        row.cells[0] = row.comment + row.cells[0];
      }
      if (row.line >= firstRows[0].line) visit(row);
    }
    await afterBatch?.();
  }
}

/** In a long table whose rows begin with the sensor's name, that name may start as a comment does. */
function isSampleInComment({ comment, text, cells }: Row, { layout, long }: TableFile): boolean {
  return long?.name === 0 && /^[#%]\S/.test(`${comment}${text}`) && cells.length === layout.titles.length;
}

/** Runs `work` on a row, and returns the `Refusal` that it throws, if any. Any other error is thrown on. */
export function refusalOf(work: () => unknown): Refusal | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}
