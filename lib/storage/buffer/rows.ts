/**
 * Reads the buffer's unsealed rows, and flags them once their samples are in frames. The column that says that a row is
 * sealed is named `archived`.
 */

import { readDocuments } from '../../core/documents/document.ts';
import type { Samples } from '../../core/samples/samples.ts';
import { readFloatArray, readIntArray } from '../postgres/binary.ts';
import { Overtaken, type Sql } from '../postgres/database.ts';
import { NEEDS_DOCUMENTS, readParsed } from './parsed.ts';

export interface ShardBacklog {
  shard: number;
  rows: number;
  bytes: number;
  /** How many seconds the oldest row has waited. */
  age: number;
  lastId: number;
}

/** Says what waits to be sealed in each shard. The shard with the oldest row comes first. */
export function unsealedByShard(sql: Sql): Promise<ShardBacklog[]> {
  return sql.query(`
    SELECT shard, count(*) AS rows, sum(octet_length(documents)) AS bytes, max(id) AS "lastId",
           extract(epoch FROM now() - min(arrived)) AS age
    FROM samples_buffer WHERE NOT archived GROUP BY shard ORDER BY min(id)`);
}

export interface BufferRow {
  id: number;
  /** The sensor of each document. */
  sensorIds: Int32Array;
  /** The documents, one a line. */
  documents: Buffer;
}

/** A row of the buffer as sealing needs it. */
export interface UnsealedRow extends Omit<BufferRow, 'documents'> {
  /** One for each of `sensorIds`. */
  samples: Samples;
}

/**
 * Reads a shard's oldest unsealed rows up to `lastId`: about `bytes` of them, and at least one if there is any. A row's
 * documents are read only if it lacks something of them in `parsed`.
 */
export async function readUnsealed(sql: Sql, shard: number, lastId: number, bytes: number): Promise<UnsealedRow[]> {
  const rows = await sql.readBytes(`
    SELECT id, sensor_ids, times, parsed, CASE WHEN ${NEEDS_DOCUMENTS} THEN documents END FROM (
      SELECT *, sum(octet_length(documents)) OVER (ORDER BY id) - octet_length(documents) AS before FROM (
        SELECT id, sensor_ids, times, parsed, documents FROM samples_buffer
        WHERE shard = ${shard} AND NOT archived AND id <= ${lastId} ORDER BY id LIMIT 20000
      ) oldest
    ) measured WHERE before < ${bytes}`);
  return rows.map(([rowId, ids, times, parsed, documents]) => {
    const id = Number(rowId!.readBigInt64BE());
    const sensorIds = readIntArray(ids!);
    const samples = parsed
      ? readParsed(parsed, readFloatArray(times!), documents)
      : readDocuments(documents!, sensorIds.length);
    if (samples?.length !== sensorIds.length) throw new Error(`Row ${id} of samples_buffer is damaged`);
    return { id, sensorIds, samples };
  });
}

/**
 * Flags rows as sealed. Call it in the transaction that stores their frames. It throws Overtaken if another process has
 * sealed any of them, and otherwise returns when the oldest of them arrived.
 *
 * It flags exactly these rows, never all up to some id, because a row with a lower id may have committed since they
 * were read.
 */
export async function markSealed(tx: Sql, shard: number, ids: number[]): Promise<number> {
  const flagged = await tx.query<{ arrived: number }>(
    `UPDATE samples_buffer SET archived = true WHERE shard = $1 AND NOT archived AND id = ANY($2)
     RETURNING extract(epoch FROM arrived) AS arrived`,
    [shard, ids],
  );
  if (flagged.length !== ids.length) throw new Overtaken();
  return flagged.reduce((oldest, { arrived }) => Math.min(oldest, arrived), Infinity);
}
