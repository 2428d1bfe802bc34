/**
 * The outlines of repacked frames, in the table `outlines`. They are derived, and are in no object and no manifest. So
 * they take no room in the store, and only the latest days' are kept. Those of packs are in `packs.ts`.
 */

import { dayOf, type TimeRange } from '../../core/time/time.ts';
import type { BinaryQuery, BinaryRow } from '../postgres/binary.ts';
import type { Sql } from '../postgres/database.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';

/**
 * Call it in the transaction that swaps a day's frames. A `fresh` frame that has an outline gets it stored, and one
 * that is among the `old` as well keeps what it has.
 */
export async function changeOutlines(tx: Sql, day: number, old: FrameRef[], fresh: FrameRef[]): Promise<void> {
  const kept = new Set(fresh);
  const gone = old.filter((frame) => !kept.has(frame));
  if (gone.length > 0) {
    await tx.query(
      `DELETE FROM outlines USING unnest($2::int[], $3::text[]) gone (id, key)
       WHERE day = $1 AND sensor_id = id AND object_key = key`,
      [day, gone.map(({ sensorId }) => sensorId), gone.map(({ key }) => key)],
    );
  }
  const outlined = fresh.filter(({ outline }) => outline);
  for (let from = 0; from < outlined.length; from += ROWS_AT_ONCE) {
    await insertOutlines(tx, day, outlined.slice(from, from + ROWS_AT_ONCE));
  }
}

const ROWS_AT_ONCE = 64;

/** Each outline is a parameter of its own, since in an array it would travel as text. */
async function insertOutlines(tx: Sql, day: number, frames: FrameRef[]): Promise<void> {
  const rows = frames.map(({ sensorId, key, outline }) => [sensorId, day, key, outline!.step, outline!.points]);
  const places = rows.map((row, i) => `(${row.map((_, column) => `$${i * row.length + column + 1}`).join()})`);
  await tx.query(
    `INSERT INTO outlines (sensor_id, day, object_key, step, points) VALUES ${places.join()}`,
    rows.flat(),
  );
}

/** Its result gives outlines to the repacked frames that have one, of these sensors and in this range. */
export function outlinesQuery(
  sensorIds: number[],
  { start, end }: TimeRange,
): BinaryQuery<(frames: FrameRef[]) => void> {
  if (sensorIds.length === 0) return { select: undefined, decode: () => () => undefined };
  const select = `
    SELECT sensor_id, object_key, step, points FROM outlines
    WHERE sensor_id = ANY('{${sensorIds.join()}}') AND day BETWEEN ${dayOf(start)} AND ${lastDayOf({ start, end })}`;
  return { select, decode: (rows) => (frames) => attach(rows, frames) };
}

function lastDayOf({ end }: TimeRange): number {
  return dayOf(Math.ceil(end) - 1);
}

/** A key is never used twice, and no object has two frames of one sensor, so an outline cannot meet a wrong frame. */
function attach(rows: BinaryRow[], frames: FrameRef[]): void {
  const bySensor = groupBySensor(frames);
  for (const [sensorId, objectKey, step, points] of rows) {
    const key = objectKey!.toString();
    const frame = bySensor.get(sensorId!.readInt32BE())?.find((one) => one.key === key);
    if (frame) frame.outline = { step: step!.readInt16BE(), points: points! };
  }
}

/** Deletes the outlines of the earliest days, until the others take no more than `budget` bytes. */
export async function evictOutlines(sql: Sql, budget: number): Promise<void> {
  await sql.query(
    `DELETE FROM outlines WHERE pg_total_relation_size('outlines') > $1 AND ctid IN (
       SELECT ctid FROM outlines WHERE ctid IN (
         SELECT ctid FROM (
           SELECT ctid, sum(octet_length(points)) OVER (ORDER BY day DESC, sensor_id, object_key) AS taken FROM outlines
         ) measured WHERE taken > $1
       ) FOR UPDATE SKIP LOCKED)`,
    [budget],
  );
}
