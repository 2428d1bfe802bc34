/** Finds out whether a file that lacks its last line end was cut within the last tag of its last row. */

import { quote } from '../../../lib/core/errors.ts';
import type { SkipReason } from '../sink.ts';
import type { DataRow } from './tables.ts';

export interface CutRow extends SkipReason {
  line: number;
}

/** All rows of one table have the same key. A last row that has only the start of it would pass for another series. */
export async function findCutRow(batches: AsyncIterable<DataRow[]>): Promise<CutRow | undefined> {
  let lastTwo: DataRow[] = [];
  for await (const batch of batches) lastTwo = [...lastTwo, ...batch.slice(-2)].slice(-2);
  const [before, last] = lastTwo;
  if (lastTwo.length < 2 || before.schema !== last.schema) return undefined;

  const { columns, width } = last.schema;
  const table = columns.find(({ label }) => label === 'table');
  const isSameTable = table !== undefined && table.cellOf(before.cells) === table.cellOf(last.cells);
  if (!isSameTable || !columns[width - 1].isInKey) return undefined;
  const whole = before.cells[width - 1] ?? '';
  const cut = last.cells[width - 1] ?? '';
  if (cut === whole || !whole.startsWith(cut)) return undefined;
  const message = `the file is cut short: it ends in ${quote(cut)}, where its table has ${quote(whole)}`;
  return { line: last.line, reason: 'cut_short', message };
}
