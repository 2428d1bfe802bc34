/** What the compiled kernels export, as TypeScript sees it. The files in assembly/ say what each does. */

/** An address in the kernels' memory: the `byteOffset` of an array that lies in it. */
export type Address = number;

export interface Functions {
  countRuns(values: Address, length: number): number;
  greatestOf(values: Address, length: number, sign: 1 | -1): number;
  scaleWhileAllFit(values: Address, length: number, scale: number, integers: Address): number;
  takeDeltas(integers: Address, length: number): number;
  widestFrom(centre: number, integers: Address, length: number): number;
  zigzag(integers: Address, length: number, centre: number, divisor: number): void;
  splitPlanes(zigzags: Address, length: number, width: number, out: Address): void;
  readCells(
    at: Address,
    end: Address,
    width: number,
    separator: number,
    mark: number,
    value: Address,
    shape: Address,
  ): number;
  countBytes(bytes: Address, length: number, counts: Address): void;
  countRepeats(bytes: Address, length: number, span: number): number;
  encodeAns(bytes: Address, length: number, shares: Address, end: Address): Address;
  decodeAns(code: Address, shares: Address, out: Address, length: number): number;
  joinPlanes(planes: Address, width: number, length: number, centre: number, divisor: number, out: Address): void;
  readTokens(tokens: Address, length: number, centre: number, divisor: number, out: Address): number;
  accumulate(numbers: Address, length: number): void;
  divide(numbers: Address, length: number, scale: number): void;
  widenFloat32(numbers: Address, length: number): void;
  reduceBuckets(
    time: Address,
    shape: Address,
    value: Address,
    from: number,
    length: number,
    step: number,
    origin: number,
    needsSums: boolean,
    out: Address,
    most: number,
  ): number;
  decodePoints(
    at: Address,
    end: Address,
    length: number,
    timeUnit: number,
    timeScale: number,
    valueUnit: number,
    valueScale: number,
    period: number,
    timeInteger: number,
    time: Address,
    shape: Address,
    value: Address,
    weight: Address,
  ): number;
  reducePoints(
    time: Address,
    shape: Address,
    value: Address,
    weight: Address,
    from: number,
    length: number,
    step: number,
    origin: number,
    out: Address,
    most: number,
  ): number;
  pointsReduced(): number;
  writeNumbers(numbers: Address, length: number, out: Address): number;
  textEnd(): Address;
  freeMemory(): Address;
}
