/**
 * Writes samples as a Parquet file, one row group at a time. Exports use it, and so does `skylog sql` to feed DuckDB.
 */

import { ParquetWriter } from 'hyparquet-writer';
import type { NamedSamples } from '../../lib/core/samples/output-formats.ts';
import { isNumeric, Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from '../../lib/core/samples/shape.ts';
import { DrainedWriter, type Schema } from '../../lib/core/tables/parquet.ts';
import { INTEGER_MARKS_KEY, IntegerMarker } from '../import/own-export/integer-marks.ts';

const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8', repetition_type: 'OPTIONAL' } as const;
const DOUBLE = { type: 'DOUBLE', repetition_type: 'OPTIONAL' } as const;
const COLUMNS: Schema = [
  { name: 'name', ...TEXT, repetition_type: 'REQUIRED' },
  { name: 'time', ...DOUBLE, repetition_type: 'REQUIRED' },
  { name: 'timestamp', type: 'INT64', converted_type: 'TIMESTAMP_MICROS', repetition_type: 'REQUIRED' },
  { name: 'value', ...DOUBLE },
  { name: 'text', ...TEXT },
  { name: 'kind', ...TEXT },
  { name: 'status', ...TEXT },
  { name: 'value_ts', ...DOUBLE },
  { name: 'extra', ...TEXT },
];
const FIELD_COLUMN: Schema[number] = { name: 'field', ...TEXT, repetition_type: 'REQUIRED' };
/** What the column `kind` holds, for each `Kind` by its number. */
const KIND_NAMES = [null, 'float', 'integer', 'wide', 'boolean', 'string', 'json'];
/** A row group ends at whichever of these it reaches first. */
const GROUP = { rows: 100_000, textBytes: 32 * 1024 * 1024 };

/** Some rows of the file. */
export interface Rows extends NamedSamples {
  /** For the column `field`: the path of the field that each row has as its value. */
  fields?: string[];
}

/** The rows of a row group that has not been written yet. */
class RowGroup {
  /** The cells so far, under the names of their columns. */
  private readonly cells: Record<string, unknown[]>;
  private textBytes = 0;

  constructor(
    private readonly columns: Schema,
    private readonly integers: IntegerMarker,
  ) {
    this.cells = Object.fromEntries(columns.map(({ name }) => [name, []]));
  }

  get length(): number {
    return this.cells.name.length;
  }

  get full(): boolean {
    return this.textBytes >= GROUP.textBytes || this.length >= GROUP.rows;
  }

  add({ sensor, samples, fields }: Rows, row: number): void {
    const { cells } = this;
    const shape = samples.shape[row];
    const time = samples.time[row];
    const json = samples.text?.[row] ?? '';
    const rest = samples.rest?.[row] ?? '';
    const valueTsKind = valueTsKindOf(shape);
    let kind = kindOf(shape);
    let text = json || null;
    if (kind === Kind.String) {
      const string = JSON.parse(json) as string;
      // UTF-8 has no way to write a lone surrogate, so a string that has one stays JSON, which has.
      if (string.isWellFormed()) text = string;
      else kind = Kind.Json;
    }
    cells.name.push(sensor.name);
    cells.time.push(time);
    cells.timestamp.push(BigInt(Math.round(time * 1e6)));
    cells.value.push(isNumeric(kind) ? samples.value[row] : null);
    cells.text.push(text);
    cells.kind.push(KIND_NAMES[kind]);
    cells.status.push(STATUSES[statusOf(shape)] || null);
    cells.value_ts.push(valueTsKind ? samples.valueTs![row] : null);
    if (valueTsKind) this.integers.add(samples.valueTs![row], valueTsKind === Kind.Integer);
    cells.extra.push(rest || null);
    if (fields) cells.field.push(fields[row]);
    this.textBytes += json.length + rest.length;
  }

  /** Writes the rows, and leaves the group empty for the next ones. */
  async writeTo(parquet: ParquetWriter): Promise<void> {
    const columnData = this.columns.map(({ name, type }) => {
      const data = this.cells[name].splice(0);
      // The writer's dictionaries do not tell -0 from 0.
      const hasMinusZero = type === 'DOUBLE' && data.some((cell) => Object.is(cell, -0));
      return { name, data, encoding: hasMinusZero ? ('PLAIN' as const) : undefined };
    });
    await parquet.write({ columnData, rowGroupSize: GROUP.rows });
    this.textBytes = 0;
  }
}

/**
 * Yields the bytes of a Parquet file that has a row for each sample, in the order given. It holds one row group at
 * most. With `hasFields`, the file has the column `field`, and every chunk must have `fields`.
 */
export async function* parquetOf(
  chunks: AsyncIterable<Rows>,
  { hasFields = false } = {},
): AsyncGenerator<Buffer, void> {
  const columns = hasFields ? [...COLUMNS, FIELD_COLUMN] : COLUMNS;
  const out = new DrainedWriter();
  const parquet = new ParquetWriter({
    writer: out,
    schema: [{ name: 'root', num_children: columns.length }, ...columns],
  });
  const integers = new IntegerMarker();
  const group = new RowGroup(columns, integers);
  for await (const rows of chunks) {
    for (let row = 0; row < rows.samples.length; row++) {
      group.add(rows, row);
      if (group.full) {
        await group.writeTo(parquet);
        yield out.drain();
      }
    }
  }
  if (group.length > 0) await group.writeTo(parquet);
  if (integers.marks) parquet.kvMetadata = [{ key: INTEGER_MARKS_KEY, value: integers.marks }];
  await parquet.finish();
  yield out.drain();
}
