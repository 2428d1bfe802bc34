/**
 * Sealing, the first move of a sample: turns the buffer's JSON documents into columnar frames, which go into packs in
 * Postgres. The buffer's rows are only marked as sealed; `trim.ts` drops them later.
 */

import { concat, pick, type Samples, slice } from '../lib/core/samples/samples.ts';
import {
  markSealed,
  readUnsealed,
  type ShardBacklog,
  unsealedByShard,
  type UnsealedRow,
} from '../lib/storage/buffer/rows.ts';
import { packSamples } from '../lib/storage/catalog/pack.ts';
import { insertPack } from '../lib/storage/catalog/packs.ts';
import { type Sensor, sensorsById } from '../lib/storage/catalog/sensors.ts';
import { checkRolesReadFormat } from '../lib/storage/monitoring/older-roles.ts';
import { type Database, LOCKS } from '../lib/storage/postgres/database.ts';
import type { Settings } from '../lib/storage/settings.ts';
import { exclusively, type Pass, workThrough } from './pass.ts';

// Every query of a shard scans its unsealed rows, so there must never be many.
const DUE_BYTES = 4 * 1024 * 1024;
const DUE_ROWS = 256;
/** About how many bytes of the buffer one commit seals. */
const ROUND_BYTES = 8 * 1024 * 1024;
const SHARDS_AT_ONCE = 2;

export function isSealDue({ bytes, rows, age }: ShardBacklog, settings: Settings): boolean {
  return bytes >= DUE_BYTES || rows >= DUE_ROWS || age >= settings['seal-age'];
}

/**
 * Seals the rows that each due shard had when the call began, and returns how many samples that was. It is safe to
 * repeat and to race. A shard that fails holds up no other, and its error is thrown at the end.
 */
export async function seal(
  db: Database,
  pass: Pass,
  isDue: (backlog: ShardBacklog) => boolean = () => true,
): Promise<number> {
  let sealed = 0;
  const sealShard = async ({ shard, lastId }: ShardBacklog): Promise<void> => {
    while (!pass.signal?.aborted) {
      const rows = await readUnsealed(db, shard, lastId, ROUND_BYTES);
      if (rows.length === 0) return;
      await sealRows(db, shard, rows);
      for (const { sensorIds } of rows) sealed += sensorIds.length;
    }
  };
  const backlogs = await unsealedByShard(db);
  const due = backlogs.filter(isDue);
  if (due.length > 0) await checkRolesReadFormat(db);
  await workThrough(due, SHARDS_AT_ONCE, pass, (backlog) =>
    exclusively(db, [LOCKS.seal, backlog.shard], pass, () => sealShard(backlog)),
  );
  return sealed;
}

/** Seals exactly these rows. If another process has sealed any of them, it throws Overtaken and changes nothing. */
export async function sealRows(db: Database, shard: number, rows: UnsealedRow[]): Promise<void> {
  const samples = samplesBySensor(rows);
  const sensors = await sensorsById(db, [...samples.keys()]);
  const packs = await packSamples([...samples].map(([id, own]): [Sensor, Samples] => [sensors.get(id)!, own]));
  const rowIds = rows.map(({ id }) => id);
  // One transaction: a reader sees each sample in the buffer or in a frame, never in neither.
  await db.transaction(async (tx) => {
    const arrived = await markSealed(tx, shard, rowIds);
    for (const pack of packs) await insertPack(tx, pack, { arrived });
  });
}

/**
 * Returns each sensor's samples, mostly in order of time. They are windows on one set of columns, not copies, because
 * there may be thousands of sensors with a few samples each.
 */
function samplesBySensor(unordered: UnsealedRow[]): Map<number, Samples> {
  // Writes that were under way together commit in any order. To sort their rows costs far less than to sort samples.
  const rows = unordered.toSorted((a, b) => a.samples.time[0] - b.samples.time[0]);
  const all = concat(rows.map(({ samples }) => samples));
  const { ids, slots } = numberSensors(rows, all.length);

  // Each sensor's samples are counted first, which tells where they begin.
  const starts = new Uint32Array(ids.length + 1);
  for (const slot of slots) starts[slot + 1]++;
  for (let slot = 0; slot < ids.length; slot++) starts[slot + 1] += starts[slot];
  const next = starts.slice();
  const order = new Uint32Array(all.length);
  for (let place = 0; place < slots.length; place++) order[next[slots[place]]++] = place;

  const grouped = pick(all, order);
  return new Map(ids.map((id, slot) => [id, slice(grouped, starts[slot], starts[slot + 1])]));
}

/** Returns the sensors of some rows and, for each of their `count` samples, the place of its sensor among those. */
function numberSensors(rows: UnsealedRow[], count: number): { ids: number[]; slots: Uint32Array } {
  const ids: number[] = [];
  const slotsById = new Map<number, number>();
  const slots = new Uint32Array(count);
  let place = 0;
  let slot = 0;
  for (const { sensorIds } of rows) {
    for (let i = 0; i < sensorIds.length; i++) {
      const id = sensorIds[i];
      // Instruments keep an order, and a guess is cheaper than a search.
      slot = ids[slot + 1] === id ? slot + 1 : (slotsById.get(id) ?? ids.length);
      if (slot === ids.length) {
        ids.push(id);
        slotsById.set(id, slot);
      }
      slots[place++] = slot;
    }
  }
  return { ids, slots };
}
