/**
 * Shipping, the move that gets a sample into the store: merges a shard's packs of one day into a segment, and uploads
 * it. A copy of the segment stays inline in Postgres for as long as the setting `fast-tier-bytes` allows.
 */

import { recordIntents } from '../lib/storage/catalog/objects.ts';
import { Pack, sealedFrames } from '../lib/storage/catalog/pack.ts';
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
import { checkRolesReadFormat } from '../lib/storage/monitoring/older-roles.ts';
import type { Settings } from '../lib/storage/settings.ts';
import { segmentKey } from '../lib/storage/stores/keys.ts';
import { addMoved, mergeEach, type Moved, moveGroup, nothingMoved, recordMove } from './move.ts';
import { type Pass, workThrough } from './pass.ts';

/** A segment is built in memory. A group that has this much is shipped without waiting for its hour. */
const ROUND = { frames: 200_000, bytes: 24 * 1024 * 1024 };
const GROUPS_AT_ONCE = 1;

export function isShipDue({ bytes, age }: PackGroup, settings: Settings): boolean {
  return bytes >= ROUND.bytes || age >= settings['ship-every'];
}

/**
 * Ships each group of unshipped packs that is due, and returns what it wrote. It is safe to repeat and to race.
 * A sensor whose frames cannot be read stays in its packs, and its error is thrown after the others are done.
 */
export async function ship(
  archive: Archive,
  pass: Pass,
  isDue: (group: PackGroup) => boolean = () => true,
): Promise<Moved> {
  const total = nothingMoved();
  const groups = await packGroups(archive.db, 'unshipped');
  const due = groups.filter(isDue);
  if (due.length > 0) await checkIdentity(archive);
  await workThrough(due, GROUPS_AT_ONCE, pass, (group) =>
    moveGroup(archive, group, pass, {
      takes: 'unshipped',
      round: ROUND,
      move: (packs) => shipPacks(archive, group, packs, total),
    }),
  );
  return total;
}

/** Makes one segment of `packs`, and adds it to `total`. Returns the errors of sensors that it had to leave in them. */
async function shipPacks(
  archive: Archive,
  { shard, day }: ShardDay,
  packs: StoredPack[],
  total: Moved,
): Promise<unknown[]> {
  await checkRolesReadFormat(archive.db);
  const segment = new Pack(shard, day);
  const inPacks = packs.flatMap(({ frames }) => frames);
  const { sensors, failures } = await mergeEach(archive, inPacks, async ({ id, name }, samples) => {
    // A sensor's frames are added only once all are made, so that one which fails leaves nothing in the segment.
    for (const frame of await sealedFrames(name, samples)) segment.add(id, frame);
  });
  if (sensors.size === 0) return failures;

  const key = segmentKey(day, shard);
  const frames = segment.entries.map((entry) => ({ ...entry, key, inlineIn: null }));
  const oldestSealed = Math.min(...packs.map(({ sealed }) => sealed));
  await recordIntents(archive.db, [key]);
  await archive.store.put(key, segment.bytes());
  // A crash before this commit leaves the packs as they were, and an object that its intent will have collected.
  await archive.db.transaction(async (tx) => {
    await removeFrames(tx, packs, ({ sensorId }) => sensors.has(sensorId));
    await insertPack(tx, segment, { key, sealed: oldestSealed });
    await recordMove(tx, { did: 'ship', day, sensors, frames, superseded: [] });
  });
  addMoved(total, frames);
  return failures;
}

// These are fractions of the budget. Freeing starts below the budget, since sealing goes on meanwhile.
const HIGH_WATER = 0.9;
const LOW_WATER = 0.8;

/**
 * Keeps the inline frames under `budget` bytes. It drops the inline copies of segments, oldest first. If that is not
 * enough, it ships packs before they are due, so that their copies can be dropped too.
 */
export async function keepBudget(archive: Archive, pass: Pass, budget: number): Promise<void> {
  const { db } = archive;
  const excess = async (): Promise<number> => (await inlineBytes(db)) - budget * LOW_WATER;
  const evict = async (): Promise<void> => evictInline(db, await excess());

  const used = await inlineBytes(db);
  if (used <= budget * HIGH_WATER) return;
  await evict();
  let bytesToFree = await excess();
  if (bytesToFree <= 0) return;

  const isNeeded = ({ bytes }: PackGroup): boolean => {
    if (bytesToFree <= 0) return false;
    bytesToFree -= bytes;
    return true;
  };
  try {
    await ship(archive, pass, isNeeded);
  } finally {
    await evict();
  }
}
