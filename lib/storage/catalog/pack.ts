/**
 * A pack holds frames of one shard and one day, end to end, with an index that says whose each is and where it lies.
 * This module builds packs in memory, and alone knows the bytes of their indexes and outlines. `packs.ts` stores them.
 */

import { encodeFrames, type Frame } from '../../core/format/frame.ts';
import { Outliner } from '../../core/outlines/outline.ts';
import { OUTLINE_STEPS } from '../../core/outlines/points.ts';
import { sortUnique } from '../../core/samples/merge.ts';
import { byDay, type Samples } from '../../core/samples/samples.ts';
import type { FrameRef } from './frame-ref.ts';
import { type Sensor, shardOf } from './sensors.ts';

export type IndexEntry = Omit<FrameRef, 'key' | 'inlineIn'>;

const LENGTH_BYTES = 4;

/** A frame for a pack, with the points of its outline if it has one. */
export interface SealedFrame extends Frame {
  outline: Uint8Array | undefined;
}

/** Encodes one sensor's merged samples of one day, quickly. */
export async function sealedFrames(
  name: string,
  chunks: AsyncIterable<Samples> | Iterable<Samples>,
): Promise<SealedFrame[]> {
  const outliner = new Outliner();
  const frames: SealedFrame[] = [];
  for await (const frame of encodeFrames(name, chunks, 'quick', (block) => outliner.add(block))) {
    frames.push({ ...frame, outline: outliner.finishSealed()?.points });
  }
  return frames;
}

/** A pack that is being built. Add frames in order of sensor id, since queries search the index by halves. */
export class Pack {
  readonly entries: IndexEntry[] = [];
  private parts: Buffer[] = [];
  private readonly outlines: (Uint8Array | undefined)[] = [];
  private size = 0;

  constructor(
    readonly shard: number,
    readonly day: number,
  ) {}

  add(sensorId: number, { bytes, count, first, last, outline }: SealedFrame): void {
    this.entries.push({ sensorId, offset: this.size, length: bytes.length, count, first, last });
    this.parts.push(bytes);
    this.outlines.push(outline);
    this.size += bytes.length;
  }

  /** All the frames' bytes. They are joined once, however often this is called. */
  bytes(): Buffer {
    if (this.parts.length > 1) this.parts = [Buffer.concat(this.parts)];
    return this.parts[0];
  }

  /** The frames' outlines, each after its length, and where each ends. It is undefined if no frame has one. */
  joinedOutlines(): { bytes: Buffer; ends: number[] } | undefined {
    if (!this.outlines.some(Boolean)) return undefined;
    const size = this.outlines.reduce((sum, outline) => sum + LENGTH_BYTES + (outline?.length ?? 0), 0);
    const bytes = Buffer.allocUnsafe(size);
    const ends: number[] = [];
    let at = 0;
    for (const outline of this.outlines) {
      at = bytes.writeUInt32LE(outline?.length ?? 0, at);
      if (outline) bytes.set(outline, at);
      at += outline?.length ?? 0;
      ends.push(at);
    }
    return { bytes, ends };
  }
}

/** Encodes loose samples, in any order, into one pack for each shard and day. */
export async function packSamples(sensors: [Sensor, Samples][]): Promise<Pack[]> {
  const packs = new Map<string, Pack>();
  const inOrderOfId = sensors.toSorted(([a], [b]) => a.id - b.id);
  for (const [{ id, name }, samples] of inOrderOfId) {
    const shard = shardOf(id);
    for (const [day, part] of byDay(sortUnique(name, samples))) {
      const key = `${shard} ${day}`;
      const pack = packs.get(key) ?? new Pack(shard, day);
      packs.set(key, pack);
      for (const frame of await sealedFrames(name, [part])) pack.add(id, frame);
    }
  }
  return [...packs.values()];
}

/** Entries are of one width, so that SQL can cut out those of a few sensors. */
export const ENTRY_BYTES = 32;

/** Where each field lies in an entry. Four unsigned integers of 32 bits come before two doubles, all little-endian. */
const FIELD_AT = { sensorId: 0, offset: 4, length: 8, count: 12, first: 16, last: 24 } as const;

export function encodeIndex(entries: IndexEntry[]): Buffer {
  const index = Buffer.allocUnsafe(entries.length * ENTRY_BYTES);
  entries.forEach((entry, i) => {
    const at = i * ENTRY_BYTES;
    index.writeUInt32LE(entry.sensorId, at + FIELD_AT.sensorId);
    index.writeUInt32LE(entry.offset, at + FIELD_AT.offset);
    index.writeUInt32LE(entry.length, at + FIELD_AT.length);
    index.writeUInt32LE(entry.count, at + FIELD_AT.count);
    index.writeDoubleLE(entry.first, at + FIELD_AT.first);
    index.writeDoubleLE(entry.last, at + FIELD_AT.last);
  });
  return index;
}

/** Decodes a pack's index, or a run of its entries, into the wanted sensors' frames. `outlines` are those entries'. */
export function decodeIndex(
  index: Buffer,
  { key, inlineIn }: Pick<FrameRef, 'key' | 'inlineIn'>,
  wanted: (sensorId: number) => boolean = () => true,
  outlines?: Buffer,
): FrameRef[] {
  const lengths = outlines && new DataView(outlines.buffer, outlines.byteOffset, outlines.length);
  const { buffer, byteOffset = 0 } = lengths ?? {};
  const view = new DataView(index.buffer, index.byteOffset, index.length);
  const frames: FrameRef[] = [];
  let outlineEnd = 0;
  for (let at = 0; at < index.length; at += ENTRY_BYTES) {
    const outlineLength = lengths?.getUint32(outlineEnd, true) ?? 0;
    const outlineStart = outlineEnd + LENGTH_BYTES;
    outlineEnd = outlineStart + outlineLength;
    const sensorId = view.getUint32(at + FIELD_AT.sensorId, true);
    if (!wanted(sensorId)) continue;
    const points = outlineLength > 0 ? new Uint8Array(buffer!, byteOffset + outlineStart, outlineLength) : undefined;
    frames.push({
      sensorId,
      offset: view.getUint32(at + FIELD_AT.offset, true),
      length: view.getUint32(at + FIELD_AT.length, true),
      count: view.getUint32(at + FIELD_AT.count, true),
      first: view.getFloat64(at + FIELD_AT.first, true),
      last: view.getFloat64(at + FIELD_AT.last, true),
      key,
      inlineIn,
      outline: points && { step: OUTLINE_STEPS[0], points },
    });
  }
  return frames;
}
