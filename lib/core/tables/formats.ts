/** The formats in which a wide table can be had, from a route and from a command alike. */

import type { NonFinite } from '../json/numbers.ts';
import { MEDIA_TYPES } from '../samples/output-formats.ts';
import type { WideTable } from './columns.ts';
import { csvOfTable, jsonOfTable } from './text-formats.ts';

export const TABLE_MEDIA_TYPES = {
  json: MEDIA_TYPES.json,
  csv: MEDIA_TYPES.csv,
  arrow: 'application/vnd.apache.arrow.stream',
  parquet: 'application/vnd.apache.parquet',
} as const;

export type TableFormat = keyof typeof TABLE_MEDIA_TYPES;

/** What only JSON has: some members before the table's own, and a way to write NaN. */
export interface JsonOptions {
  about?: object;
  nonFinite?: NonFinite;
}

/** Yields the bytes of a file, and reads the table's pages no faster than those are taken. */
export async function* formatTable(
  table: WideTable,
  format: TableFormat,
  json: JsonOptions = {},
): AsyncGenerator<Buffer> {
  // The libraries of the binary formats are loaded only by a process that needs them.
  if (format === 'arrow') yield* (await import('./arrow.ts')).arrowOfTable(table);
  else if (format === 'parquet') yield* (await import('./parquet.ts')).parquetOfTable(table);
  else if (format === 'csv') yield* csvOfTable(table);
  else yield* jsonOfTable(table, json.about ?? {}, json.nonFinite ?? 'string');
}
