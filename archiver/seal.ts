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
import { type Database, LOCKS } from '../lib/storage/postgres/database.ts';
import type { Settings } from '../lib/storage/settings.ts';
import { exclusively, forEachShare, type Pass } from './pass.ts';

// Every query of a shard scans its unsealed rows, so there must never be many.
const DUE_BYTES = 4 * 1024 * 1024;
const DUE_ROWS = 256;
const ROUND_BYTES = 8 * 1024 * 1024;

export function isSealDue({ bytes, rows, age }: ShardBacklog, settings: Settings): boolean {
  return bytes >= DUE_BYTES || rows >= DUE_ROWS || age >= settings['seal-age'];
}

/** Moves buffered documents into inline frames, and returns how many. Safe to repeat and to race. */
export async function seal(
  db: Database,
  pass: Pass,
  isDue: (backlog: ShardBacklog) => boolean = () => true,
): Promise<number> {
  let sealed = 0;
  await forEachShare((await unsealedByShard(db)).filter(isDue), 2, pass, ({ shard, lastId }) =>
    exclusively(db, [LOCKS.seal, shard], pass, async () => {
      while (!pass.signal?.aborted) {
        const rows = await readUnsealed(db, shard, lastId, ROUND_BYTES);
        if (rows.length === 0) return;
        await sealRows(db, shard, rows);
        for (const { sensorIds } of rows) sealed += sensorIds.length;
      }
    }),
  );
  return sealed;
}

export async function sealRows(db: Database, shard: number, rows: BufferRow[]): Promise<void> {
  const samples = bySensor(rows);
  const sensors = await sensorsById(db, [...samples.keys()]);
  const packs = await packSamples([...samples].map(([id, own]): [Sensor, Samples] => [sensors.get(id)!, own]));
  // One transaction: a reader sees each sample in the buffer or in a frame, never in neither.
  await db.transaction(async (tx) => {
    await markSealed(
      tx,
      shard,
      rows.map(({ id }) => id),
    );
    for (const pack of packs) await insertPack(tx, pack);
  });
}

/** Each sensor's samples, as windows on one set of columns: there may be thousands of sensors with a few each. */
function bySensor(rows: BufferRow[]): Map<number, Samples> {
  const places = new Map<number, number[]>();
  let place = 0;
  const parts = rows.map(({ id, sensorIds, documents }) => {
    const samples = readDocuments(documents, sensorIds.length);
    if (samples.length !== sensorIds.length) throw new Error(`Row ${id} of samples_buffer is damaged`);
    for (const sensorId of sensorIds) {
      const own = places.get(sensorId);
      if (own) own.push(place++);
      else places.set(sensorId, [place++]);
    }
    return samples;
  });
  const order = new Uint32Array(place);
  let at = 0;
  for (const own of places.values()) order.set(own, (at += own.length) - own.length);
  const grouped = pick(concat(parts), order);
  at = 0;
  return new Map([...places].map(([id, own]) => [id, slice(grouped, at, (at += own.length))]));
}
