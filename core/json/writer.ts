import { floatText, POWERS_OF_TEN } from './numbers.ts';

const ZERO = 48;

/** A growing byte buffer for replies. Writing digits straight into it is several times faster than joining strings. */
export class ByteWriter {
  private buffer: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + bytes));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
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
    const millionths = Math.round(size * 1e6);
    // Below 2^32 doubles lie closer than a millionth, so at most one text of six places reads back as this one.
    if (!(size < 2 ** 31 && size > 0 && millionths / 1e6 === size)) return this.ascii(floatText(value));
    this.reserve(20);
    if (value < 0) this.buffer[this.length++] = 45;
    const whole = Math.floor(size) | 0;
    let width = 1;
    while (whole >= POWERS_OF_TEN[width]) width++;
    this.digits(whole, width);
    this.buffer[this.length++] = 46;
    this.digits((millionths - whole * 1e6) | 0, 6);
    for (let places = 6; places > 1 && this.buffer[this.length - 1] === ZERO; places--) this.length--;
  }

  private digits(value: number, width: number): void {
    const { buffer, length } = this;
    for (let at = length + width - 1, left = value; at >= length; at--) {
      const next = (left / 10) | 0;
      buffer[at] = ZERO + left - next * 10;
      left = next;
    }
    this.length += width;
  }

  /** What has been written, as a window on the writer's own buffer. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }
}
