import { Overtaken, type Sql } from '../postgres/database.ts';

export interface ShardBacklog {
  shard: number;
  rows: number;
  bytes: number;
  /** Of the oldest row, in seconds. */
  age: number;
  lastId: number;
}

/** What waits to be sealed, oldest shard first. */
export function unsealedByShard(sql: Sql): Promise<ShardBacklog[]> {
  return sql.query(`
    SELECT shard, count(*) AS rows, sum(octet_length(documents)) AS bytes, max(id) AS "lastId",
           extract(epoch FROM now() - min(arrived)) AS age
    FROM samples_buffer WHERE NOT archived GROUP BY shard ORDER BY min(id)`);
}

export interface BufferRow {
  id: number;
  /** For each document. */
  sensorIds: Int32Array;
  /** One a line. */
  documents: Buffer;
}

/** A shard's oldest unsealed rows up to `lastId`: about `bytes` of them, and at least one if there is any. */
export async function readUnsealed(sql: Sql, shard: number, lastId: number, bytes: number): Promise<BufferRow[]> {
  const rows = await sql.readBytes(`
    SELECT id, sensor_ids, documents FROM (
      SELECT id, sensor_ids, documents, sum(octet_length(documents)) OVER (ORDER BY id) - octet_length(documents) AS before
      FROM (SELECT * FROM samples_buffer WHERE shard = ${shard} AND NOT archived AND id <= ${lastId} ORDER BY id LIMIT 20000) oldest
    ) measured WHERE before < ${bytes}`);
  return rows.map(([id, ids, documents]) => ({
    id: Number(id!.readBigInt64BE()),
    sensorIds: readIntArray(ids!),
    documents: documents!,
  }));
}

/** Postgres' binary form of an array, which is read many times faster than its text. */
export function readIntArray(sent: Buffer): Int32Array {
  const view = new DataView(sent.buffer, sent.byteOffset + 20, sent.length - 20);
  const ints = new Int32Array(view.byteLength / 8);
  for (let i = 0; i < ints.length; i++) ints[i] = view.getInt32(i * 8 + 4);
  return ints;
}

/** Flags exactly these rows, never "all up to": a row with a lower id may have committed since they were read. */
export async function markSealed(tx: Sql, shard: number, ids: number[]): Promise<void> {
  const flagged = await tx.query(
    'UPDATE samples_buffer SET archived = true WHERE shard = $1 AND NOT archived AND id = ANY($2) RETURNING id',
    [shard, ids],
  );
  if (flagged.length !== ids.length) throw new Overtaken();
}
