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
  private at = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly scratch?: Scratch,
  ) {}

  /** Room to decode into, all of which must be written. */
  room(length: number): Float64Array {
    return this.scratch?.floats(length) ?? new Float64Array(length);
  }

  next(length: number): Uint8Array {
    if (!(length >= 0 && this.at + length <= this.bytes.length)) throw new Damage('a column is too short');
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

/** The planes of each column. All are decompressed by one call, as zstd frames may be joined. */
export async function planesOf(columns: Column[], scratch?: Scratch): Promise<Planes[]> {
  const compressed = columns.filter(([, size, payload]) => payload.length !== size).map(([, , payload]) => payload);
  const all = new Planes(compressed.length ? await decompress(Buffer.concat(compressed)) : new Uint8Array());
  return columns.map(([, size, payload]) => new Planes(payload.length === size ? payload : all.next(size), scratch));
}

/** The bytes that the planes would take under a perfect order-0 entropy coder. */
export function estimateSize({ planes }: Draft): number {
  const counts = new Uint32Array(256);
  let bits = 0;
  for (const plane of planes) {
    counts.fill(0);
    for (let i = 0; i < plane.length; i++) counts[plane[i]]++;
    let planeBits = 16;
    for (const count of counts) if (count) planeBits += count * Math.log2(plane.length / count) + 4;
    bits += Math.min(planeBits, plane.length * 8);
  }
  return bits / 8;
}
