/**
 * Sends a batch's documents to the table `samples_buffer`, in Postgres' binary COPY format. Each row holds documents of
 * one shard.
 */

import { Readable, type Writable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { NEWLINE } from '../../core/json/cursor.ts';
import { discard } from '../../core/memory/discard.ts';
import { valueTsKindOf } from '../../core/samples/shape.ts';
import { parsedBytes, writeParsed } from '../buffer/parsed.ts';
import { shardOf, SHARDS } from '../catalog/sensors.ts';
import { type Database, isOutage, type Transaction } from '../postgres/database.ts';
import type { SampleBatch } from './batch.ts';

const COPY =
  'COPY samples_buffer (shard, first, last, sensor_ids, times, parsed, documents) FROM STDIN (FORMAT binary)';
const COPY_HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
const COPY_TRAILER = Buffer.from([0xff, 0xff]);
const NOTHING = Buffer.alloc(0);

/** Postgres' ids for the types of the two arrays' elements. */
const INT4_TYPE = 23;
const FLOAT8_TYPE = 701;

// In the COPY format a row begins with its number of fields. Each field, and each array element, follows its length.
const FIELD_COUNT = 7;
const FIELD_COUNT_BYTES = 2;
const LENGTH_BYTES = 4;
const INT2_BYTES = 2;
const INT4_BYTES = 4;
const FLOAT8_BYTES = 8;
const ARRAY_HEADER_BYTES = 20;
/** What a row takes however many documents it has: all lengths, the shard, two times and two arrays' headers. */
const FIXED_ROW_BYTES =
  FIELD_COUNT_BYTES + FIELD_COUNT * LENGTH_BYTES + INT2_BYTES + 2 * FLOAT8_BYTES + 2 * ARRAY_HEADER_BYTES;
/** What each document adds to the arrays of sensor ids and of times. */
const ARRAY_BYTES_A_DOCUMENT = LENGTH_BYTES + INT4_BYTES + LENGTH_BYTES + FLOAT8_BYTES;

/** A row is read whole, so a large flush is cut into rows of about this size. */
const ROW_BYTES = 1024 * 1024;
/** Rows are gathered until they come to this size, and are then sent as one piece. */
const SEND_BYTES = 256 * 1024;
/** So many bytes of pieces are kept until they can be freed at once. Further ones are left to the collector. */
const MOST_KEPT_BYTES = 4 * 1024 * 1024;

/**
 * Adds a batch's good documents to the buffer, as part of the caller's transaction. `ids` has each document's sensor
 * id, or 0 to leave the document out. If Postgres is away, it throws `unavailable`.
 */
export async function copyToBuffer(db: Database, tx: Transaction, batch: SampleBatch, ids: Int32Array): Promise<void> {
  if (ids.length === 0) return;
  try {
    const pieces = copyData(batch, ids);
    const copy = tx.client.query(copyFrom(COPY));
    // For a small batch, setting up a pipeline costs more than the encoding.
    if (batch.weight < SEND_BYTES) await finished(copy.end(Buffer.concat([...pieces])));
    else await sendAndFree(pieces, copy);
  } catch (error) {
    throw isOutage(error) ? db.unavailable(error) : error;
  }
}

/** Left to the garbage collector, the pieces of large writes would cost a fifth of the process's time. */
async function sendAndFree(pieces: Iterable<Buffer>, copy: Writable): Promise<void> {
  const sent: Buffer[] = [];
  let bytes = 0;
  function* noting(): Generator<Buffer> {
    for (const piece of pieces) {
      bytes += piece.length;
      if (bytes <= MOST_KEPT_BYTES) sent.push(piece);
      yield piece;
    }
  }
  await pipeline(Readable.from(noting(), { highWaterMark: 2 }), copy);
  // Postgres has answered, so the socket is done with them.
  for (const piece of sent) discard(piece);
}

/** A row of the buffer before it is encoded. Each of its documents becomes one line of its text. */
interface Row {
  shard: number;
  /** The places of its documents in the batch's arrays. */
  lines: number[];
  /** The size of those documents, without line feeds. */
  bytes: number;
  /** Every bit that any of their shapes has. */
  shapeBits: number;
}

/** Sorts the documents into rows by shard. Within a shard they keep their order. */
function* rowsOf(batch: SampleBatch, ids: Int32Array): Generator<Row> {
  const rows = Array.from({ length: SHARDS }, (_, shard): Row => ({ shard, lines: [], bytes: 0, shapeBits: 0 }));
  const { start, end, shape } = batch.lines;
  for (let line = 0; line < ids.length; line++) {
    if (ids[line] === 0) continue;
    const row = rows[shardOf(ids[line])];
    row.lines.push(line);
    row.bytes += end[line] - start[line];
    row.shapeBits |= shape[line];
    if (row.bytes < ROW_BYTES) continue;
    yield row;
    rows[row.shard] = { shard: row.shard, lines: [], bytes: 0, shapeBits: 0 };
  }
  yield* rows.filter(({ lines }) => lines.length > 0);
}

/**
 * Gives the pieces to send. The header and the trailer travel with rows, since every piece costs two writes to the
 * socket.
 */
function* copyData(batch: SampleBatch, ids: Int32Array): Generator<Buffer> {
  let opening = COPY_HEADER;
  let ready: Row[] = [];
  let bytes = 0;
  const encodeReady = (closing: Buffer): Buffer => {
    const out = Buffer.allocUnsafe(opening.length + bytes + closing.length);
    let at = opening.copy(out);
    for (const row of ready) {
      encodeRow(row, batch, ids, out.subarray(at, at + sizeOf(row)));
      at += sizeOf(row);
    }
    closing.copy(out, at);
    opening = NOTHING;
    ready = [];
    bytes = 0;
    return out;
  };
  for (const row of rowsOf(batch, ids)) {
    if (bytes >= SEND_BYTES) yield encodeReady(NOTHING);
    ready.push(row);
    bytes += sizeOf(row);
  }
  yield encodeReady(COPY_TRAILER);
}

/** The size of a row's text, which has a line feed between each document and the next. */
function textBytes({ lines, bytes }: Row): number {
  return bytes + lines.length - 1;
}

function hasValueTs({ shapeBits }: Row): boolean {
  return valueTsKindOf(shapeBits) !== 0;
}

function sizeOf(row: Row): number {
  const count = row.lines.length;
  return FIXED_ROW_BYTES + count * ARRAY_BYTES_A_DOCUMENT + parsedBytes(count, hasValueTs(row)) + textBytes(row);
}

/** Writes a row's fields, in the order of the COPY statement, into `out`, which has exactly the row's size. */
function encodeRow(row: Row, batch: SampleBatch, ids: Int32Array, out: Buffer): void {
  const { shard, lines } = row;
  const times = batch.lines.time;
  const view = new DataView(out.buffer, out.byteOffset, out.length);
  let at = 0;
  const writeInt = (value: number): void => {
    view.setInt32(at, value);
    at += INT4_BYTES;
  };
  const writeTime = (time: number): void => {
    writeInt(FLOAT8_BYTES);
    view.setFloat64(at, time);
    at += FLOAT8_BYTES;
  };
  const beginArray = (elementType: number, elementBytes: number): void => {
    writeInt(ARRAY_HEADER_BYTES + lines.length * (LENGTH_BYTES + elementBytes));
    writeInt(1); // It has one dimension
    writeInt(0); // and no nulls.
    writeInt(elementType);
    writeInt(lines.length);
    writeInt(1); // Its indexes count from 1.
  };

  at = out.writeInt16BE(FIELD_COUNT, at);
  writeInt(INT2_BYTES);
  at = out.writeInt16BE(shard, at);
  writeTime(lines.reduce((first, line) => Math.min(first, times[line]), Infinity));
  writeTime(lines.reduce((last, line) => Math.max(last, times[line]), -Infinity));

  beginArray(INT4_TYPE, INT4_BYTES);
  for (const line of lines) {
    writeInt(INT4_BYTES);
    writeInt(ids[line]);
  }

  beginArray(FLOAT8_TYPE, FLOAT8_BYTES);
  for (const line of lines) writeTime(times[line]);

  writeInt(parsedBytes(lines.length, hasValueTs(row)));
  at = writeParsed(view, at, batch.lines, lines, hasValueTs(row));

  writeInt(textBytes(row));
  copyDocuments(batch, lines, out, at);
}

/** Fills `out`, from `at` to its end, with some of a batch's documents, one a line. */
function copyDocuments(batch: SampleBatch, lines: number[], out: Buffer, at: number): void {
  const { buffer, byteOffset } = batch.text;
  const { start: starts, end: ends } = batch.lines;
  let from = 0;
  while (from < lines.length) {
    // Documents that lie one byte apart, as a message's do, are copied together.
    let to = from + 1;
    while (to < lines.length && starts[lines[to]] === ends[lines[to - 1]] + 1) to++;
    const start = starts[lines[from]];
    const end = ends[lines[to - 1]];
    out.set(new Uint8Array(buffer, byteOffset + start, end - start), at);

    // The byte after each document, which may have been a comma, becomes a line feed.
    for (let i = from; i < to; i++) {
      at += ends[lines[i]] - starts[lines[i]];
      if (at < out.length) out[at] = NEWLINE;
      at++;
    }
    from = to;
  }
}
