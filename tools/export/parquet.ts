import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import type { NamedSamples } from '../../lib/core/samples/output-formats.ts';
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
const KIND_NAMES = [null, 'float', 'integer', 'wide', 'boolean', 'string', 'json'];
const GROUP = { rows: 100_000, textBytes: 32 * 1024 * 1024 };

/** Hands over what has been written, while its offsets go on counting from the start of the file. */
class DrainedWriter extends ByteWriter {
  drain(): Buffer {
    const bytes = Buffer.from(this.getBytes());
    this.index = 0;
    return bytes;
  }
}

/** Samples as the bytes of a Parquet file, a row for each. */
export async function* parquetOf(chunks: AsyncIterable<NamedSamples>): AsyncGenerator<Buffer, void> {
  const out = new DrainedWriter();
  const parquet = new ParquetWriter({
    writer: out,
    schema: [{ name: 'root', num_children: COLUMNS.length }, ...COLUMNS],
  });
  const columns = COLUMNS.map((): unknown[] => []);
  const [names, times, stamps, values, texts, kinds, statuses, valueTimes, extras] = columns;
  let textBytes = 0;
  const writeGroup = async (): Promise<void> => {
    const columnData = COLUMNS.map(({ name }, i) => ({ name, data: columns[i].splice(0) }));
    await parquet.write({ columnData, rowGroupSize: GROUP.rows });
    textBytes = 0;
  };
  for await (const { sensor, samples } of chunks) {
    for (let row = 0; row < samples.length; row++) {
      const [shape, time, json = '', rest = ''] = [
        samples.shape[row],
        samples.time[row],
        samples.text?.[row],
        samples.rest?.[row],
      ];
      const kind = kindOf(shape);
      const string = kind === Kind.String ? (JSON.parse(json) as string) : undefined;
      // UTF-8 has no way to write a lone surrogate, but JSON has.
      const isPlain = string?.isWellFormed();
      names.push(sensor.name);
      times.push(time);
      stamps.push(BigInt(Math.round(time * 1e6)));
      values.push(isNumeric(kind) ? samples.value[row] : null);
      texts.push(isPlain ? string : json || null);
      kinds.push(KIND_NAMES[isPlain === false ? Kind.Json : kind]);
      statuses.push(STATUSES[statusOf(shape)] || null);
      valueTimes.push(valueTsKindOf(shape) ? samples.valueTs![row] : null);
      extras.push(rest || null);
      if ((textBytes += json.length + rest.length) < GROUP.textBytes && names.length < GROUP.rows) continue;
      await writeGroup();
      yield out.drain();
    }
  }
  if (names.length > 0) await writeGroup();
  await parquet.finish();
  yield out.drain();
}
