/** Writes a wide table as an Arrow IPC stream, which has a record batch for each page. */

import * as arrow from '@uwdata/flechette';
import { nanosecondsOf } from '../time/nanoseconds.ts';
import {
  type ColumnType,
  emptyCells,
  METADATA_KEY,
  type Page,
  type TableColumn,
  typedCells,
  type WideTable,
} from './columns.ts';

const TYPES: Record<ColumnType, arrow.DataType> = {
  float: arrow.float64(),
  integer: arrow.int64(),
  boolean: arrow.bool(),
  string: arrow.utf8(),
  json: arrow.utf8(),
};
const TIME = arrow.timestamp(arrow.TimeUnit.NANOSECOND, 'UTC');

/** A message begins with four bytes of FF and then the length of its header. The stream ends with an empty one. */
const PREFIX_BYTES = 8;
const END_OF_STREAM = Buffer.from('ffffffff00000000', 'hex');

/** The library writes only whole streams. So each page is written as one, and all but the first lose their schema. */
export async function* arrowOfTable({ columns, pages }: WideTable): AsyncGenerator<Buffer> {
  const noRows = streamOf(columns, { time: new Float64Array(), cells: columns.map(() => emptyCells(0)) });
  const schemaBytes = PREFIX_BYTES + noRows.readInt32LE(4);
  yield noRows.subarray(0, schemaBytes);
  for await (const page of pages) yield streamOf(columns, page).subarray(schemaBytes, -END_OF_STREAM.length);
  yield END_OF_STREAM;
}

function streamOf(columns: TableColumn[], { time, cells }: Page): Buffer {
  const schema = {
    version: arrow.Version.V5,
    endianness: arrow.Endianness.Little,
    fields: [arrow.field('time', TIME, false), ...columns.map(({ name, type }) => arrow.field(name, TYPES[type]))],
    metadata: new Map([[METADATA_KEY, JSON.stringify(columns)]]),
  };
  // As integers, since the library would take the numbers of a timestamp for milliseconds.
  const times = arrow.columnFromArray(BigInt64Array.from(time, nanosecondsOf), arrow.int64());
  const data = columns.map(({ type }, i) => arrow.columnFromArray(typedCells(cells[i], type), TYPES[type]));
  const bytes = arrow.tableToIPC(new arrow.Table(schema, [times, ...data]), { format: 'stream' })!;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
