import { floatText } from './numbers.ts';

const ZERO = 48;
/** The text of each number below 1,000, in three bytes, as a little-endian word. */
const TRIPLES = Uint32Array.from({ length: 1000 }, (_, n) =>
  Buffer.from(`${String(n).padStart(3, '0')}\0`).readUInt32LE(),
);

const viewOf = ({ buffer, byteOffset, length }: Buffer): DataView => new DataView(buffer, byteOffset, length);

/** A growing byte buffer for replies. Writing digits straight into it is several times faster than joining strings. */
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
    [this.buffer, this.view] = [larger, viewOf(larger)];
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  bytes(source: Uint8Array): void {
    this.reserve(source.length);
    this.buffer.set(source, this.length);
    this.length += source.length;
  }

  /** For short ASCII text. */
  ascii(text: string): void {
    this.reserve(text.length);
    const { buffer, length } = this;
    for (let i = 0; i < text.length; i++) buffer[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  text(text: string): void {
    this.reserve(text.length * 3);
    this.length += this.buffer.write(text, this.length);
  }

  /** Writes `floatText(value)`. */
  float(value: number): void {
    const size = Math.abs(value);
    const millionths = Math.floor(size * 1e6 + 0.5);
    // Below 2^32 doubles lie closer than a millionth, so at most one text of six places reads back as this one.
    if (!(size < 2 ** 31 && size > 0 && millionths / 1e6 === size)) return this.ascii(floatText(value));
    this.reserve(24);
    const { buffer, view } = this;
    let at = this.length;
    if (value < 0) buffer[at++] = 45;
    const whole = size | 0;
    const millions = (whole / 1_000_000) | 0;
    const thousands = (whole / 1000) | 0;
    const top = millions >= 1000 ? (millions / 1000) | 0 : millions || thousands || whole;
    const unused = top < 10 ? 2 : top < 100 ? 1 : 0;
    // Each word's last byte is written over by what follows.
    view.setUint32(at, TRIPLES[top] >>> (8 * unused), true);
    at += 3 - unused;
    if (millions >= 1000) view.setUint32((at += 3) - 3, TRIPLES[millions % 1000], true);
    if (millions > 0) view.setUint32((at += 3) - 3, TRIPLES[thousands % 1000], true);
    if (thousands > 0) view.setUint32((at += 3) - 3, TRIPLES[whole % 1000], true);
    const fraction = (millionths - whole * 1e6) | 0;
    view.setUint32(at, 46 | (TRIPLES[(fraction / 1000) | 0] << 8), true);
    view.setUint32(at + 4, TRIPLES[fraction % 1000], true);
    let end = at + 7;
    while (end > at + 2 && buffer[end - 1] === ZERO) end--;
    this.length = end;
  }

  /** What has been written, as a window on the writer's own buffer. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }
}
