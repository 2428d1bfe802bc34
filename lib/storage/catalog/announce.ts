// What followers of commits hear when a second site takes in a repacked day. A day is repacked again for many reasons,
// and most of its samples are then not new.

import type { Sql } from '../postgres/database.ts';
import { noteRemoval, noteRewrite } from '../read/commits.ts';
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
    if (before === 0) newDays.push(...frames);
    else knownIds.push(id);
    hasLateSamples ||= before > 0 && samplesIn(frames) > before;
  }
  if (newDays.length > 0) await noteRewrite(tx, newDays);
  if (knownIds.length > 0) await noteRemoval(tx, knownIds);
  // Which samples of those days are the late ones is not known. As after a trim, followers learn that they missed some.
  if (hasLateSamples) await tx.query('INSERT INTO changes (trimmed) VALUES (pg_current_xact_id())');
}
