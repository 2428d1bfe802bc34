/**
 * Sealing, the first move of a sample: turns the buffer's JSON documents into columnar frames, which go into packs in
 * Postgres. The buffer's rows are only marked as sealed; `trim.ts` drops them later.
 */

import { readDocuments } from '../lib/core/documents/document.ts';
import { concat, pick, type Samples, slice } from '../lib/core/samples/samples.ts';
import {
  type BufferRow,
  markSealed,
  readUnsealed,
  type ShardBacklog,
  unsealedByShard,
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
export async function sealRows(db: Database, shard: number, rows: BufferRow[]): Promise<void> {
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
 * Returns each sensor's samples, in the order of their arrival. They are windows on one set of columns, not copies,
 * because there may be thousands of sensors with a few samples each.
 */
function samplesBySensor(rows: BufferRow[]): Map<number, Samples> {
  const all = concat(rows.map(samplesOfRow));
  const places = placesBySensor(rows);

  const order = new Uint32Array(all.length);
  let filled = 0;
  for (const own of places.values()) {
    order.set(own, filled);
    filled += own.length;
  }
  const grouped = pick(all, order);

  const windows = new Map<number, Samples>();
  let start = 0;
  for (const [sensorId, own] of places) {
    windows.set(sensorId, slice(grouped, start, start + own.length));
    start += own.length;
  }
  return windows;
}

function samplesOfRow({ id, sensorIds, documents }: BufferRow): Samples {
  const samples = readDocuments(documents, sensorIds.length);
  if (samples.length !== sensorIds.length) throw new Error(`Row ${id} of samples_buffer is damaged`);
  return samples;
}

/** Numbers the documents of all the rows from 0, and returns each sensor's numbers. */
function placesBySensor(rows: BufferRow[]): Map<number, number[]> {
  const places = new Map<number, number[]>();
  let place = 0;
  for (const { sensorIds } of rows) {
    for (const sensorId of sensorIds) {
      const own = places.get(sensorId);
      if (own) own.push(place);
      else places.set(sensorId, [place]);
      place++;
    }
  }
  return places;
}
