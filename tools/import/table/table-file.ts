/** Goes through the rows of data of a table whose layout is known. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import type { Layout } from './layout/layout.ts';
import { longColumns } from './long-reader.ts';
import type { Row } from './rows.ts';

/** What a pass through the rows left out. */
export interface Pass {
  metComment: boolean;
  /** Whether there are rows after the last line that is to be read. */
  metLastLine: boolean;
}

interface PassOptions {
  /** Is awaited after each piece of the file. */
  afterBatch?: () => Promise<void>;
  /** With this, a row may have only so many cells cut out: see `cutRest`. */
  leading?: number;
  onComment?: (row: Row) => void;
}

/** Reads the file from its start, and visits each row from the first of the data on, except comments. */
export async function forEachRow(
  { source, separator, rows: firstRows, titles }: Layout,
  visit: (row: Row) => void,
  { afterBatch, leading, onComment }: PassOptions = {},
): Promise<Pass> {
  const pass = { metComment: false, metLastLine: false };
  const firstLine = firstRows[0].line;
  const beginsWithName = longColumns(titles)?.name === 0;
  for await (const rows of source.rows(separator, leading)) {
    for (const row of rows) {
      if (row.line > source.lastLine) return { ...pass, metLastLine: true };
      if (row.comment !== undefined) {
        pass.metComment = true;
        // A sensor's name may start as a comment does.
        const isSample =
          beginsWithName && /^[#%]\S/.test(`${row.comment}${row.text}`) && row.cells.length === titles.length;
        if (!isSample && row.line >= firstLine) onComment?.(row);
        if (!isSample) continue;
        row.cells[0] = row.comment + row.cells[0];
      }
      if (row.line >= firstLine) visit(row);
    }
    await afterBatch?.();
  }
  return pass;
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
