import { encodeFrames, type Frame } from '../lib/core/format/frame.ts';
import { recordIntents } from '../lib/storage/catalog/objects.ts';
import { Pack } from '../lib/storage/catalog/pack.ts';
import {
  evictInline,
  inlineBytes,
  insertPack,
  type PackGroup,
  packGroups,
  removeFrames,
  type ShardDay,
  type StoredPack,
} from '../lib/storage/catalog/packs.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import type { Settings } from '../lib/storage/settings.ts';
import { segmentKey } from '../lib/storage/stores/keys.ts';
import { addMoved, mergeEach, type Moved, moveGroup, recordMove } from './move.ts';
import { forEachShare, type Pass } from './pass.ts';

/** A segment is built in memory. A group that has this much is shipped without waiting for its hour. */
const ROUND = { frames: 200_000, bytes: 24 * 1024 * 1024 };

export function isShipDue({ bytes, age }: PackGroup, settings: Settings): boolean {
  return bytes >= ROUND.bytes || age >= settings['ship-every'];
}

/** Merges sealed packs into one segment for each shard and day, and uploads it. Safe to repeat and to race. */
export async function ship(
  archive: Archive,
  pass: Pass,
  isDue: (group: PackGroup) => boolean = () => true,
): Promise<Moved> {
  const total = { samples: 0, objects: 0, bytes: 0 };
  const groups = (await packGroups(archive.db, 'unshipped')).filter(isDue);
  if (groups.length > 0) await checkIdentity(archive);
  await forEachShare(groups, 1, pass, (group) =>
    moveGroup(archive, group, pass, {
      takes: 'unshipped',
      round: ROUND,
      move: (packs) => shipPacks(archive, group, packs, total),
    }),
  );
  return total;
}

async function shipPacks(
  archive: Archive,
  { shard, day }: ShardDay,
  packs: StoredPack[],
  total: Moved,
): Promise<unknown[]> {
  const segment = new Pack(shard, day);
  const { sensors, failures } = await mergeEach(
    archive,
    packs.flatMap(({ frames }) => frames),
    async ({ id, name }, samples) => {
      const frames: Frame[] = [];
      for await (const frame of encodeFrames(name, samples, 'quick')) frames.push(frame);
      for (const frame of frames) segment.add(id, frame);
    },
  );
  if (sensors.size === 0) return failures;

  const key = segmentKey(day, shard);
  const frames = segment.entries.map((entry) => ({ ...entry, key, inlineIn: null }));
  await recordIntents(archive.db, [key]);
  await archive.store.put(key, segment.bytes());
  // A crash before this commit leaves the packs as they were, and an object that its intent will have collected.
  await archive.db.transaction(async (tx) => {
    await removeFrames(tx, packs, ({ sensorId }) => sensors.has(sensorId));
    await insertPack(tx, segment, { key, sealed: Math.min(...packs.map(({ sealed }) => sealed)) });
    await recordMove(tx, { did: 'ship', day, sensors, frames, superseded: [] });
  });
  addMoved(total, frames);
  return failures;
}

// Action starts below the budget, since sealing goes on meanwhile.
const HIGH_WATER = 0.9;
const LOW_WATER = 0.8;

/** Keeps the inline frames under `budget` bytes: drops the copies of segments, oldest first, and ships early if need be. */
export async function keepBudget(archive: Archive, pass: Pass, budget: number): Promise<void> {
  const excess = async (): Promise<number> => (await inlineBytes(archive.db)) - budget * LOW_WATER;
  const evict = async (): Promise<void> => evictInline(archive.db, await excess());
  if ((await inlineBytes(archive.db)) <= budget * HIGH_WATER) return;
  await evict();
  let wanted = await excess();
  if (wanted <= 0) return;
  try {
    await ship(archive, pass, ({ bytes }) => (wanted -= bytes) + bytes > 0);
  } finally {
    await evict();
  }
}
