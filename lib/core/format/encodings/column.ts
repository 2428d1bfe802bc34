import { compress, decompress } from '@mongodb-js/zstd';
import { Damage } from '../envelope.ts';

/** One way to store a column: a recipe, which is a small CBOR value, and the byte planes that it reads in order. */
export interface Draft<Recipe = unknown> {
  recipe: Recipe;
  planes: Uint8Array[];
}

/** A stored column. The payload is the planes end to end: `size` bytes as they are, or fewer of zstd frames. */
export type Column<Recipe = unknown> = [recipe: Recipe, size: number, payload: Uint8Array];

/** A zstd call costs as much as encoding a thousand samples, so the hot tier spends it on large columns only. */
export type Effort = 'quick' | 'thorough';
const LEAST_COMPRESSED = { quick: 1024, thorough: 48 };

/** Planes of this size get a zstd frame, and so an entropy table, of their own. */
const OWN_FRAME = 512;

export function sizeOf({ planes }: Draft): number {
  return planes.reduce((sum, plane) => sum + plane.length, 0);
}

export function plainColumn<Recipe>(draft: Draft<Recipe>): Column<Recipe> {
  const payload = draft.planes.length === 1 ? draft.planes[0] : Buffer.concat(draft.planes);
  return [draft.recipe, payload.length, payload];
}

export function isWorthCompressing(draft: Draft, effort: Effort): boolean {
  return sizeOf(draft) >= LEAST_COMPRESSED[effort];
}

export async function compressedColumn<Recipe>(draft: Draft<Recipe>): Promise<Column<Recipe>> {
  const groups: Uint8Array[][] = [];
  let previous = Infinity;
  for (const plane of draft.planes) {
    if (plane.length >= OWN_FRAME || previous >= OWN_FRAME) groups.push([]);
    groups.at(-1)!.push(plane);
    previous = plane.length;
  }
  const payload = Buffer.concat(await Promise.all(groups.map((group) => compress(Buffer.concat(group)))));
  return payload.length < sizeOf(draft) ? [draft.recipe, sizeOf(draft), payload] : plainColumn(draft);
}

/** The smallest of some rivals, by their real size. */
export async function smallestColumn<Recipe>(rivals: Draft<Recipe>[], effort: Effort): Promise<Column<Recipe>> {
  if (!isWorthCompressing(rivals[0], effort)) return plainColumn(rivals[0]);
  const columns = await Promise.all(rivals.map(compressedColumn));
  return columns.reduce((best, column) => (column[2].length < best[2].length ? column : best));
}

/** Memory that is used again for every block. Touching fresh pages costs more than decoding into them. */
export class Scratch {
  private readonly memory = new Float64Array(64 * 1024);
  private used = 0;

  /** Not zeroed. */
  floats(length: number): Float64Array {
    return this.used + length > this.memory.length
      ? new Float64Array(length)
      : this.memory.subarray(this.used, (this.used += length));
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
    // Never a Buffer, whose windows cost several times as much.
    this.bytes = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Room to decode into, all of which must be written. */
  room(length: number): Float64Array {
    return this.scratch?.floats(length) ?? new Float64Array(length);
  }

  next(length: number): Uint8Array {
    if (!(length >= 0 && this.at + length <= this.bytes.length)) throw new Damage('a column is too short');
    return this.bytes.subarray(this.at, (this.at += length));
  }

  /** A recipe reads its data to the end. One that stops short has read something else than was written. */
  checkUsedUp(): void {
    if (this.at < this.bytes.length) throw new Damage('a column is too long');
  }
}

/** The planes of each column. All are decompressed by one call, as zstd frames may be joined. */
export async function planesOf(columns: Column[], scratch?: Scratch): Promise<Planes[]> {
  const compressed = columns.filter(([, size, payload]) => payload.length !== size).map(([, , payload]) => payload);
  const all = new Planes(compressed.length ? await decompress(Buffer.concat(compressed)) : new Uint8Array());
  return columns.map(([, size, payload]) => new Planes(payload.length === size ? payload : all.next(size), scratch));
}

const counts = new Uint32Array(256);

/** About the bytes that zstd makes of planes that have no repeats. */
export function estimateSize({ planes }: Pick<Draft, 'planes'>): number {
  let bits = 0;
  for (const plane of planes) {
    const { length } = plane;
    counts.fill(0);
    for (let i = 0; i < length; i++) counts[plane[i]]++;
    let [entropy, table, commonest] = [0, 16, 1];
    for (let byte = 0; byte < 256; byte++) {
      if (counts[byte] === 0) continue;
      entropy += counts[byte] * Math.log2(length / counts[byte]);
      table += 4;
      commonest = Math.max(commonest, counts[byte]);
    }
    // Huffman's code spends a whole bit even on a byte that is nearly certain. Runs of it cost less, but not its due.
    const waste = Math.min(entropy, commonest * Math.max(0, 1 - Math.log2(length / commonest)));
    bits += Math.min(table + entropy + waste, length * 8);
  }
  return bits / 8;
}
