/** How a repack leaves out the samples that are being deleted, and how it commits that. */

import { outside, type Samples } from '../../lib/core/samples/samples.ts';
import { rangeOfDay, systemClock, type TimeRange } from '../../lib/core/time/time.ts';
import { manifestFrames } from '../../lib/storage/catalog/manifests.ts';
import { fulfilIntents, markSuperseded, withdrawIntents } from '../../lib/storage/catalog/objects.ts';
import { recordInManifest } from '../../lib/storage/catalog/outbox.ts';
import { findHotFrames } from '../../lib/storage/catalog/packs.ts';
import { type SensorRow, shardOf } from '../../lib/storage/catalog/sensors.ts';
import { renewSpans } from '../../lib/storage/catalog/spans.ts';
import { Overtaken, type Sql } from '../../lib/storage/postgres/database.ts';
import { noteRemoval } from '../../lib/storage/read/commits.ts';
import { keyStems } from '../../lib/storage/stores/keys.ts';
import type { Move } from '../move.ts';

/** Some sensors of one shard, and the part of one day in which they lose their samples. */
export interface Erasing {
  sensors: SensorRow[];
  range: TimeRange;
}

/** Passes on the samples that do not lie in the range. */
export async function* leaveOut(chunks: AsyncIterable<Samples>, range: TimeRange): AsyncGenerator<Samples> {
  for await (const chunk of chunks) {
    const kept = outside(chunk, range);
    if (kept.length > 0) yield kept;
  }
}

/**
 * Finishes the transaction of a repack that deletes, as `recordMove` does for any other. One manifest entry tells of
 * both the new frames and the deletion, so no reader of the store can learn of one without the other.
 */
export async function recordErasure(tx: Sql, move: Omit<Move, 'did'>, { sensors, range }: Erasing): Promise<void> {
  const { day, frames } = move;
  const ids = sensors.map(({ id }) => id);
  const names = sensors.map(({ name }) => name);
  // A restore takes the entry to mean that no earlier segment has anything left of these sensors' day.
  const hot = await findHotFrames(tx, ids, rangeOfDay(day));
  if (hot.some(({ key }) => key !== null)) throw new Overtaken();

  await fulfilIntents(tx, [...new Set(frames.map(({ key }) => key!))]);
  // An upload whose commit never came may hold the samples too.
  const uncommitted = await withdrawIntents(tx, keyStems(day, shardOf(ids[0]), names));
  const superseded = move.superseded.concat(uncommitted);
  const at = systemClock();
  const listed = manifestFrames(frames, move.sensors);
  const entryId = await recordInManifest(tx, { did: 'erase', day, names, range, at, frames: listed, superseded });
  await markSuperseded(tx, superseded, entryId);
  await noteRemoval(tx, ids);
  // This comes last, because ingest waits for these rows.
  await renewSpans(tx, ids, range, frames, at);
}
