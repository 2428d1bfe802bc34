/**
 * Writes samples as a Parquet file, one row group at a time. Exports use it, and so does `skylog sql` to feed DuckDB.
 */

import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import type { NamedSamples } from '../../lib/core/samples/output-formats.ts';
import type { Samples } from '../../lib/core/samples/samples.ts';
import { isNumeric, Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from '../../lib/core/samples/shape.ts';

type Schema = ConstructorParameters<typeof ParquetWriter>[0]['schema'];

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
/** What the column `kind` holds, for each `Kind` by its number. */
const KIND_NAMES = [null, 'float', 'integer', 'wide', 'boolean', 'string', 'json'];
/** A row group ends at whichever of these it reaches first. */
const GROUP = { rows: 100_000, textBytes: 32 * 1024 * 1024 };

/** Hands over what has been written, while its offsets go on counting from the start of the file. */
class DrainedWriter extends ByteWriter {
  drain(): Buffer {
    const bytes = Buffer.from(this.getBytes());
    this.index = 0;
    return bytes;
  }
}

/** The rows of a row group that has not been written yet. */
class RowGroup {
  /** The cells so far, under the names of `COLUMNS`. */
  private readonly cells: Record<string, unknown[]> = Object.fromEntries(COLUMNS.map(({ name }) => [name, []]));
  private textBytes = 0;

  get length(): number {
    return this.cells.name.length;
  }

  get full(): boolean {
    return this.textBytes >= GROUP.textBytes || this.length >= GROUP.rows;
  }

  add(name: string, samples: Samples, row: number): void {
    const { cells } = this;
    const shape = samples.shape[row];
    const time = samples.time[row];
    const json = samples.text?.[row] ?? '';
    const rest = samples.rest?.[row] ?? '';
    let kind = kindOf(shape);
    let text = json || null;
    if (kind === Kind.String) {
      const string = JSON.parse(json) as string;
      // UTF-8 has no way to write a lone surrogate, so a string that has one stays JSON, which has.
      if (string.isWellFormed()) text = string;
      else kind = Kind.Json;
    }
    cells.name.push(name);
    cells.time.push(time);
    cells.timestamp.push(BigInt(Math.round(time * 1e6)));
    cells.value.push(isNumeric(kind) ? samples.value[row] : null);
    cells.text.push(text);
    cells.kind.push(KIND_NAMES[kind]);
    cells.status.push(STATUSES[statusOf(shape)] || null);
    cells.value_ts.push(valueTsKindOf(shape) ? samples.valueTs![row] : null);
    cells.extra.push(rest || null);
    this.textBytes += json.length + rest.length;
  }

  /** Writes the rows, and leaves the group empty for the next ones. */
  async writeTo(parquet: ParquetWriter): Promise<void> {
    const columnData = COLUMNS.map(({ name }) => ({ name, data: this.cells[name].splice(0) }));
    await parquet.write({ columnData, rowGroupSize: GROUP.rows });
    this.textBytes = 0;
  }
}

/**
 * Yields the bytes of a Parquet file that has a row for each sample, in the order given. It holds one row group at
 * most.
 */
export async function* parquetOf(chunks: AsyncIterable<NamedSamples>): AsyncGenerator<Buffer, void> {
  const out = new DrainedWriter();
  const parquet = new ParquetWriter({
    writer: out,
    schema: [{ name: 'root', num_children: COLUMNS.length }, ...COLUMNS],
  });
  const group = new RowGroup();
  for await (const { sensor, samples } of chunks) {
    for (let row = 0; row < samples.length; row++) {
      group.add(sensor.name, samples, row);
      if (group.full) {
        await group.writeTo(parquet);
        yield out.drain();
      }
    }
  }
  if (group.length > 0) await group.writeTo(parquet);
  await parquet.finish();
  yield out.drain();
}
