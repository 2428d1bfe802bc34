/**
 * A *varint* is a whole number in as few bytes as it needs. Seven bits go in each, the lowest first, and the top bit
 * says that another byte follows.
 */

export class VarintWriter {
  private readonly bytes: Buffer;
  private at = 0;

  /** `room` must be enough for all that is written. */
  constructor(room: number) {
    this.bytes = Buffer.allocUnsafe(room);
  }

  /** Takes a safe integer that is not negative. */
  write(integer: number): void {
    let left = integer;
    while (left >= 128) {
      this.bytes[this.at++] = (left & 127) | 128;
      left = Math.floor(left / 128);
    }
    this.bytes[this.at++] = left;
  }

  writeDouble(number: number): void {
    this.at = this.bytes.writeDoubleLE(number, this.at);
  }

  /** Returns what has been written, as a window on the room. */
  finish(): Buffer {
    return this.bytes.subarray(0, this.at);
  }
}

const double = new Float64Array(1);
const doubleBytes = new Uint8Array(double.buffer);

/** Past the end it reads zeros, and `at` then shows that it has. */
export class VarintReader {
  at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  get isAtEnd(): boolean {
    return this.at === this.bytes.length;
  }

  read(): number {
    const { bytes } = this;
    let { at } = this;
    let byte = bytes[at++];
    let integer = byte & 127;
    for (let shift = 7; byte >= 128 && shift < 28; shift += 7) {
      byte = bytes[at++];
      integer |= (byte & 127) << shift;
    }
    this.at = at;
    // Nearly all fit in 28 bits, and so in the processor's integers.
    return byte >= 128 ? integer + this.readHigherBits() : integer;
  }

  private readHigherBits(): number {
    let higher = 0;
    let byte = 128;
    for (let weight = 2 ** 28; byte >= 128 && weight < 2 ** 56; weight *= 128) {
      byte = this.bytes[this.at++];
      higher += (byte & 127) * weight;
    }
    return higher;
  }

  readDouble(): number {
    for (let i = 0; i < doubleBytes.length; i++) doubleBytes[i] = this.bytes[this.at++];
    return double[0];
  }

  /** Returns a window on the next bytes. */
  readBytes(length: number): Uint8Array {
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }
}
