/**
 * The column `parsed` of the buffer. A writer has parsed each document to check it, and keeps here what it found, so
 * that sealing need not parse the documents again. Only this file knows its bytes:
 *
 * - A byte of flags.
 * - For each document, a byte with its shape.
 * - For each, its value, and then, if a flag says so, for each its `value_ts`. They are little-endian doubles.
 *
 * A document with a text or with other fields has UNPARSED in place of a shape, and is read from `documents`.
 */

import { DocumentReader } from '../../core/documents/document.ts';
import { JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { type Sample, sampleAt, type Samples, SamplesBuilder } from '../../core/samples/samples.ts';

const HAS_UNPARSED = 1;
const HAS_VALUE_TS = 2;
const FLAGS_BYTES = 1;
const DOUBLE_BYTES = Float64Array.BYTES_PER_ELEMENT;
/** No sample has this shape, since there is no kind of value with all three bits. */
const UNPARSED = 7;

/** SQL that is true of a row whose samples cannot all be had from `parsed`. Release 1 left that column null. */
export const NEEDS_DOCUMENTS = `parsed IS NULL OR get_byte(substring(parsed FOR 1), 0) & ${HAS_UNPARSED} <> 0`;

export function parsedShapeOf({ shape, text, rest }: Sample): number {
  return text === '' && rest === '' ? shape : UNPARSED;
}

export function parsedBytes(count: number, hasValueTs: boolean): number {
  return FLAGS_BYTES + count * (1 + DOUBLE_BYTES * (hasValueTs ? 2 : 1));
}

/** Writes the column for some rows of `columns`, whose shapes are from `parsedShapeOf`. It returns where that ends. */
export function writeParsed(
  out: DataView,
  start: number,
  columns: Required<Pick<Samples, 'shape' | 'value' | 'valueTs'>>,
  rows: number[],
  hasValueTs: boolean,
): number {
  const { shape, value, valueTs } = columns;
  const shapesAt = start + FLAGS_BYTES;
  const valuesAt = shapesAt + rows.length;
  let flags = hasValueTs ? HAS_VALUE_TS : 0;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (shape[row] === UNPARSED) flags |= HAS_UNPARSED;
    out.setUint8(shapesAt + i, shape[row]);
    out.setFloat64(valuesAt + i * DOUBLE_BYTES, value[row], true);
    if (hasValueTs) out.setFloat64(valuesAt + (rows.length + i) * DOUBLE_BYTES, valueTs[row], true);
  }
  out.setUint8(start, flags);
  return start + parsedBytes(rows.length, hasValueTs);
}

/** Returns a row's samples, or undefined if its columns disagree. It needs `documents` if NEEDS_DOCUMENTS is true. */
export function readParsed(parsed: Buffer, time: Float64Array, documents: Buffer | undefined): Samples | undefined {
  const { length } = time;
  const hasValueTs = (parsed[0] & HAS_VALUE_TS) !== 0;
  if (parsed.length !== parsedBytes(length, hasValueTs)) return undefined;
  const valuesAt = parsed.byteOffset + FLAGS_BYTES + length;
  const columnBytes = length * DOUBLE_BYTES;
  // The bytes are copied, since doubles must be aligned.
  const doublesAt = (at: number): Float64Array => new Float64Array(parsed.buffer.slice(at, at + columnBytes));
  const samples = {
    length,
    time,
    shape: parsed.subarray(FLAGS_BYTES, FLAGS_BYTES + length),
    value: doublesAt(valuesAt),
    valueTs: hasValueTs ? doublesAt(valuesAt + columnBytes) : undefined,
  };
  return parsed[0] & HAS_UNPARSED ? withUnparsed(samples, documents!) : samples;
}

function withUnparsed(samples: Samples, documents: Buffer): Samples {
  const builder = new SamplesBuilder(samples.length);
  const cursor = new JsonCursor(documents);
  const reader = new DocumentReader();
  for (let row = 0; row < samples.length; row++) {
    builder.push(samples.shape[row] === UNPARSED ? reader.read(cursor) : sampleAt(samples, row));
    cursor.at = documents.indexOf(NEWLINE, cursor.at) + 1;
  }
  return builder.finish();
}
