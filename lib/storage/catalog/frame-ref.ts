/** The catalog's description of a frame, which is the same for every tier. */

import type { Outline } from '../../core/outlines/outline.ts';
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
  /** Where its shared times lie in the same object, if it has no times of its own. */
  sharedTimes?: ByteRange;
  /** It is read only on request, and a frame may have none. */
  outline?: Outline;
  /** Only repacked frames have these, and they are read only on request. */
  summary?: Uint8Array;
  detail?: Uint8Array;
}

/**
 * The bytes that a frame takes in its object. Shared times are counted once, with the frame that lies right after them.
 */
export function storedBytes({ offset, length, sharedTimes }: FrameRef): number {
  const followsTimes = sharedTimes && sharedTimes.offset + sharedTimes.length === offset;
  return followsTimes ? length + sharedTimes.length : length;
}

export function samplesIn(frames: FrameRef[] = []): number {
  return frames.reduce((sum, { count }) => sum + count, 0);
}

/** Groups items by sensor id. Each group keeps the items' order. */
export function groupBySensor<T extends { sensorId: number }>(items: Iterable<T>): Map<number, T[]> {
  const groups = new Map<number, T[]>();
  for (const item of items) {
    const group = groups.get(item.sensorId);
    if (group) group.push(item);
    else groups.set(item.sensorId, [item]);
  }
  return groups;
}
