import type { TimeRange } from '../../core/time/time.ts';
import { dayOf } from '../../core/time/time.ts';
import { Overtaken, type Sql } from '../postgres/database.ts';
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

/** `shipped` makes it a segment: its key, and when the oldest pack that went into it was sealed. */
export async function insertPack(tx: Sql, pack: Pack, shipped?: { key: string; sealed: number }): Promise<void> {
  await tx.query(
    `INSERT INTO packs (first, last, count, sensor_ids, index, shard, day, bytes, size, object_key, sealed)
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8, octet_length($8::bytea), $9, coalesce(to_timestamp($10), now()))`,
    [...indexColumns(pack.entries), pack.shard, pack.day, pack.bytes(), shipped?.key, shipped?.sealed],
  );
}

/** Enters frames of an object that is already in the store. */
export async function adoptSegment(tx: Sql, frames: FrameRef[]): Promise<void> {
  const bySensor = groupBySensor(frames);
  for (const [shard, ids] of byShard(bySensor.keys())) {
    const own = ids.flatMap((id) => bySensor.get(id)!);
    await tx.query(
      `INSERT INTO packs (first, last, count, sensor_ids, index, shard, day, size, object_key)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
      [
        ...indexColumns(own),
        shard,
        dayOf(own[0].first),
        own.reduce((size, { length }) => size + length, 0),
        own[0].key,
      ],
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
  frames: FrameRef[];
}

interface PackRow extends Pick<FrameRef, 'key' | 'inlineIn'> {
  id: number;
  index: Buffer;
}

const PACK_COLUMNS = 'id, object_key AS key, CASE WHEN bytes IS NOT NULL THEN id END AS "inlineIn"';

/** The oldest packs of a group with ids above `afterId`: about as many frames and bytes as `most` allows. */
export async function readPacks(
  sql: Sql,
  { shard, day }: ShardDay,
  kind: PackKind,
  afterId: number,
  most: { frames: number; bytes: number },
): Promise<StoredPack[]> {
  const rows = await sql.query<PackRow & { sealed: number }>(
    `SELECT ${PACK_COLUMNS}, index, extract(epoch FROM sealed) AS sealed FROM (
       SELECT *, sum(size) OVER earlier AS bytes_before, sum(octet_length(index)) OVER earlier AS index_before
       FROM packs WHERE shard = $1 AND day = $2 AND ($3 OR object_key IS NULL) AND id > $4
       WINDOW earlier AS (ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
     ) measured WHERE coalesce(index_before < $5 AND bytes_before < $6::float8, true) ORDER BY id`,
    [shard, day, kind === 'all', afterId, most.frames * ENTRY_BYTES, most.bytes],
  );
  return rows.map((row) => ({ id: row.id, key: row.key, sealed: row.sealed, frames: decodeIndex(row.index, row) }));
}

/**
 * Takes the frames that `leave` out of packs, and drops the packs that are left empty.
 * Returns the keys of segments that no frame refers to any longer.
 */
export async function removeFrames(
  tx: Sql,
  packs: StoredPack[],
  leaves: (frame: FrameRef) => boolean,
): Promise<string[]> {
  const locked = await tx.query<{ id: number; frames: number }>(
    `SELECT id, octet_length(index) / ${ENTRY_BYTES} AS frames FROM packs WHERE id = ANY($1) ORDER BY id FOR UPDATE`,
    [packs.map(({ id }) => id)],
  );
  // An index only ever shrinks, so one of the same length is the same.
  const lengths = new Map(locked.map(({ id, frames }) => [id, frames]));
  if (packs.some(({ id, frames }) => lengths.get(id) !== frames.length)) throw new Overtaken();

  const emptied: StoredPack[] = [];
  for (const pack of packs) {
    const kept = pack.frames.filter((frame) => !leaves(frame));
    if (kept.length === 0) emptied.push(pack);
    else if (kept.length < pack.frames.length) {
      await tx.query('UPDATE packs SET (first, last, count, sensor_ids, index) = ($1, $2, $3, $4, $5) WHERE id = $6', [
        ...indexColumns(kept),
        pack.id,
      ]);
    }
  }
  await tx.query('DELETE FROM packs WHERE id = ANY($1)', [emptied.map(({ id }) => id)]);
  // After a restore, packs of several shards may share a segment. The last to leave must see that it is the last.
  const keys = emptied.map(({ key }) => key);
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

/** Some sensors' frames in all packs that touch a range. Only their part of each index leaves Postgres. */
export async function findHotFrames(sql: Sql, sensorIds: number[], range: TimeRange): Promise<FrameRef[]> {
  const bounds = new Map<number, [number, number]>();
  for (const id of sensorIds) {
    const [least, most] = bounds.get(shardOf(id)) ?? [id, id];
    bounds.set(shardOf(id), [Math.min(least, id), Math.max(most, id)]);
  }
  const rows = await sql.query<PackRow>(
    `SELECT id, key, "inlineIn", substring(index FROM low * ${ENTRY_BYTES} + 1 FOR (high - low) * ${ENTRY_BYTES}) AS index
     FROM (
       -- width_bucket is a binary search. OFFSET 0 keeps it from being done again for each use.
       SELECT ${PACK_COLUMNS}, index, width_bucket(least_id - 1, sensor_ids) AS low, width_bucket(most_id, sensor_ids) AS high
       FROM unnest($1::int[], $2::int[], $3::int[]) wanted (shard, least_id, most_id) JOIN packs USING (shard)
       WHERE day BETWEEN $4 AND $5 AND last >= $6 AND first < $7 OFFSET 0
     ) found WHERE high > low`,
    [
      [...bounds.keys()],
      [...bounds.values()].map(([least]) => least),
      [...bounds.values()].map(([, most]) => most),
      dayOf(range.start),
      dayOf(range.end),
      range.start,
      range.end,
    ],
  );
  const wanted = new Set(sensorIds);
  return rows.flatMap((row) => decodeIndex(row.index, row, (id) => wanted.has(id)));
}

/** Bytes of inline packs. Undefined for each pack that has since been shipped, repacked or evicted. */
export async function readInline(sql: Sql, ranges: (ByteRange & { pack: number })[]): Promise<(Buffer | undefined)[]> {
  const [packs, starts, lengths] = (['pack', 'offset', 'length'] as const).map((field) =>
    ranges.map((range) => range[field]).join(),
  );
  const rows = await sql.readBytes(`
    SELECT (SELECT substring(bytes FROM start + 1 FOR length) FROM packs WHERE id = pack)
    FROM unnest('{${packs}}'::bigint[], '{${starts}}'::int[], '{${lengths}}'::int[])
      WITH ORDINALITY wanted (pack, start, length, place)
    ORDER BY place`);
  return rows.map(([bytes]) => bytes);
}

export async function inlineBytes(sql: Sql): Promise<number> {
  const [{ bytes }] = await sql.query<{ bytes: number }>(
    'SELECT coalesce(sum(size), 0) AS bytes FROM packs WHERE bytes IS NOT NULL',
  );
  return bytes;
}

/** Drops the inline copies of the oldest segments until at least `bytes` are freed, or none is left. */
export async function evictInline(sql: Sql, bytes: number): Promise<void> {
  await sql.query(
    `UPDATE packs SET bytes = NULL WHERE id IN (
       SELECT id FROM packs WHERE id IN (
         SELECT id FROM (
           SELECT id, sum(size) OVER (ORDER BY day, id) - size AS before
           FROM packs WHERE bytes IS NOT NULL AND object_key IS NOT NULL
         ) measured WHERE before < $1
       ) FOR UPDATE SKIP LOCKED)`,
    [Math.ceil(bytes)],
  );
}

/** Leaves a shipped pack in the store alone. */
export async function dropInlineCopy(sql: Sql, pack: number): Promise<void> {
  await sql.query('UPDATE packs SET bytes = NULL WHERE id = $1 AND object_key IS NOT NULL', [pack]);
}
