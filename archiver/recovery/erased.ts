/**
 * Keeps deleted samples out of a restore. They may still be in a database that was rolled back to before their
 * deletion, or in an object that no manifest lists. Samples that came after the deletion must stay, even the same ones.
 */

import { decodeFrame } from '../../lib/core/format/frame.ts';
import type { Erasure } from '../../lib/core/format/manifest.ts';
import type { FoundFrame } from '../../lib/core/format/object.ts';
import { outside, type Samples } from '../../lib/core/samples/samples.ts';
import { type TimeRange, touches } from '../../lib/core/time/time.ts';
import { scrubSealed, unsealArrivals } from '../../lib/storage/buffer/scrub.ts';
import type { FrameRef } from '../../lib/storage/catalog/frame-ref.ts';
import { packSamples } from '../../lib/storage/catalog/pack.ts';
import { ALL_PACKS, insertPack, readPacks, removeFrames } from '../../lib/storage/catalog/packs.ts';
import { byShard, findSensors, type Sensor } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import type { Sql } from '../../lib/storage/postgres/database.ts';
import { FrameLoader } from '../../lib/storage/read/loader.ts';
import { erasedAmong } from '../../lib/storage/recovery/restoring.ts';
import { timeOfKey } from '../../lib/storage/stores/keys.ts';

/**
 * Makes a deletion in the packs of a database that never knew of it. Call it once the buffer is sealed. A pack that
 * only has samples from after the deletion is left alone. It is safe to repeat.
 */
export async function eraseFromPacks(archive: Archive, { day, names, range, at }: Erasure): Promise<void> {
  const { db } = archive;
  const byName = await findSensors(db, names);
  const sensors = new Map([...byName.values()].map((sensor) => [sensor.id, sensor]));
  const ids = [...sensors.keys()];
  const isErased = (frame: FrameRef): boolean => sensors.has(frame.sensorId) && touches(frame, range);
  const loader = new FrameLoader(archive, []);

  await scrubSealed(db, ids, range, at);
  for (const shard of byShard(ids).keys()) {
    for (const pack of await readPacks(db, { shard, day }, 'unshipped', 0, ALL_PACKS)) {
      const frames = pack.frames.filter(isErased);
      if (pack.arrived >= at || frames.length === 0) continue;
      const kept: [Sensor, Samples][] = [];
      for (const frame of frames) {
        const { samples } = await decodeFrame(await loader.load(frame));
        kept.push([sensors.get(frame.sensorId)!, outside(samples, range)]);
      }
      const replacements = await packSamples(kept);
      await db.transaction(async (tx) => {
        // The pack may also have had samples from after the deletion. Those are sealed again.
        await unsealArrivals(tx, ids, range, at);
        await removeFrames(tx, [pack], isErased);
        for (const replacement of replacements) await insertPack(tx, replacement, { arrived: pack.arrived });
      });
    }
  }
}

/** The frames of an object that no manifest lists, set against the deletions that came after it was made. */
export interface Spared {
  /** The frames that no such deletion reaches. */
  whole: FoundFrame[];
  /** What is left of the other frames, if anything is. */
  remains: { name: string; samples: Samples }[];
}

/** Call it during a restore, once the manifests are replayed. The frames are those of the object `key`, of one day. */
export async function spareUnerased(sql: Sql, key: string, day: number, frames: FoundFrame[]): Promise<Spared> {
  const names = frames.map(({ name }) => name);
  const erased = await erasedAmong(sql, day, names, timeOfKey(key));
  const spared: Spared = { whole: [], remains: [] };
  for (const frame of frames) {
    const ranges: TimeRange[] = erased.get(frame.name) ?? [];
    if (!ranges.some((range) => touches(frame, range))) {
      spared.whole.push(frame);
      continue;
    }
    let { samples } = await decodeFrame(frame.bytes);
    for (const range of ranges) samples = outside(samples, range);
    if (samples.length > 0) spared.remains.push({ name: frame.name, samples });
  }
  return spared;
}
