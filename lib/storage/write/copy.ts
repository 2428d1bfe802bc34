import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { NEWLINE } from '../../core/json/cursor.ts';
import { shardOf, SHARDS } from '../catalog/sensors.ts';
import { type Database, isOutage, type Transaction } from '../postgres/database.ts';
import type { SampleBatch } from './batch.ts';

const COPY = 'COPY samples_buffer (shard, first, last, sensor_ids, times, documents) FROM STDIN (FORMAT binary)';
const COPY_HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
const COPY_TRAILER = Buffer.from([0xff, 0xff]);
const NOTHING = Buffer.alloc(0);
const INT4 = 23;
const FLOAT8 = 701;
const ARRAY_HEADER = 20;
/** A row is read whole, so a large flush is cut into several. */
const ROW_BYTES = 1024 * 1024;
const SEND_BYTES = 256 * 1024;

/** `ids` has each line's sensor, or 0 to leave the line out. */
export async function copyToBuffer(db: Database, tx: Transaction, batch: SampleBatch, ids: Int32Array): Promise<void> {
  if (ids.length === 0) return;
  try {
    const pieces = copyData(batch, ids);
    const copy = tx.client.query(copyFrom(COPY));
    // For a small batch, setting up a pipeline costs more than the encoding.
    if (batch.weight < SEND_BYTES) await finished(copy.end(Buffer.concat([...pieces])));
    else await pipeline(Readable.from(pieces, { highWaterMark: 2 }), copy);
  } catch (error) {
    throw isOutage(error) ? db.unavailable(error) : error;
  }
}

interface Row {
  shard: number;
  lines: number[];
  bytes: number;
}

function* rowsOf(batch: SampleBatch, ids: Int32Array): Generator<Row> {
  const rows = Array.from({ length: SHARDS }, (_, shard): Row => ({ shard, lines: [], bytes: 0 }));
  for (let line = 0; line < ids.length; line++) {
    if (ids[line] === 0) continue;
    const row = rows[shardOf(ids[line])];
    row.lines.push(line);
    row.bytes += batch.ends[line] - batch.starts[line];
    if (row.bytes < ROW_BYTES) continue;
    yield row;
    rows[row.shard] = { shard: row.shard, lines: [], bytes: 0 };
  }
  yield* rows.filter(({ lines }) => lines.length > 0);
}

/** The header and the trailer travel with rows, since every piece costs two writes to the socket. */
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

/** The number of fields, and the shard, first and last; then two arrays and the text, with a line feed between lines. */
const sizeOf = ({ lines, bytes }: Row): number =>
  2 + 6 + 12 + 12 + 2 * (4 + ARRAY_HEADER) + lines.length * (8 + 12) + 4 + bytes + lines.length - 1;

/** One row of Postgres' binary COPY format: each field, and each array element, follows its length. */
function encodeRow({ shard, lines, bytes }: Row, batch: SampleBatch, ids: Int32Array, row: Buffer): void {
  const { times, starts, ends, text } = batch;
  const view = new DataView(row.buffer, row.byteOffset, row.length);
  let at = 0;
  const int = (value: number): void => view.setInt32((at += 4) - 4, value);
  const double = (value: number): void => {
    int(8);
    view.setFloat64((at += 8) - 8, value);
  };
  const arrayHeader = (size: number, type: number): void =>
    [ARRAY_HEADER + lines.length * (4 + size), 1, 0, type, lines.length, 1].forEach(int);

  at = row.writeInt16BE(6, at);
  int(2);
  at = row.writeInt16BE(shard, at);
  double(lines.reduce((first, line) => Math.min(first, times[line]), Infinity));
  double(lines.reduce((last, line) => Math.max(last, times[line]), -Infinity));
  arrayHeader(4, INT4);
  for (const line of lines) {
    int(4);
    int(ids[line]);
  }
  arrayHeader(8, FLOAT8);
  for (const line of lines) double(times[line]);
  int(bytes + lines.length - 1);
  const { buffer, byteOffset } = text;
  // Documents that lie one byte apart, as a message's do, are copied together.
  for (let from = 0, to = 1; from < lines.length; from = to++) {
    while (to < lines.length && starts[lines[to]] === ends[lines[to - 1]] + 1) to++;
    const start = starts[lines[from]];
    row.set(new Uint8Array(buffer, byteOffset + start, ends[lines[to - 1]] - start), at);
    for (let i = from; i < to; i++) if ((at += ends[lines[i]] - starts[lines[i]]) < row.length) row[at++] = NEWLINE;
  }
}
