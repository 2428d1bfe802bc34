/**
 * Decides what the commit feed hears when a second site takes in a repacked day. A day is repacked again for many
 * reasons, and most of its samples are then not new.
 */

import type { Sql } from '../postgres/database.ts';
import { noteMissed, noteRemoval, noteRewrite } from '../read/commits.ts';
import { type FrameRef, samplesIn } from './frame-ref.ts';

/** Call it in the transaction that swaps the frames. Both maps are by sensor id, and are of one day. */
export async function announce(
  tx: Sql,
  replaced: Map<number, FrameRef[]>,
  fresh: Map<number, FrameRef[]>,
): Promise<void> {
  const newDays: FrameRef[] = [];
  const knownIds: number[] = [];
  let hasLateSamples = false;
  for (const [id, frames] of fresh) {
    const before = samplesIn(replaced.get(id));
    if (before === 0) {
      newDays.push(...frames);
    } else {
      knownIds.push(id);
      if (samplesIn(frames) > before) hasLateSamples = true;
    }
  }
  if (newDays.length > 0) await noteRewrite(tx, newDays);
  if (knownIds.length > 0) await noteRemoval(tx, knownIds);
  // It is not known which samples of those days are the late ones.
  if (hasLateSamples) await noteMissed(tx);
}
