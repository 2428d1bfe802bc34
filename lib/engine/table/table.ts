/** Makes wide tables, which have a typed column for each series. by-step.ts and by-time.ts make their rows. */

import { SkylogError } from '../../core/errors.ts';
import {
  CELL_BYTES,
  type ColumnType,
  holds,
  type Page,
  sortsOf,
  type TableColumn,
  typeFor,
  type WideTable,
} from '../../core/tables/columns.ts';
import type { TableFormat } from '../../core/tables/formats.ts';
import type { TimeRange } from '../../core/time/time.ts';
import { formatCount } from '../../core/units.ts';
import type { Archive } from '../../storage/identity.ts';
import type { ReadContext } from '../../storage/read/read.ts';
import { hasUnits } from '../aggregate/statistics.ts';
import type { Engine } from '../engine.ts';
import { bySensor, titleOf } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import { FIELD_LIMITS } from '../limits.ts';
import { labelsOf } from '../sensors/units.ts';
import type { Work } from '../work.ts';
import { type ByStepRequest, columnsByStep, pagesByStep } from './by-step.ts';
import { type ByTimeRequest, pagesByTime } from './by-time.ts';

/** A table that has a row for each step, and a column for each series and function. It is held whole. */
export async function tableByStep(
  engine: Pick<Engine, 'archive' | 'reducer' | 'clock'>,
  series: WithField[],
  request: ByStepRequest,
  work: Work,
): Promise<WideTable> {
  const { functions, range } = request;
  const described = await describeSeries(engine.archive, series, range, work);
  const all = await columnsByStep(engine, series, request, work);
  const columns = all.map(({ fn, type }, i): TableColumn => {
    const { name, sensor, field, ...units } = described[Math.floor(i / functions.length)];
    const suffix = functions.length > 1 ? `:${functions[i % functions.length]}` : '';
    return { name: name + suffix, sensor, field, fn, type, ...(hasUnits(fn) && units) };
  });
  return { columns, pages: pagesByStep(all, request) };
}

/** A table of up to so many bytes is kept from the pass that finds its types. A larger one is read again. */
const KEPT_BYTES = 16 * 1024 * 1024;

/** A table that has a row for each time at which any series has a sample. Memory does not grow with the range. */
export async function tableByTime(
  archive: Archive,
  series: WithField[],
  request: ByTimeRequest & { format?: TableFormat },
  reader: ReadContext,
): Promise<WideTable> {
  checkSensors(bySensor(series).length);
  const described = await describeSeries(archive, series, request.range, reader);
  const read = (): AsyncIterable<Page> => pagesByTime(archive, series, request, reader);
  // CSV has no types, which spares it the pass that finds them.
  if (request.format === 'csv')
    return { columns: described.map((column) => ({ ...column, type: 'json' })), pages: read() };

  const sorts = series.map(() => 0);
  let kept: Page[] | undefined = [];
  let bytes = 0;
  for await (const page of read()) {
    for (const [column, cells] of page.cells.entries()) sorts[column] |= sortsOf(cells);
    bytes += bytesOf(page);
    if (bytes > KEPT_BYTES) kept = undefined;
    kept?.push(page);
  }
  reader.memory?.hold(Math.min(bytes, KEPT_BYTES));
  const columns = described.map((column, i) => ({ ...column, type: typeFor(sorts[i]) }));
  return { columns, pages: kept ?? checked(read(), columns) };
}

function checkSensors(count: number): void {
  if (count <= FIELD_LIMITS.sensorsByTime) return;
  const limit = `a table without a step has at most ${formatCount(FIELD_LIMITS.sensorsByTime)}`;
  throw new SkylogError('limit_exceeded', `That is ${formatCount(count)} sensors, and ${limit}; give a step, or fewer`);
}

function bytesOf({ cells }: Page): number {
  let bytes = 0;
  for (const { kinds, text = [] } of cells) {
    bytes += kinds.length * CELL_BYTES;
    for (const one of text) bytes += one.length;
  }
  return bytes;
}

/** A sample may have arrived between the two passes. It must not be forced into a column that would change it. */
async function* checked(
  pages: AsyncIterable<Page>,
  columns: { name: string; type: ColumnType }[],
): AsyncGenerator<Page> {
  for await (const page of pages) {
    const changed = columns.find(({ type }, column) => !holds(type, sortsOf(page.cells[column])));
    if (changed) throw new SkylogError('busy', `${changed.name} got a value of another type meanwhile; ask again`);
    yield page;
  }
}

async function describeSeries(
  { db }: Archive,
  series: WithField[],
  range: TimeRange,
  { signal }: ReadContext,
): Promise<Omit<TableColumn, 'type'>[]> {
  const labels = await labelsOf(db.until(signal), series, range);
  return series.map((one) => ({ name: columnNameOf(one), ...labels.get(one)! }));
}

/** No sensor's name has a dot or a colon, so only the column of times could have a series' title. */
function columnNameOf(series: WithField): string {
  const title = titleOf(series);
  return title === 'time' ? 'time.value' : title;
}
