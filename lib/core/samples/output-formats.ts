/** Streams samples as a JSON, NDJSON or CSV file, for replies and for commands alike. */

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

/** These are few enough that a long name cannot make one piece of output large. */
const ROWS_AT_ONCE = 2048;
/** About what a row takes besides its name. The writer grows if that is too little. */
const ROW_BYTES = 80;

const OPENINGS: Record<Format, string> = { json: '{"samples":[', ndjson: '', csv: CSV_HEADER };

/**
 * Yields the bytes of a file, piece by piece, and reads `chunks` no faster than those are taken. Only JSON has a place
 * for `truncated`, which is asked once all the samples have been read.
 */
export async function* formatSamples(
  chunks: AsyncIterable<NamedSamples> | Iterable<NamedSamples>,
  format: Format,
  nonFinite: NonFinite,
  truncated: () => boolean = () => false,
): AsyncGenerator<Buffer> {
  let isFirst = true;
  yield Buffer.from(OPENINGS[format]);
  for await (const { sensor, samples } of chunks) {
    for (let from = 0; from < samples.length; from += ROWS_AT_ONCE) {
      const rows = slice(samples, from, from + ROWS_AT_ONCE);
      yield formatRows(sensor.name, rows, format, nonFinite, isFirst);
      isFirst = false;
    }
  }
  if (format === 'json') yield Buffer.from(`],"truncated":${truncated()}}\n`);
}

function formatRows(name: string, rows: Samples, format: Format, nonFinite: NonFinite, isFirst: boolean): Buffer {
  const out = new ByteWriter(rows.length * (name.length + ROW_BYTES));
  switch (format) {
    case 'csv':
      writeCsvRows(out, name, rows);
      return out.finish();
    case 'ndjson':
      // A separator is written before each document, but a line needs it after.
      writeDocuments(out, name, rows, '\n', nonFinite);
      out.ascii('\n');
      return out.finish().subarray(1);
    case 'json':
      // The array's first document needs no comma before it.
      writeDocuments(out, name, rows, ',', nonFinite);
      return out.finish().subarray(isFirst ? 1 : 0);
  }
}
