import type { NonFinite } from '../json/numbers.ts';
import { ByteWriter } from '../json/writer.ts';
import { CSV_HEADER, writeCsvRows } from './csv.ts';
import { writeDocuments } from './render.ts';
import { type Samples, slice } from './samples.ts';

export const MEDIA_TYPES = {
  json: 'application/json; charset=utf-8',
  ndjson: 'application/x-ndjson; charset=utf-8',
  csv: 'text/csv; charset=utf-8',
} as const;

export type Format = keyof typeof MEDIA_TYPES;

export interface NamedSamples {
  sensor: { name: string };
  samples: Samples;
}

/** Few enough that a long name cannot make one piece of output large. */
const ROWS_AT_ONCE = 2048;

/** Samples as the bytes of a file. `truncated` is asked once they have all been read. */
export async function* formatSamples(
  chunks: AsyncIterable<NamedSamples> | Iterable<NamedSamples>,
  format: Format,
  nonFinite: NonFinite,
  truncated: () => boolean = () => false,
): AsyncGenerator<Buffer> {
  let first = true;
  yield Buffer.from({ json: '{"samples":[', ndjson: '', csv: CSV_HEADER }[format]);
  for await (const { sensor, samples } of chunks) {
    for (let from = 0; from < samples.length; from += ROWS_AT_ONCE) {
      const rows = slice(samples, from, from + ROWS_AT_ONCE);
      const out = new ByteWriter(rows.length * (sensor.name.length + 80));
      if (format === 'csv') writeCsvRows(out, sensor.name, rows);
      else writeDocuments(out, sensor.name, rows, format === 'json' ? ',' : '\n', nonFinite);
      if (format === 'ndjson') out.ascii('\n');
      // Each document follows a separator, of which a line's first and an array's first have no need.
      yield out.finish().subarray(format === 'ndjson' || (format === 'json' && first) ? 1 : 0);
      first = false;
    }
  }
  if (format === 'json') yield Buffer.from(`],"truncated":${truncated()}}\n`);
}
