/** Writes replies as bytes. Putting digits straight into a buffer is several times faster than joining strings. */

import { floatText } from './numbers.ts';

const MINUS = 45;
const POINT = 46;
const ZERO = 48;
/** This is room for a sign, ten digits, the point, six places, and the spare byte of the last word. */
const FLOAT_ROOM = 24;
/** The text of each number below 1,000, in three bytes, as a little-endian word. */
const TRIPLES = Uint32Array.from({ length: 1000 }, (_, n) =>
  Buffer.from(`${String(n).padStart(3, '0')}\0`).readUInt32LE(),
);

const viewOf = ({ buffer, byteOffset, length }: Buffer): DataView => new DataView(buffer, byteOffset, length);

/** A byte buffer that grows as it is written. Nothing that is written is escaped. */
export class ByteWriter {
  private buffer: Buffer;
  private view: DataView;
  length = 0;

  constructor(capacity = 256) {
    this.buffer = Buffer.allocUnsafe(capacity);
    this.view = viewOf(this.buffer);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + bytes));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = viewOf(larger);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length] = value;
    this.length++;
  }

  bytes(source: Uint8Array): void {
    this.reserve(source.length);
    this.buffer.set(source, this.length);
    this.length += source.length;
  }

  /** Writes text that must be ASCII. For short text, this is faster than `text`. */
  ascii(text: string): void {
    this.reserve(text.length);
    const { buffer, length } = this;
    for (let i = 0; i < text.length; i++) buffer[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  /** Writes any text, as UTF-8. */
  text(text: string): void {
    this.reserve(text.length * 3);
    this.length += this.buffer.write(text, this.length);
  }

  /** Writes `floatText(value)`. For the usual value, of up to six decimal places, it makes no string. */
  float(value: number): void {
    const size = Math.abs(value);
    const millionths = Math.floor(size * 1e6 + 0.5);
    // Below 2^32 doubles lie closer than a millionth, so at most one text of six places reads back as this one.
    const isUsual = size < 2 ** 31 && size > 0 && millionths / 1e6 === size;
    if (!isUsual) {
      this.ascii(floatText(value));
      return;
    }
    this.reserve(FLOAT_ROOM);
    const { buffer, view } = this;
    let at = this.length;
    if (value < 0) {
      buffer[at] = MINUS;
      at++;
    }
    const whole = size | 0;
    const point = writeWhole(view, at, whole);

    const fraction = (millionths - whole * 1e6) | 0;
    view.setUint32(point, POINT | (TRIPLES[(fraction / 1000) | 0] << 8), true);
    view.setUint32(point + 4, TRIPLES[fraction % 1000], true);
    // Zeros at the end are dropped, but one digit stays after the point.
    let end = point + 7;
    while (end > point + 2 && buffer[end - 1] === ZERO) end--;
    this.length = end;
  }

  /** Returns what has been written, as a window on the writer's own buffer. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }
}

/**
 * Writes a whole number below 2^31, three digits at a time, and returns where it ends. Each three are written as a word
 * of four bytes, whose last is written over by what follows.
 */
function writeWhole(view: DataView, start: number, whole: number): number {
  const millions = (whole / 1_000_000) | 0;
  const thousands = (whole / 1000) | 0;
  const leading = millions >= 1000 ? (millions / 1000) | 0 : millions || thousands || whole;
  let leadingZeros = 0;
  if (leading < 10) leadingZeros = 2;
  else if (leading < 100) leadingZeros = 1;
  view.setUint32(start, TRIPLES[leading] >>> (8 * leadingZeros), true);

  let at = start + 3 - leadingZeros;
  if (millions >= 1000) {
    view.setUint32(at, TRIPLES[millions % 1000], true);
    at += 3;
  }
  if (millions > 0) {
    view.setUint32(at, TRIPLES[thousands % 1000], true);
    at += 3;
  }
  if (thousands > 0) {
    view.setUint32(at, TRIPLES[whole % 1000], true);
    at += 3;
  }
  return at;
}
