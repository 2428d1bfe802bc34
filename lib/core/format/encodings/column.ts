/**
 * What all encodings have in common. An encoding turns a column's values into a *draft*: a recipe and some *planes*,
 * which are runs of bytes that are alike, such as the low byte of every row. This file compresses drafts into columns,
 * picks the smallest, and hands the planes back to a decoder.
 */

import { kernels, SPARE_ROWS } from '../../kernels/kernels.ts';
import { Damage } from '../envelope.ts';
import { countBytes, entropyBits } from '../payload/byte-counts.ts';
import { openPayloads, packPlanes, type Unpack } from '../payload/payload.ts';

/** One way to store a column: a recipe, which is a small CBOR value, and the byte planes that it reads in order. */
export interface Draft<Recipe = unknown> {
  recipe: Recipe;
  planes: Uint8Array[];
}

/** An encoded column. */
export interface Column<Recipe = unknown> {
  recipe: Recipe;
  /** How many bytes the planes have in all. */
  size: number;
  /** The planes end to end: `size` bytes as they are, or fewer that payload.ts has made of them. */
  payload: Uint8Array;
}

/**
 * How hard the encoder tries. `quick` takes the first encoding that suits a column, and `thorough` compares several.
 */
export type Effort = 'quick' | 'thorough';

/** In bytes. On a smaller column, the saving is not worth the time. */
const LEAST_COMPRESSED = { quick: 512, thorough: 48 };

/** Returns the bytes of a draft's planes before compression. */
export function sizeOf({ planes }: Draft): number {
  return planes.reduce((sum, plane) => sum + plane.length, 0);
}

/** Makes a column of a draft without compressing it. */
export function plainColumn<Recipe>(draft: Draft<Recipe>): Column<Recipe> {
  const payload = draft.planes.length === 1 ? draft.planes[0] : Buffer.concat(draft.planes);
  return { recipe: draft.recipe, size: payload.length, payload };
}

export function isWorthCompressing(draft: Draft, effort: Effort): boolean {
  return sizeOf(draft) >= LEAST_COMPRESSED[effort];
}

/** Compresses a draft. If that does not make it smaller, the column is left uncompressed. */
export async function compressedColumn<Recipe>(draft: Draft<Recipe>, effort: Effort): Promise<Column<Recipe>> {
  const payload = await packPlanes(draft.planes, effort === 'thorough');
  const size = sizeOf(draft);
  return payload.length < size ? { recipe: draft.recipe, size, payload } : plainColumn(draft);
}

/**
 * Compresses rival drafts of one column, and returns the smallest; of equals, the first. If the first rival is too
 * small to be worth compressing, it wins as it is.
 */
export async function smallestColumn<Recipe>(rivals: Draft<Recipe>[], effort: Effort): Promise<Column<Recipe>> {
  if (!isWorthCompressing(rivals[0], effort)) return plainColumn(rivals[0]);
  const columns = await Promise.all(rivals.map((rival) => compressedColumn(rival, effort)));
  return columns.reduce((best, column) => (column.payload.length < best.payload.length ? column : best));
}

/** Memory that is used again for every block. Touching fresh pages costs more than decoding into them. */
export class Scratch {
  private used = 0;

  /** A thread has one Scratch, `scratch`, since the kernels have one area for it. */
  constructor(private readonly memory: Float64Array) {}

  /** Returns room for so many doubles, which may still hold old numbers. It is the caller's until `reset`. */
  floats(length: number): Float64Array {
    const from = this.used;
    if (from + length + SPARE_ROWS > this.memory.length) return new Float64Array(length);
    this.used += length + SPARE_ROWS;
    return this.memory.subarray(from, from + length);
  }

  bytes(length: number): Uint8Array {
    const { buffer, byteOffset } = this.floats(Math.ceil(length / Float64Array.BYTES_PER_ELEMENT));
    return new Uint8Array(buffer, byteOffset, length);
  }

  reset(): void {
    this.used = 0;
  }
}

/** Whoever decodes into this must be done with the result before anything else runs. */
export const scratch = new Scratch(kernels?.areas.scratch ?? new Float64Array(64 * 1024));

/** Hands out a column's planes in order. */
export class Planes {
  private unpacked: Uint8Array | undefined;
  private at = 0;

  /** A payload is unpacked only when its first byte is needed, and then into the Scratch, if there is one. */
  constructor(
    private readonly source: Uint8Array | Unpack,
    private readonly scratch?: Scratch,
  ) {}

  private get bytes(): Uint8Array {
    this.unpacked ??= this.unpack();
    return this.unpacked;
  }

  private unpack(): Uint8Array {
    const { source } = this;
    const bytes = source instanceof Uint8Array ? source : source((size) => this.roomForBytes(size));
    // A plain Uint8Array, because `subarray` costs several times as much on a Buffer.
    return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Returns room to decode into. It may hold old numbers, so the caller must write all of it. */
  room(length: number): Float64Array {
    return this.scratch?.floats(length) ?? new Float64Array(length);
  }

  roomForBytes(length: number): Uint8Array {
    return this.scratch?.bytes(length) ?? new Uint8Array(length);
  }

  /** Returns a window on the next `length` bytes, or throws a Damage if the column has fewer left. */
  next(length: number): Uint8Array {
    if (!(length >= 0 && this.at + length <= this.bytes.length)) throw new Damage('a column is too short');
    const from = this.at;
    this.at += length;
    return this.bytes.subarray(from, this.at);
  }

  /** Returns a window on up to `most` of the bytes that are left, without taking them. */
  peek(most: number): Uint8Array {
    return this.bytes.subarray(this.at, this.at + most);
  }

  /** Says whether the bytes that are left contain a text, in UTF-8. It takes none of them. */
  includes(text: string): boolean {
    const { buffer, byteOffset, length } = this.bytes;
    return Buffer.from(buffer, byteOffset, length).includes(text, this.at);
  }

  /** Passes over the bytes that are left. */
  skip(): void {
    this.at = this.bytes.length;
  }

  /** Throws a Damage if bytes are left. A recipe that stops short of the end has not read what was written. */
  checkUsedUp(): void {
    if (this.at < this.bytes.length) throw new Damage('a column is too long');
  }
}

/** Returns the planes of each column, in order. */
export async function planesOf(columns: Column[], scratch?: Scratch): Promise<Planes[]> {
  const unpackers = await openPayloads(columns);
  return unpackers.map((unpack) => new Planes(unpack, scratch));
}

/** What a part of a payload takes beside its table and its entropy. */
const PART_BITS = 16;

/** Estimates how many bytes some planes are compressed to, if they have no repeats: those are not looked for. */
export function estimateSize({ planes }: Pick<Draft, 'planes'>): number {
  let bits = 0;
  for (const plane of planes)
    bits += Math.min(PART_BITS + entropyBits(countBytes(plane), plane.length), plane.length * 8);
  return bits / 8;
}
