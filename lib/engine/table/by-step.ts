/** Lays the aggregates of several series side by side, as a table that has a row for each step. */

import { type FieldValues, setValue } from '../../core/fields/pick.ts';
import { kindAt, numberOf } from '../../core/json/canonical.ts';
import { lowerBound } from '../../core/samples/samples.ts';
import { Kind, STATUSES } from '../../core/samples/shape.ts';
import {
  CELL_BYTES,
  CELLS_A_PAGE,
  type ColumnType,
  emptyCells,
  type Page,
  sortsOf,
  typeFor,
} from '../../core/tables/columns.ts';
import { aggregate, type AggregateRequest, type Table } from '../aggregate/aggregate.ts';
import { type Fn, type Statistic, STATISTICS } from '../aggregate/statistics.ts';
import type { Engine } from '../engine.ts';
import type { WithField } from '../fields/select.ts';
import { bucketsOf, edgeOf } from '../reduce/grid.ts';
import type { Work } from '../work.ts';

export interface ByStepRequest extends AggregateRequest {
  functions: Exclude<Fn, 'states'>[];
}

/** One statistic of one series. */
export interface StepColumn {
  /** What it really holds, which for a series of texts is `last` in place of any statistic that only numbers have. */
  fn: Fn;
  type: ColumnType;
  /** The number of each cell's bucket, in rising order. */
  buckets: Float64Array;
  cells: FieldValues;
}

/** Returns a column for each series and function, series after series. They stay charged to `work`. */
export async function columnsByStep(
  engine: Pick<Engine, 'archive' | 'reducer' | 'clock'>,
  series: WithField[],
  request: ByStepRequest,
  work: Work,
): Promise<StepColumn[]> {
  const functions = [...new Set<Fn>([...request.functions, 'last'])];
  const columns: StepColumn[] = [];
  for await (const { table } of aggregate(engine, series, { ...request, functions }, work)) {
    const buckets = new Float64Array(table.buckets);
    work.memory.hold(buckets.byteLength + buckets.length * CELL_BYTES * request.functions.length);
    for (const fn of request.functions) columns.push({ buckets, ...columnOf(table, fn, request) });
  }
  return columns;
}

function columnOf(table: Table, fn: Exclude<Fn, 'states'>, request: ByStepRequest): Omit<StepColumn, 'buckets'> {
  if (fn === 'status') {
    const texts = table.status!.map((code) => (code === 0 ? null : `"${STATUSES[code]}"`));
    return { fn, type: 'string', cells: cellsOfTexts(texts) };
  }
  if (STATISTICS[fn].kind === 'count') return { fn, type: 'integer', cells: cellsOfNumbers(table, fn, Kind.Integer) };
  if (table.texts.size > 0) {
    const shown = fn === 'first' ? fn : 'last';
    const cells = cellsOfTexts(table.texts.get(shown)!);
    return { fn: shown, type: typeFor(sortsOf(cells)), cells };
  }
  const isOneOfTheValues = STATISTICS[fn].kind === 'level' && fn !== 'mean' && request.fill !== 'linear';
  if (table.isBoolean && isOneOfTheValues)
    return { fn, type: 'boolean', cells: cellsOfNumbers(table, fn, Kind.Boolean) };
  return { fn, type: 'float', cells: cellsOfNumbers(table, fn, Kind.Float) };
}

function cellsOfNumbers({ numbers }: Table, fn: Statistic, kind: number): FieldValues {
  const value = numbers.get(fn)!;
  return { kinds: Uint8Array.from(value, (number) => (Number.isNaN(number) ? Kind.Absent : kind)), value };
}

function cellsOfTexts(texts: (string | null)[]): FieldValues {
  const cells = emptyCells(texts.length);
  for (const [row, text] of texts.entries()) {
    if (text === null) continue;
    const kind = kindAt(text, 0, text.length);
    setValue(cells, row, kind, numberOf(kind, text), text);
  }
  return cells;
}

/** Yields a row for each bucket of the range or, with `fill=none`, for each that some column has. */
export function* pagesByStep(columns: StepColumn[], request: ByStepRequest): Generator<Page> {
  const rows = bucketsWithRows(columns, request);
  const rowsAPage = Math.ceil(CELLS_A_PAGE / Math.max(1, columns.length));
  for (let from = 0; from < rows.length; from += rowsAPage) {
    const buckets = rows.subarray(from, from + rowsAPage);
    const time = buckets.map((bucket) => edgeOf(request, bucket));
    yield { time, cells: columns.map((column) => cellsAt(column, buckets)) };
  }
}

function bucketsWithRows(columns: StepColumn[], request: ByStepRequest): Float64Array {
  const { from, to } = bucketsOf(request, request.range);
  const all = new Float64Array(to - from).map((_, i) => from + i);
  if (request.fill !== 'none') return all;
  const isUsed = new Uint8Array(all.length);
  for (const { buckets } of columns) {
    for (const bucket of buckets) isUsed[bucket - from] = 1;
  }
  return all.filter((_, i) => isUsed[i]);
}

/** `wanted` must have every bucket of the column that lies between its first and its last. */
function cellsAt({ buckets, cells }: StepColumn, wanted: Float64Array): FieldValues {
  const page = emptyCells(wanted.length);
  let at = lowerBound(buckets, wanted[0]);
  for (let row = 0; row < wanted.length; row++) {
    if (buckets[at] !== wanted[row]) continue;
    setValue(page, row, cells.kinds[at], cells.value[at], cells.text?.[at] ?? '');
    at++;
  }
  return page;
}
