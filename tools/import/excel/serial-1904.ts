/** Lets `--time-unit excel`, which counts days from 1900, read the numbers of a workbook that counts from 1904. */

import { DECIMAL } from '../../../lib/core/time/time.ts';
import type { FilePlan, ReadOptions } from '../sink.ts';
import type { Grid } from '../table/grid.ts';
import type { Row } from '../table/rows.ts';
import { understandGrid } from '../table/table.ts';
import { DAYS_AT_EPOCH } from './dates.ts';

const DAYS_BETWEEN_SYSTEMS = DAYS_AT_EPOCH[1900] - DAYS_AT_EPOCH[1904];

/** Only a first reading tells which column is the time, and so has to be moved. */
export async function understandFrom1904(grid: Grid, options: ReadOptions): Promise<FilePlan> {
  const first = await understandGrid(grid, options);
  if (!first.countsTime) return first;
  const column = first.columns!.findIndex(({ becomes }) => becomes === '(time)');
  const moved = (cell: string): string => (DECIMAL.test(cell) ? String(Number(cell) + DAYS_BETWEEN_SYSTEMS) : cell);
  async function* rows(): AsyncGenerator<Row[]> {
    for await (const batch of grid.rows()) {
      yield batch.map((row) => ({ ...row, cells: row.cells.map((cell, at) => (at === column ? moved(cell) : cell)) }));
    }
  }
  const plan = await understandGrid({ ...grid, rows }, options);
  plan.understood.push('The days count from 1904, as the workbook says');
  return plan;
}
