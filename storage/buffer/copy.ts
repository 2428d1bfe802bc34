import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { NEWLINE } from '../../core/json/cursor.ts';
import { type Database, isOutage, type Transaction } from '../database.ts';
import type { Located } from '../incoming.ts';
import { shardOf, SHARDS } from '../sensors.ts';

/** One document on its way into the buffer. */
export interface BufferLine {
  sensor: { id: number };
  time: number;
  place: Located;
}

const COPY = 'COPY samples_buffer (shard, first, last, sensor_ids, times, documents) FROM STDIN (FORMAT binary)';
const COPY_HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
const COPY_TRAILER = Buffer.from([0xff, 0xff]);
const INT4 = 23;
const FLOAT8 = 701;
const ARRAY_HEADER = 20;
/** A row is read whole, so a large flush is cut into several. */
const ROW_BYTES = 1024 * 1024;

export async function copyToBuffer(db: Database, tx: Transaction, lines: BufferLine[]): Promise<void> {
  if (lines.length === 0) return;
  try {
    await pipeline(Readable.from(copyData(lines), { highWaterMark: 2 }), tx.client.query(copyFrom(COPY)));
  } catch (error) {
    throw isOutage(error) ? db.unavailable(error) : error;
  }
}

function* copyData(lines: BufferLine[]): Generator<Buffer> {
  const shards = Array.from({ length: SHARDS }, () => ({ lines: [] as BufferLine[], bytes: 0 }));
  let ready: Buffer[] = [COPY_HEADER];
  for (const line of lines) {
    const number = shardOf(line.sensor.id);
    const shard = shards[number];
    shard.lines.push(line);
    shard.bytes += line.place.end - line.place.start + 1;
    if (shard.bytes < ROW_BYTES) continue;
    yield Buffer.concat([...ready, encodeRow(number, shard.lines, shard.bytes - 1)]);
    [ready, shard.lines, shard.bytes] = [[], [], 0];
  }
  shards.forEach((shard, number) => shard.bytes && ready.push(encodeRow(number, shard.lines, shard.bytes - 1)));
  yield Buffer.concat([...ready, COPY_TRAILER]);
}

/** One row of Postgres' binary COPY format: each field, and each array element, follows its length. */
function encodeRow(shard: number, lines: BufferLine[], textBytes: number): Buffer {
  const idBytes = ARRAY_HEADER + lines.length * 8;
  const timeBytes = ARRAY_HEADER + lines.length * 12;
  const row = Buffer.allocUnsafe(2 + 6 + 12 + 12 + (4 + idBytes) + (4 + timeBytes) + (4 + textBytes));
  const view = new DataView(row.buffer, row.byteOffset, row.length);
  let at = 0;
  const int = (value: number): void => view.setInt32((at += 4) - 4, value);
  const double = (value: number): void => {
    int(8);
    view.setFloat64((at += 8) - 8, value);
  };
  const arrayHeader = (bytes: number, type: number): void => [bytes, 1, 0, type, lines.length, 1].forEach(int);

  at = row.writeInt16BE(6, at);
  int(2);
  at = row.writeInt16BE(shard, at);
  double(lines.reduce((first, { time }) => Math.min(first, time), Infinity));
  double(lines.reduce((last, { time }) => Math.max(last, time), -Infinity));
  arrayHeader(idBytes, INT4);
  for (const { sensor } of lines) {
    int(4);
    int(sensor.id);
  }
  arrayHeader(timeBytes, FLOAT8);
  for (const { time } of lines) double(time);
  int(textBytes);
  writeLines(row.subarray(at), lines);
  return row;
}

function writeLines(text: Buffer, lines: BufferLine[]): void {
  let at = 0;
  for (const { place } of lines) {
    const { bytes } = place.message;
    const whole = place.start === 0 && place.end === bytes.length;
    text.set(whole ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + place.start, place.end - place.start), at);
    at += place.end - place.start;
    if (at < text.length) text[at++] = 0x20;
  }
  // In valid JSON a line feed is only ever white space.
  for (let found = text.indexOf(NEWLINE); found !== -1; found = text.indexOf(NEWLINE, found)) text[found] = 0x20;
  at = -1;
  for (let i = 0; i < lines.length - 1; i++) text[(at += lines[i].place.end - lines[i].place.start + 1)] = NEWLINE;
}
