/**
 * A column's *payload* is its planes, made smaller. It is in *parts*, each of which is kept as it is, coded by ans.ts,
 * or compressed by zstd. A payload may also be nothing but zstd frames, as all of release 1's are.
 */

import { compress, decompress } from '@mongodb-js/zstd';
import { kernels } from '../../kernels/kernels.ts';
import { Damage } from '../envelope.ts';
import { VarintReader, VarintWriter } from '../varints.ts';
import { ANS_OVERHEAD, decodeAns, encodeAns, MOST_ANS_BYTES } from './ans.ts';
import { countBytes, entropyBits, mayHaveRepeats } from './byte-counts.ts';

/** How a part is stored. A zstd frame begins with a byte that would stand for 0, so no part looks like one. */
const Way = { Plain: 1, Ans: 2, Zstd: 3 } as const;
const WAYS = 4;
const MOST_HEADER_BYTES = 16;

/** `stored` stands for `size` bytes of planes. */
interface Part {
  way: number;
  size: number;
  stored: Uint8Array;
}

// Writing

/** Planes of this size get a part, and so a table, of their own. */
const OWN_PART = 512;
/** Decoding takes time, so a code must save this share of the bytes. */
const ANS_MUST_SAVE = 0.01;

/**
 * Returns the payload of some planes, which may be no smaller than they are. Repeats are hard to see in a short part,
 * so if `isThorough`, zstd is tried on those in any case.
 */
export async function packPlanes(planes: Uint8Array[], isThorough: boolean): Promise<Uint8Array> {
  const parts = await Promise.all(groupPlanes(planes).map((bytes) => smallestPart(bytes, isThorough)));
  if (parts.every(({ way }) => way === Way.Zstd)) return Buffer.concat(parts.map(({ stored }) => stored));
  return Buffer.concat(parts.flatMap((part) => [headerOf(part), part.stored]));
}

/** Returns the bytes of each part. A large plane is alone in its part, and small ones that are neighbours share one. */
function groupPlanes(planes: Uint8Array[]): Uint8Array[] {
  const groups: Uint8Array[][] = [];
  let previousLength = Infinity;
  for (const plane of planes) {
    if (plane.length >= OWN_PART || previousLength >= OWN_PART) groups.push([]);
    groups.at(-1)!.push(plane);
    previousLength = plane.length;
  }
  return groups.map((group) => (group.length === 1 ? group[0] : Buffer.concat(group)));
}

async function smallestPart(bytes: Uint8Array, isThorough: boolean): Promise<Part> {
  const size = bytes.length;
  let best: Part = { way: Way.Plain, size, stored: bytes };
  if (kernels && size <= MOST_ANS_BYTES) {
    const counts = countBytes(bytes);
    const triesZstd = (isThorough && size < OWN_PART) || mayHaveRepeats(kernels, bytes, counts);
    if (entropyBits(counts, size) / 8 + ANS_OVERHEAD < size * (1 - ANS_MUST_SAVE)) {
      const stored = encodeAns(kernels, bytes, counts);
      if (stored.length < size) best = { way: Way.Ans, size, stored };
    }
    if (!triesZstd) return best;
  }
  const stored = await compress(Buffer.from(bytes));
  // A payload of zstd frames alone needs no headers.
  return stored.length < headerOf(best).length + best.stored.length ? { way: Way.Zstd, size, stored } : best;
}

function headerOf({ way, size, stored }: Part): Uint8Array {
  const out = new VarintWriter(MOST_HEADER_BYTES);
  out.write(size * WAYS + way);
  if (way !== Way.Plain) out.write(stored.length);
  return out.finish();
}

// Reading

/** A payload that stands for `size` bytes. It is those bytes themselves if it has so many. */
export interface Payload {
  size: number;
  payload: Uint8Array;
}

/** Returns a payload's planes, end to end. If they have to be put together, that is done in the memory from `room`. */
export type Unpack = (room: (size: number) => Uint8Array) => Uint8Array;

/**
 * Does what takes another thread: one call decompresses all the zstd frames of some payloads. The rest is left until a
 * payload is needed, so that it can be done in memory that is used again.
 */
export async function openPayloads(payloads: Payload[]): Promise<Unpack[]> {
  const partsOfEach = payloads.map(partsOf);
  const compressed = partsOfEach.flat().filter(({ way }) => way === Way.Zstd);
  if (compressed.length > 0) await decompressAll(compressed);
  return partsOfEach.map((parts, i) => (room) => {
    const isWhole = parts.length === 1 && parts[0].way === Way.Plain;
    return isWhole ? parts[0].stored : joinParts(parts, room(payloads[i].size));
  });
}

function partsOf({ size, payload }: Payload): Part[] {
  if (payload.length === size) return [{ way: Way.Plain, size, stored: payload }];
  if (payload[0] % WAYS === 0) return [{ way: Way.Zstd, size, stored: payload }];
  const parts: Part[] = [];
  const input = new VarintReader(payload);
  let left = size;
  while (input.at < payload.length) {
    const header = input.read();
    const way = header % WAYS;
    const own = Math.floor(header / WAYS);
    const length = way === Way.Plain ? own : input.read();
    if (way === 0 || (way === Way.Ans && own > MOST_ANS_BYTES)) throw new Damage('a column has a wrong part');
    parts.push({ way, size: own, stored: input.readBytes(length) });
    left -= own;
  }
  if (left !== 0 || input.at > payload.length) throw new Damage('the parts of a column are not of its size');
  return parts;
}

/** Makes plain parts of these, in place. */
async function decompressAll(parts: Part[]): Promise<void> {
  const bytes = await decompress(Buffer.concat(parts.map(({ stored }) => stored)));
  let at = 0;
  for (const part of parts) {
    if (at + part.size > bytes.length) throw new Damage('a column is too short');
    part.way = Way.Plain;
    part.stored = bytes.subarray(at, at + part.size);
    at += part.size;
  }
}

function joinParts(parts: Part[], out: Uint8Array): Uint8Array {
  let at = 0;
  for (const { way, size, stored } of parts) {
    if (way === Way.Ans) decodeAns(stored, out.subarray(at, at + size));
    else out.set(stored, at);
    at += size;
  }
  return out;
}
