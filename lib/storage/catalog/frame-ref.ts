import type { ByteRange } from '../stores/store.ts';

/** What the catalog knows of one frame: whose it is, what it spans, and where its bytes are. */
export interface FrameRef extends ByteRange {
  sensorId: number;
  count: number;
  first: number;
  last: number;
  /** The object that holds it, once it is shipped. */
  key: string | null;
  /** The pack that holds it inline, if one does. */
  inlineIn: number | null;
  /** Where its times are in the same object, if it shares them. */
  clock?: ByteRange;
  /** Only repacked frames have these, and they are read only on request. */
  summary?: Uint8Array;
  detail?: Uint8Array;
}

/** A clock counts towards the frame that follows it. */
export function storedBytes({ offset, length, clock }: FrameRef): number {
  return clock && clock.offset + clock.length === offset ? length + clock.length : length;
}

export function samplesIn(frames: FrameRef[] = []): number {
  return frames.reduce((sum, { count }) => sum + count, 0);
}

export function groupBySensor<T extends { sensorId: number }>(items: Iterable<T>): Map<number, T[]> {
  const groups = new Map<number, T[]>();
  for (const item of items) {
    const group = groups.get(item.sensorId);
    if (group) group.push(item);
    else groups.set(item.sensorId, [item]);
  }
  return groups;
}
