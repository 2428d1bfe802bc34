import { pipeline } from 'node:stream/promises';
import { CsvError, parse } from 'csv-parse';
import { LIMITS } from '../../core/limits.ts';
import { Refusal } from '../../core/rejects.ts';
import { type RowReader, rowReaderFor } from './layouts.ts';
import type { ReadOptions, Sink } from './sink.ts';
import { type Source, Unreadable } from './source.ts';

/** Reads comma-separated UTF-8 whose first line names the columns. */
export async function readCsv({ chunks }: Source, sink: Sink, options: ReadOptions): Promise<void> {
  const parser = parse({
    bom: true,
    relax_column_count: true,
    relax_quotes: true,
    record_delimiter: ['\r\n', '\n', '\r'],
    max_record_size: 4 * LIMITS.documentBytes,
  });
  let table: { read: RowReader; width: number } | undefined;
  let line = 1;
  const readRow = (cells: string[]): void => {
    if (cells.every((cell) => cell === '')) return;
    if (!table) return void (table = { read: rowReaderFor(cells, sink, options), width: cells.length });
    if (cells.length !== table.width) {
      const message = `the line has ${cells.length} cells, and the header ${table.width}`;
      return sink.skip(line, { reason: 'wrong_cell_count', message });
    }
    try {
      table.read(cells);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      sink.skip(line, error);
    }
  };
  try {
    await pipeline(onlyUtf8(chunks), parser, async (rows: AsyncIterable<string[]>) => {
      for await (const cells of rows) {
        readRow(cells);
        line++;
        for (const cell of cells) if (cell.includes('\n')) line += cell.split('\n').length - 1;
        await sink.drain();
      }
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new Unreadable(error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : error.message, line);
  }
}

async function* onlyUtf8(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  const check = (chunk?: Buffer): void => {
    try {
      decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw new Unreadable('it is not UTF-8 text; save it as UTF-8');
    }
  };
  for await (const chunk of chunks) {
    check(chunk);
    yield chunk;
  }
  check();
}
