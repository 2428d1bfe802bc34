/** Exports fields as the table that `/api/v1/table` gives without a step, which has a row for each time. */

import { Kind } from '../../lib/core/samples/shape.ts';
import type { Page } from '../../lib/core/tables/columns.ts';
import { formatTable, type TableFormat } from '../../lib/core/tables/formats.ts';
import { overlapOf } from '../../lib/core/time/time.ts';
import type { WithField } from '../../lib/engine/fields/select.ts';
import type { ByTimeRequest } from '../../lib/engine/table/by-time.ts';
import { tableByTime } from '../../lib/engine/table/table.ts';
import { readSpans } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import { shareBefore } from './progress.ts';

/** Yields the file's bytes. `advance` is told how many values each page has, and what share of the whole is done. */
export async function* fieldTable(
  archive: Archive,
  series: WithField[],
  request: ByTimeRequest,
  format: TableFormat,
  advance: (values: number, share: number) => void,
): AsyncGenerator<Buffer, void> {
  const { columns, pages } = await tableByTime(archive, series, { ...request, format }, {});
  const spans = [...(await readSpans(archive.db, [...new Set(series.map(({ id }) => id))])).values()];
  const start = Math.min(...spans.map(({ first }) => first));
  const end = Math.max(...spans.map(({ last }) => last ?? -Infinity));
  const extent = overlapOf(request.range, { start, end });
  async function* counted(): AsyncGenerator<Page> {
    for await (const page of pages) {
      advance(valuesOn(page), shareBefore(page.time[0], extent));
      yield page;
    }
  }
  yield* formatTable({ columns, pages: counted() }, format);
}

function valuesOn({ cells }: Page): number {
  return cells.reduce((sum, { kinds }) => sum + kinds.filter((kind) => kind !== Kind.Absent).length, 0);
}
