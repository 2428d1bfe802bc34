import { encodeFrames, type Frame } from '../../core/format/frame.ts';
import { sortUnique } from '../../core/samples/merge.ts';
import { byDay, type Samples } from '../../core/samples/samples.ts';
import type { FrameRef } from './frame-ref.ts';
import { type Sensor, shardOf } from './sensors.ts';

export type IndexEntry = Omit<FrameRef, 'key' | 'inlineIn'>;

/** Frames of one shard and one day, end to end, in order of sensor id. */
export class Pack {
  readonly entries: IndexEntry[] = [];
  private readonly parts: Buffer[] = [];
  private size = 0;

  constructor(
    readonly shard: number,
    readonly day: number,
  ) {}

  add(sensorId: number, { bytes, count, first, last }: Frame): void {
    this.entries.push({ sensorId, offset: this.size, length: bytes.length, count, first, last });
    this.parts.push(bytes);
    this.size += bytes.length;
  }

  bytes(): Buffer {
    if (this.parts.length > 1) this.parts.splice(0, Infinity, Buffer.concat(this.parts));
    return this.parts[0];
  }
}

/** Encodes loose samples, in any order, into one pack for each shard and day. */
export async function packSamples(sensors: [Sensor, Samples][]): Promise<Pack[]> {
  const packs = new Map<string, Pack>();
  for (const [{ id, name }, samples] of sensors.toSorted(([a], [b]) => a.id - b.id)) {
    for (const [day, part] of byDay(sortUnique(name, samples))) {
      const key = `${shardOf(id)} ${day}`;
      if (!packs.has(key)) packs.set(key, new Pack(shardOf(id), day));
      for await (const frame of encodeFrames(name, [part], 'quick')) packs.get(key)!.add(id, frame);
    }
  }
  return [...packs.values()];
}

/** Entries are of one width, so that SQL can cut out those of a few sensors. */
export const ENTRY_BYTES = 32;

export function encodeIndex(entries: IndexEntry[]): Buffer {
  const index = Buffer.allocUnsafe(entries.length * ENTRY_BYTES);
  entries.forEach(({ sensorId, offset, length, count, first, last }, i) => {
    let at = i * ENTRY_BYTES;
    for (const integer of [sensorId, offset, length, count]) at = index.writeUInt32LE(integer, at);
    index.writeDoubleLE(last, index.writeDoubleLE(first, at));
  });
  return index;
}

/** The frames that a pack's index, or a run of its entries, lists. */
export function decodeIndex(
  index: Buffer,
  { key, inlineIn }: Pick<FrameRef, 'key' | 'inlineIn'>,
  wanted: (sensorId: number) => boolean = () => true,
): FrameRef[] {
  const view = new DataView(index.buffer, index.byteOffset, index.length);
  const frames: FrameRef[] = [];
  for (let at = 0; at < index.length; at += ENTRY_BYTES) {
    const sensorId = view.getUint32(at, true);
    if (!wanted(sensorId)) continue;
    frames.push({
      sensorId,
      offset: view.getUint32(at + 4, true),
      length: view.getUint32(at + 8, true),
      count: view.getUint32(at + 12, true),
      first: view.getFloat64(at + 16, true),
      last: view.getFloat64(at + 24, true),
      key,
      inlineIn,
    });
  }
  return frames;
}
