/**
 * The hot part of the catalog, which lists the frames that have not been repacked. A row of the table `packs` is a
 * sealed pack, with its bytes inline, or a shipped segment, which has an object's key and may keep an inline copy.
 */

import { dayOf, type TimeRange } from '../../core/time/time.ts';
import type { BinaryQuery, BinaryRow } from '../postgres/binary.ts';
import { Overtaken, readBinary, type Sql } from '../postgres/database.ts';
import type { ByteRange } from '../stores/store.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import { decodeIndex, encodeIndex, ENTRY_BYTES, type IndexEntry, type Pack } from './pack.ts';
import { byShard, shardOf } from './sensors.ts';

/** The values of the columns first, last, count, sensor_ids and index. */
function indexColumns(entries: IndexEntry[]): unknown[] {
  return [
    entries.reduce((first, entry) => Math.min(first, entry.first), Infinity),
    entries.reduce((last, entry) => Math.max(last, entry.last), -Infinity),
    entries.reduce((count, entry) => count + entry.count, 0),
    `{${entries.map(({ sensorId }) => sensorId).join()}}`,
    encodeIndex(entries),
  ];
}

/** Where a pack's samples have come from, unless that is an import. */
interface PackOrigin {
  /** For a segment, its object's key, and the time at which the oldest pack that went into it was sealed. */
  key?: string;
  sealed?: number;
  /** When the oldest of them came into the buffer. */
  arrived?: number;
}

/** Stores a pack with its bytes inline. With a `key` it is a segment. */
export async function insertPack(tx: Sql, pack: Pack, { key, sealed, arrived }: PackOrigin = {}): Promise<void> {
  const outlines = pack.joinedOutlines();
  const outlineColumns = [outlines?.bytes, outlines && `{${outlines.ends.join()}}`];
  await tx.query(
    `INSERT INTO packs (first, last, count, sensor_ids, index, shard, day, bytes, size, object_key, sealed, arrived,
                        outlines, outline_ends)
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8, octet_length($8::bytea), $9, coalesce(to_timestamp($10), now()),
             to_timestamp($11), $12, $13)`,
    [...indexColumns(pack.entries), pack.shard, pack.day, pack.bytes(), key, sealed, arrived, ...outlineColumns],
  );
}

/** Enters frames of one day and one object, which is already in the store, as a segment for each of their shards. */
export async function adoptSegment(tx: Sql, frames: FrameRef[]): Promise<void> {
  const bySensor = groupBySensor(frames);
  for (const [shard, ids] of byShard(bySensor.keys())) {
    const own = ids.flatMap((id) => bySensor.get(id)!);
    const { first, key } = own[0];
    const size = own.reduce((sum, { length }) => sum + length, 0);
    await tx.query(
      `INSERT INTO packs (first, last, count, sensor_ids, index, shard, day, size, object_key)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
      [...indexColumns(own), shard, dayOf(first), size, key],
    );
  }
}

/** The packs of one shard and day: the unit of shipping and repacking. */
export interface ShardDay {
  shard: number;
  day: number;
}

export interface PackGroup extends ShardDay {
  bytes: number;
  /** When its oldest pack was sealed, and how many seconds ago. */
  sealed: number;
  age: number;
  lastId: number;
}

export type PackKind = 'unshipped' | 'all';

/** Sums up the packs of each shard and day, earliest day first. */
export function packGroups(sql: Sql, kind: PackKind): Promise<PackGroup[]> {
  return sql.query(
    `SELECT shard, day, sum(size) AS bytes, max(id) AS "lastId",
            extract(epoch FROM min(sealed)) AS sealed, extract(epoch FROM now() - min(sealed)) AS age
     FROM packs WHERE $1 OR object_key IS NULL GROUP BY day, shard ORDER BY day, shard`,
    [kind === 'all'],
  );
}

export interface StoredPack {
  id: number;
  key: string | null;
  sealed: number;
  /** When the oldest of its samples reached the database. */
  arrived: number;
  frames: FrameRef[];
}

interface PackRow extends Pick<FrameRef, 'key' | 'inlineIn'> {
  id: number;
  index: Buffer;
}

const PACK_COLUMNS = 'id, object_key AS key, CASE WHEN bytes IS NOT NULL THEN id END AS "inlineIn"';

/** Outlines go with the inline copy, and when the index that they are in step with changes. */
const NO_OUTLINES = 'outlines = NULL, outline_ends = NULL';
const INLINE_SIZE = 'size + coalesce(octet_length(outlines), 0)';

/** Limits for `readPacks` that leave no pack out. */
export const ALL_PACKS = { frames: 2 ** 25, bytes: Infinity };

/**
 * Reads the indexes of a group's oldest packs with ids above `afterId`. It gives about as many frames and bytes as
 * `most` allows, and at least one pack if there is any.
 */
export async function readPacks(
  sql: Sql,
  { shard, day }: ShardDay,
  kind: PackKind,
  afterId: number,
  most: { frames: number; bytes: number },
): Promise<StoredPack[]> {
  const rows = await sql.query<PackRow & { sealed: number; arrived: number }>(
    `SELECT ${PACK_COLUMNS}, index, extract(epoch FROM sealed) AS sealed,
            extract(epoch FROM coalesce(arrived, sealed)) AS arrived FROM (
       SELECT *, sum(size) OVER earlier AS bytes_before, sum(octet_length(index)) OVER earlier AS index_before
       FROM packs WHERE shard = $1 AND day = $2 AND ($3 OR object_key IS NULL) AND id > $4
       WINDOW earlier AS (ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
     ) measured WHERE coalesce(index_before < $5 AND bytes_before < $6::float8, true) ORDER BY id`,
    [shard, day, kind === 'all', afterId, most.frames * ENTRY_BYTES, most.bytes],
  );
  return rows.map((row) => {
    const { id, key, sealed, arrived } = row;
    return { id, key, sealed, arrived, frames: decodeIndex(row.index, row) };
  });
}

/**
 * Takes out of packs the frames for which `leaves` is true, and drops the packs that are left empty. Call it in a
 * transaction. It returns the keys of the segments that no frame refers to any longer, and throws Overtaken if any of
 * the packs has changed since it was read.
 */
export async function removeFrames(
  tx: Sql,
  packs: StoredPack[],
  leaves: (frame: FrameRef) => boolean,
): Promise<string[]> {
  await lockUnchanged(tx, packs);
  const emptied: StoredPack[] = [];
  for (const pack of packs) {
    const kept = pack.frames.filter((frame) => !leaves(frame));
    if (kept.length === 0) {
      emptied.push(pack);
    } else if (kept.length < pack.frames.length) {
      await tx.query(
        `UPDATE packs SET (first, last, count, sensor_ids, index) = ($1, $2, $3, $4, $5), ${NO_OUTLINES} WHERE id = $6`,
        [...indexColumns(kept), pack.id],
      );
    }
  }
  return deletePacks(tx, emptied);
}

/** Locks packs until the commit, and throws Overtaken if any has changed or gone since it was read. */
async function lockUnchanged(tx: Sql, packs: StoredPack[]): Promise<void> {
  const locked = await tx.query<{ id: number; frames: number }>(
    `SELECT id, octet_length(index) / ${ENTRY_BYTES} AS frames FROM packs WHERE id = ANY($1) ORDER BY id FOR UPDATE`,
    [packs.map(({ id }) => id)],
  );
  // An index only ever shrinks, so one of the same length is the same.
  const lengths = new Map(locked.map(({ id, frames }) => [id, frames]));
  if (packs.some(({ id, frames }) => lengths.get(id) !== frames.length)) throw new Overtaken();
}

/** Deletes packs, and returns the keys of those of their segments that no other pack refers to. */
async function deletePacks(tx: Sql, packs: StoredPack[]): Promise<string[]> {
  await tx.query('DELETE FROM packs WHERE id = ANY($1)', [packs.map(({ id }) => id)]);
  // After a restore, packs of several shards may share a segment. The last to leave must see that it is the last.
  const keys = packs.map(({ key }) => key);
  await tx.query('SELECT pg_advisory_xact_lock(hashtext(key)) FROM (SELECT unnest($1::text[]) key ORDER BY 1) keys', [
    keys,
  ]);
  const unused = await tx.query<{ key: string }>(
    `SELECT DISTINCT key FROM unnest($1::text[]) key
     WHERE key IS NOT NULL AND NOT EXISTS (SELECT FROM packs WHERE object_key = key)`,
    [keys],
  );
  return unused.map(({ key }) => key);
}

/** Returns the shards whose packs still refer to any of these segments. */
export async function shardsHolding(sql: Sql, keys: string[]): Promise<number[]> {
  const rows = await sql.query<{ shard: number }>('SELECT DISTINCT shard FROM packs WHERE object_key = ANY($1)', [
    keys,
  ]);
  return rows.map(({ shard }) => shard);
}

/** By shard, the least and the greatest of some sensor ids. */
function idBoundsByShard(sensorIds: number[]): Map<number, { least: number; most: number }> {
  const bounds = new Map<number, { least: number; most: number }>();
  for (const id of sensorIds) {
    const known = bounds.get(shardOf(id));
    if (known) {
      known.least = Math.min(known.least, id);
      known.most = Math.max(known.most, id);
    } else {
      bounds.set(shardOf(id), { least: id, most: id });
    }
  }
  return bounds;
}

/**
 * Finds some sensors' frames in all the packs that touch a range, including frames that do not touch it themselves.
 * Only the part of each index from the first of those sensors to the last leaves Postgres, and likewise of outlines.
 */
export function findHotFrames(sql: Sql, sensorIds: number[], range: TimeRange): Promise<FrameRef[]> {
  return readBinary(sql, hotFramesQuery(sensorIds, range, false));
}

export function hotFramesQuery(sensorIds: number[], range: TimeRange, withOutlines: boolean): BinaryQuery<FrameRef[]> {
  const bounds = idBoundsByShard(sensorIds);
  const leastIds = [...bounds.values()].map(({ least }) => least);
  const mostIds = [...bounds.values()].map(({ most }) => most);
  const outlinesBefore = 'coalesce(outline_ends[low], 0)';
  const outlines = `substring(outlines FROM ${outlinesBefore} + 1 FOR outline_ends[high] - ${outlinesBefore})`;
  const select = `
    SELECT key, "inlineIn", substring(index FROM low * ${ENTRY_BYTES} + 1 FOR (high - low) * ${ENTRY_BYTES})
           ${withOutlines ? `, ${outlines}` : ''}
    FROM (
      -- width_bucket is a binary search. OFFSET 0 keeps it from being done again for each use.
      SELECT ${PACK_COLUMNS}, first, index, ${withOutlines ? 'outlines, outline_ends,' : ''}
             width_bucket(least_id - 1, sensor_ids) AS low, width_bucket(most_id, sensor_ids) AS high
      FROM unnest('{${[...bounds.keys()].join()}}'::int[], '{${leastIds.join()}}'::int[], '{${mostIds.join()}}'::int[])
        wanted (shard, least_id, most_id) JOIN packs USING (shard)
      WHERE day BETWEEN ${dayOf(range.start)} AND ${dayOf(range.end)}
        AND last >= '${range.start}'::float8 AND first < '${range.end}'::float8 OFFSET 0
    ) found WHERE high > low ORDER BY first`;
  return { select, decode: (rows) => framesOfIndexes(rows, new Set(sensorIds)) };
}

function framesOfIndexes(rows: BinaryRow[], wanted: Set<number>): FrameRef[] {
  const isWanted = (id: number): boolean => wanted.has(id);
  const frames: FrameRef[] = [];
  for (const [key, inlineIn, index, outlines] of rows) {
    const place = { key: key?.toString() ?? null, inlineIn: inlineIn ? Number(inlineIn.readBigInt64BE()) : null };
    for (const frame of decodeIndex(index!, place, isWanted, outlines)) frames.push(frame);
  }
  return frames;
}

/**
 * Reads ranges of inline packs, in their order. A range is undefined if its pack has been shipped, repacked or evicted.
 */
export async function readInline(sql: Sql, ranges: (ByteRange & { pack: number })[]): Promise<(Buffer | undefined)[]> {
  const packs = ranges.map(({ pack }) => pack).join();
  const starts = ranges.map(({ offset }) => offset).join();
  const lengths = ranges.map(({ length }) => length).join();
  const rows = await sql.readBytes(`
    SELECT (SELECT substring(bytes FROM start + 1 FOR length) FROM packs WHERE id = pack)
    FROM unnest('{${packs}}'::bigint[], '{${starts}}'::int[], '{${lengths}}'::int[])
      WITH ORDINALITY wanted (pack, start, length, place)
    ORDER BY place`);
  return rows.map(([bytes]) => bytes);
}

/** The size of the fast tier, which is all the packs whose bytes are in Postgres. */
export async function inlineBytes(sql: Sql): Promise<number> {
  const [{ bytes }] = await sql.query<{ bytes: number }>(
    `SELECT coalesce(sum(${INLINE_SIZE}), 0) AS bytes FROM packs WHERE bytes IS NOT NULL`,
  );
  return bytes;
}

/** Drops the inline copies of the oldest segments until at least `bytes` are freed, or none is left. */
export async function evictInline(sql: Sql, bytes: number): Promise<void> {
  await sql.query(
    `UPDATE packs SET bytes = NULL, ${NO_OUTLINES} WHERE id IN (
       SELECT id FROM packs WHERE id IN (
         SELECT id FROM (
           SELECT id, sum(${INLINE_SIZE}) OVER (ORDER BY day, id) - (${INLINE_SIZE}) AS before
           FROM packs WHERE bytes IS NOT NULL AND object_key IS NOT NULL
         ) measured WHERE before < $1
       ) FOR UPDATE SKIP LOCKED)`,
    [Math.ceil(bytes)],
  );
}

/** Drops a segment's inline copy, so that it is read from the store. A pack that is not shipped keeps its bytes. */
export async function dropInlineCopy(sql: Sql, pack: number): Promise<void> {
  await sql.query(`UPDATE packs SET bytes = NULL, ${NO_OUTLINES} WHERE id = $1 AND object_key IS NOT NULL`, [pack]);
}
