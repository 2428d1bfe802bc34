/**
 * Reads the values of one column of a Parquet row group, a page at a time. hyparquet decodes the pages. Its own reader
 * would hold a whole row group, and that may be the whole file.
 */

import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnChunk, Compressors, SchemaTree } from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import type { ColumnDecoder, DecodedArray, PageHeader } from 'hyparquet/src/types.js';
import { decompressLz4, decompressLz4Raw, decompressZstd } from 'hyparquet-compressors';
import { formatBytes } from '../../../lib/core/units.ts';
import type { FileBytes } from '../declared/file-bytes.ts';
import { Unreadable } from '../sink.ts';

/** The pages that are open at once, which are one and a dictionary for each column, may unpack to this together. */
const MOST_OPEN_BYTES = 1024 * 1024 * 1024;
/** A run of equal values takes almost no room in a page, but about this for each once it is decoded. */
const BYTES_PER_VALUE = 16;
/** A page's header is short, unless it has long strings as statistics. */
const HEADER_BYTES = [1024, 16 * 1024 * 1024];

/** None of these gives more bytes than the page's header promised. hyparquet has Snappy itself. */
const COMPRESSORS: Compressors = {
  GZIP: (bytes, length) => gunzipSync(bytes, { maxOutputLength: length || 1 }),
  BROTLI: (bytes, length) => brotliDecompressSync(bytes, { maxOutputLength: length || 1 }),
  ZSTD: (bytes, length) => decompressZstd(bytes, new Uint8Array(length)),
  LZ4: decompressLz4,
  LZ4_RAW: decompressLz4Raw,
};

/** Counts what the columns of one row group hold. */
export class PageBudget {
  private held = 0;

  /** Puts one page in the place of another, or throws `Unreadable`. */
  exchange(oldBytes: number, newBytes: number): void {
    this.held += newBytes - oldBytes;
    if (this.held <= MOST_OPEN_BYTES) return;
    throw new Unreadable(
      `one page of each of its columns would unpack to over ${formatBytes(MOST_OPEN_BYTES)}; write it with smaller row groups`,
    );
  }
}

/** Gives a column's values as they are stored, with no logical type applied. Damage is thrown as a plain `Error`. */
export class PageReader {
  private at: number;
  private readonly end: number;
  private readonly decoder: ColumnDecoder;
  /** Whether a row may have many values, and so go on in the next page. */
  private readonly isRepeated: boolean;
  private dictionary: DecodedArray | undefined;
  /** The rows that have been decoded, and the index of the next one to give. */
  private rows: DecodedArray = [];
  private row = 0;
  private heldBytes = 0;

  /** `schemaPath` leads from the root of the schema to the column. */
  constructor(
    private readonly file: FileBytes,
    { meta_data: chunk, file_path: otherFile }: ColumnChunk,
    schemaPath: SchemaTree[],
    private readonly budget: PageBudget,
  ) {
    if (!chunk) throw new Unreadable('a column is encrypted; write the file again without encryption');
    if (otherFile) throw new Unreadable('it only lists other Parquet files; import those');
    if (chunk.codec === 'LZO') throw new Unreadable('it is compressed with LZO; write it again with Snappy or zstd');
    const { name, type_length } = schemaPath.at(-1)!.element;
    this.at = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    this.end = this.at + Number(chunk.total_compressed_size);
    this.isRepeated = schemaPath.slice(1).some(({ element }) => element.repetition_type === 'REPEATED');
    this.decoder = {
      pathInSchema: chunk.path_in_schema,
      type: chunk.type,
      // Without a type here, values are left as they are: hyparquet's own conversions round decimals and times.
      element: { name, type_length },
      schemaPath,
      codec: chunk.codec,
      parsers: DEFAULT_PARSERS,
      compressors: COMPRESSORS,
      utf8: false,
    };
  }

  /** Returns the next row's value: null, a stored value, or nested arrays of those. */
  next(): unknown {
    const needed = this.isRepeated ? 2 : 1;
    while (this.rows.length - this.row < needed && this.at < this.end) this.readNextPage();
    const value: unknown = this.rows[this.row];
    if (value === undefined) throw new Error('a column lacks values');
    this.row++;
    return value;
  }

  private readNextPage(): void {
    const header = this.readHeader();
    const { type, compressed_page_size: storedBytes, uncompressed_page_size: bytes } = header;
    const values = (header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header)?.num_values;
    if (!(storedBytes >= 0 && bytes >= 0)) throw new Error('a page has no size');
    const start = this.at;
    this.at += storedBytes;
    if (!values) return;

    const cost = Math.max(storedBytes, bytes, values * BYTES_PER_VALUE);
    if (type === 'DICTIONARY_PAGE') {
      this.budget.exchange(0, cost);
      this.dictionary = this.decode(header, start, undefined);
      return;
    }
    // A row that began in the last page, and perhaps fills it, is still held.
    const unfinished = this.row < this.rows.length ? [this.rows[this.row] as unknown] : undefined;
    const held = unfinished && this.row === 0 ? this.heldBytes + cost : cost;
    this.budget.exchange(this.heldBytes, held);
    this.heldBytes = held;
    this.rows = this.decode(header, start, unfinished);
    this.row = 0;
  }

  private readHeader(): PageHeader {
    let failure: unknown;
    for (const most of HEADER_BYTES) {
      const reader = readerOf(this.file.read(this.at, Math.min(most, this.end - this.at)));
      try {
        const header = parquetHeader(reader);
        this.at += reader.offset;
        return header;
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  private decode(header: PageHeader, start: number, unfinished: unknown[] | undefined): DecodedArray {
    const bytes = this.file.read(start, header.compressed_page_size);
    this.file.countAsRead(bytes.length);
    if (header.crc !== undefined && crc32(bytes) !== header.crc >>> 0) throw new Error('a page fails its checksum');
    return readPage(readerOf(bytes), header, this.decoder, this.dictionary, unfinished, 0).data ?? [];
  }
}

function readerOf({ buffer, byteOffset, length }: Buffer): { view: DataView; offset: number } {
  return { view: new DataView(buffer, byteOffset, length), offset: 0 };
}
