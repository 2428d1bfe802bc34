/** Bits, highest first. These baselines are for size alone, so they are plain and slow. */
export class BitStream {
  private readonly bits: number[] = [];
  private at = 0;

  get length(): number {
    return this.bits.length;
  }

  write(value: bigint | number, count: number): void {
    for (const digit of count ? BigInt.asUintN(count, BigInt(value)).toString(2).padStart(count, '0') : '')
      this.bits.push(+digit);
  }

  read(count: number): bigint {
    return BigInt(`0b0${this.bits.slice(this.at, (this.at += count)).join('')}`);
  }

  readNumber(count: number): number {
    return Number(this.read(count));
  }
}

export const leadingZeros = (word: bigint): number => (word === 0n ? 64 : 64 - word.toString(2).length);
export const trailingZeros = (word: bigint): number => (word === 0n ? 64 : 63 - leadingZeros(word & -word));

/** Takes and gives doubles as their 64 bits. */
export interface Baseline {
  encode(words: BigUint64Array): BitStream;
  decode(stream: BitStream, count: number): bigint[];
}
