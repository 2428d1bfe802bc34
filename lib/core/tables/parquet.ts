/** Writes a wide table as a Parquet file, one row group at a time. */

import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { joinNumbers } from '../samples/samples.ts';
import { nanosecondsOf } from '../time/nanoseconds.ts';
import {
  type ColumnType,
  joinCells,
  METADATA_KEY,
  type Page,
  type TableColumn,
  typedCells,
  type WideTable,
} from './columns.ts';

export type Schema = ConstructorParameters<typeof ParquetWriter>[0]['schema'];

/** Hands over what has been written, while its offsets go on counting from the start of the file. */
export class DrainedWriter extends ByteWriter {
  drain(): Buffer {
    const bytes = Buffer.from(this.getBytes());
    this.index = 0;
    return bytes;
  }
}

const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8' } as const;
const TYPES: Record<ColumnType, Omit<Schema[number], 'name'>> = {
  float: { type: 'DOUBLE' },
  integer: { type: 'INT64' },
  boolean: { type: 'BOOLEAN' },
  string: TEXT,
  json: TEXT,
};
const TIME: Schema[number] = {
  name: 'time',
  type: 'INT64',
  repetition_type: 'REQUIRED',
  logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'NANOS' },
};

/** The file's footer grows with each group, so a group has several pages. */
const PAGES_A_GROUP = 4;

export async function* parquetOfTable({ columns, pages }: WideTable): AsyncGenerator<Buffer> {
  const out = new DrainedWriter();
  const schema: Schema = [
    { name: 'root', num_children: columns.length + 1 },
    TIME,
    ...columns.map(({ name, type }) => ({ name, ...TYPES[type], repetition_type: 'OPTIONAL' as const })),
  ];
  const kvMetadata = [{ key: METADATA_KEY, value: JSON.stringify(columns) }];
  const parquet = new ParquetWriter({ writer: out, schema, kvMetadata });
  const group: Page[] = [];
  for await (const page of pages) {
    group.push(page);
    if (group.length < PAGES_A_GROUP) continue;
    await writeGroup(parquet, columns, group.splice(0));
    yield out.drain();
  }
  if (group.length > 0) await writeGroup(parquet, columns, group);
  await parquet.finish();
  yield out.drain();
}

async function writeGroup(parquet: ParquetWriter, columns: TableColumn[], pages: Page[]): Promise<void> {
  const time = BigInt64Array.from(joinNumbers(pages.map((page) => page.time)), nanosecondsOf);
  const columnData = columns.map(({ name, type }, i) => ({
    name,
    data: typedCells(joinCells(pages.map(({ cells }) => cells[i])), type),
    // The writer's dictionaries do not tell -0 from 0.
    encoding: type === 'float' ? ('PLAIN' as const) : undefined,
  }));
  await parquet.write({ columnData: [{ name: 'time', data: time }, ...columnData], rowGroupSize: time.length });
}
