/**
 * What all encodings have in common. An encoding turns a column's values into a *draft*: a recipe and some *planes*,
 * which are runs of bytes that are alike, such as the low byte of every row. This file compresses drafts into columns,
 * picks the smallest, and hands the planes back to a decoder.
 */

import { compress, decompress } from '@mongodb-js/zstd';
import { Damage } from '../envelope.ts';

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
  /** The planes end to end: `size` bytes as they are, or fewer bytes of zstd frames. */
  payload: Uint8Array;
}

/**
 * How hard the encoder tries. `quick` takes the first encoding that suits a column, and `thorough` compares several.
 */
export type Effort = 'quick' | 'thorough';

/** In bytes. A zstd call costs as much as encoding a thousand samples, so `quick` spends it on large columns only. */
const LEAST_COMPRESSED = { quick: 1024, thorough: 48 };

/** Planes of this size get a zstd frame, and so an entropy table, of their own. */
const OWN_FRAME = 512;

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

/** Compresses a draft. If zstd does not make it smaller, the column is left uncompressed. */
export async function compressedColumn<Recipe>(draft: Draft<Recipe>): Promise<Column<Recipe>> {
  const zstdFrames = await Promise.all(groupPlanes(draft.planes).map((group) => compress(Buffer.concat(group))));
  const payload = Buffer.concat(zstdFrames);
  const size = sizeOf(draft);
  return payload.length < size ? { recipe: draft.recipe, size, payload } : plainColumn(draft);
}

/**
 * Each group becomes a zstd frame. A large plane is alone in its group, and small ones that are neighbours share one.
 */
function groupPlanes(planes: Uint8Array[]): Uint8Array[][] {
  const groups: Uint8Array[][] = [];
  let previousLength = Infinity;
  for (const plane of planes) {
    if (plane.length >= OWN_FRAME || previousLength >= OWN_FRAME) groups.push([]);
    groups.at(-1)!.push(plane);
    previousLength = plane.length;
  }
  return groups;
}

/**
 * Compresses rival drafts of one column, and returns the smallest; of equals, the first. If the first rival is too
 * small to be worth compressing, it wins as it is.
 */
export async function smallestColumn<Recipe>(rivals: Draft<Recipe>[], effort: Effort): Promise<Column<Recipe>> {
  if (!isWorthCompressing(rivals[0], effort)) return plainColumn(rivals[0]);
  const columns = await Promise.all(rivals.map(compressedColumn));
  return columns.reduce((best, column) => (column.payload.length < best.payload.length ? column : best));
}

/** Memory that is used again for every block. Touching fresh pages costs more than decoding into them. */
export class Scratch {
  private readonly memory = new Float64Array(64 * 1024);
  private used = 0;

  /** Returns room for so many doubles, which may still hold old numbers. It is the caller's until `reset`. */
  floats(length: number): Float64Array {
    const from = this.used;
    if (from + length > this.memory.length) return new Float64Array(length);
    this.used += length;
    return this.memory.subarray(from, this.used);
  }

  reset(): void {
    this.used = 0;
  }
}

/** Hands out a column's planes in order. */
export class Planes {
  private readonly bytes: Uint8Array;
  private at = 0;

  constructor(
    bytes: Uint8Array,
    private readonly scratch?: Scratch,
  ) {
    // A plain Uint8Array, because `subarray` costs several times as much on a Buffer.
    this.bytes = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Returns room to decode into. It may hold old numbers, so the caller must write all of it. */
  room(length: number): Float64Array {
    return this.scratch?.floats(length) ?? new Float64Array(length);
  }

  /** Returns a window on the next `length` bytes, or throws a Damage if the column has fewer left. */
  next(length: number): Uint8Array {
    if (!(length >= 0 && this.at + length <= this.bytes.length)) throw new Damage('a column is too short');
    const from = this.at;
    this.at += length;
    return this.bytes.subarray(from, this.at);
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

const isCompressed = ({ size, payload }: Column): boolean => payload.length !== size;

/** Returns the planes of each column, in order. One call decompresses them all, since zstd frames may be joined. */
export async function planesOf(columns: Column[], scratch?: Scratch): Promise<Planes[]> {
  const payloads = columns.filter(isCompressed).map(({ payload }) => payload);
  const bytes = payloads.length > 0 ? await decompress(Buffer.concat(payloads)) : new Uint8Array();
  const decompressed = new Planes(bytes);
  return columns.map((column) => {
    const data = isCompressed(column) ? decompressed.next(column.size) : column.payload;
    return new Planes(data, scratch);
  });
}

/** How often each byte occurs in a plane. It is used again for every plane. */
const counts = new Uint32Array(256);

/** Estimates how many bytes zstd makes of some planes, if they have no repeats: those are not looked for. */
export function estimateSize({ planes }: Pick<Draft, 'planes'>): number {
  let bits = 0;
  for (const plane of planes) bits += estimateBits(plane);
  return bits / 8;
}

function estimateBits(plane: Uint8Array): number {
  const { length } = plane;
  counts.fill(0);
  for (let i = 0; i < length; i++) counts[plane[i]]++;
  let entropy = 0;
  let tableBits = 16;
  let commonest = 1;
  for (let byte = 0; byte < 256; byte++) {
    if (counts[byte] === 0) continue;
    entropy += counts[byte] * Math.log2(length / counts[byte]);
    tableBits += 4;
    commonest = Math.max(commonest, counts[byte]);
  }
  // Huffman's code spends a whole bit even on a byte that is nearly certain. Runs of that byte cost less, though still
  // more than their entropy.
  const waste = Math.min(entropy, commonest * Math.max(0, 1 - Math.log2(length / commonest)));
  return Math.min(tableBits + entropy + waste, length * 8);
}
