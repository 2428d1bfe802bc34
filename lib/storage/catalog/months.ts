/**
 * The cold part of the catalog, which lists the repacked frames. The table `sensor_months` has one row for each sensor
 * and month, with three CBOR arrays in step: the frames' places, their summaries and their finer buckets.
 */

import { decodeCbor, encodeCbor } from '../../core/format/cbor.ts';
import { DAY, dayOf, monthOf, type TimeRange } from '../../core/time/time.ts';
import type { BinaryQuery, BinaryRow } from '../postgres/binary.ts';
import { readBinary, type Sql } from '../postgres/database.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import { changeOutlines } from './outlines.ts';
import { byShard } from './sensors.ts';
import { changeReferences } from './shared.ts';
import { changeTotals } from './totals.ts';

/** An element of the column `frames`. Only `fromStored` and `toStored` know its positions. */
type StoredFrame = [
  key: string,
  offset: number,
  length: number,
  count: number,
  first: number,
  last: number,
  sharedTimesOffset?: number,
  sharedTimesLength?: number,
];

function fromStored(sensorId: number, stored: StoredFrame, summary?: Uint8Array, detail?: Uint8Array): FrameRef {
  const [key, offset, length, count, first, last, timesOffset, timesLength] = stored;
  const sharedTimes = timesOffset === undefined ? undefined : { offset: timesOffset, length: timesLength! };
  return { sensorId, offset, length, count, first, last, key, inlineIn: null, sharedTimes, summary, detail };
}

function toStored({ key, offset, length, count, first, last, sharedTimes }: FrameRef): StoredFrame {
  if (!sharedTimes) return [key!, offset, length, count, first, last];
  return [key!, offset, length, count, first, last, sharedTimes.offset, sharedTimes.length];
}

/** How much to read beside the frames' places: nothing, their summaries, or their finer buckets as well. */
export type Depth = 'frames' | 'summaries' | 'details';

const COLUMNS: Record<Depth, string> = {
  frames: 'sensor_id, frames',
  summaries: 'sensor_id, frames, summaries',
  details: 'sensor_id, frames, summaries, details',
};

/** Decodes a row that has the columns of any depth. */
function framesOf([id, frames, summaries, details]: BinaryRow): FrameRef[] {
  const sensorId = id!.readInt32BE();
  const summaryList = summaries && decodeCbor<Uint8Array[]>(summaries);
  const detailList = details && decodeCbor<Uint8Array[]>(details);
  const frameList = decodeCbor<StoredFrame[]>(frames!);
  return frameList.map((stored, i) => fromStored(sensorId, stored, summaryList?.[i], detailList?.[i]));
}

/** Finds some sensors' repacked frames of every month that a range touches, including frames outside the range. */
export function findColdFrames(sql: Sql, sensorIds: number[], range: TimeRange, depth: Depth): Promise<FrameRef[]> {
  return readBinary(sql, coldFramesQuery(sensorIds, range, depth));
}

export function coldFramesQuery(sensorIds: number[], range: TimeRange, depth: Depth): BinaryQuery<FrameRef[]> {
  const select = `
    SELECT ${COLUMNS[depth]} FROM sensor_months
    WHERE sensor_id = ANY('{${sensorIds.join()}}') AND month BETWEEN ${monthOf(range.start)} AND ${monthOf(range.end)}`;
  return { select, decode: (rows) => rows.flatMap(framesOf) };
}

/** Finds some sensors' repacked frames of one month, which is counted as `monthOf` does. */
export function findMonthFrames(sql: Sql, sensorIds: number[], month: number, depth: Depth): Promise<FrameRef[]> {
  const start = Date.UTC(1970, month) / 1000;
  return findColdFrames(sql, sensorIds, { start, end: start }, depth);
}

/** Finds, with their summaries, each sensor's frames of its last month before that of `time`, however long ago. */
export async function findEarlierFrames(sql: Sql, sensorIds: number[], time: number): Promise<FrameRef[]> {
  const rows = await sql.readBytes(`
    SELECT found.* FROM unnest('{${sensorIds.join()}}'::int[]) wanted (id), LATERAL (
      SELECT ${COLUMNS.summaries} FROM sensor_months
      WHERE sensor_id = id AND month < ${monthOf(time)} ORDER BY month DESC LIMIT 1
    ) found`);
  return rows.flatMap(framesOf);
}

/** Finds each sensor's frames of the first month in which it has any. */
export async function findEarliestFrames(sql: Sql, sensorIds: number[]): Promise<FrameRef[]> {
  const rows = await sql.readBytes(`
    SELECT found.* FROM unnest('{${sensorIds.join()}}'::int[]) wanted (id), LATERAL (
      SELECT ${COLUMNS.frames} FROM sensor_months WHERE sensor_id = id ORDER BY month LIMIT 1
    ) found`);
  return rows.flatMap(framesOf);
}

/** Finds some sensors' repacked frames of one day, without their summaries. */
export async function findDayFrames(sql: Sql, sensorIds: number[], day: number): Promise<FrameRef[]> {
  const frames = await findColdFrames(sql, sensorIds, { start: day * DAY, end: day * DAY }, 'frames');
  return frames.filter(({ first }) => dayOf(first) === day);
}

/** A day's bit in the `days` column of its month. */
export function dayBit(day: number): number {
  return 1 << (new Date(day * DAY * 1000).getUTCDate() - 1);
}

const SENSORS_AT_ONCE = 256;

/** Is given the frames that a sensor has for a day, with their summaries, and returns those that it is to have. */
export type DayChange = (sensorId: number, present: FrameRef[]) => FrameRef[];

/** The frames that a day had before a change, and those that it has after it. A frame that stays is in both. */
interface FrameSwap {
  old: FrameRef[];
  fresh: FrameRef[];
}

/**
 * Changes some sensors' repacked frames of one day, and keeps the totals and outlines in step. Call it in a transaction.
 * It returns the keys of the objects that no frame refers to any longer, and deletes none of them.
 */
export async function changeDayFrames(tx: Sql, day: number, sensorIds: number[], change: DayChange): Promise<string[]> {
  const swaps: FrameSwap[] = [];
  // Other days of this month share these rows. Their commits take turns, shard after shard so that none deadlocks.
  for (const [shard, ids] of byShard(sensorIds)) {
    await lockMonth(tx, shard, monthOf(day * DAY));
    const swap = await rewriteMonths(tx, day, ids, change);
    await changeTotals(tx, { day, shard }, swap.old, swap.fresh);
    swaps.push(swap);
  }
  const old = swaps.flatMap((swap) => swap.old);
  const fresh = swaps.flatMap((swap) => swap.fresh);
  await changeOutlines(tx, day, old, fresh);
  return changeReferences(tx, old, fresh);
}

/** Takes the lock under which a shard's rows of one month are changed. It is held until the transaction ends. */
export async function lockMonth(tx: Sql, shard: number, month: number): Promise<void> {
  await tx.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`skylog month ${shard} ${month}`]);
}

/** Applies a change to the rows of some sensors of one shard, whose lock the caller holds. */
async function rewriteMonths(tx: Sql, day: number, sensorIds: number[], change: DayChange): Promise<FrameSwap> {
  const start = day * DAY;
  const swap: FrameSwap = { old: [], fresh: [] };
  for (let from = 0; from < sensorIds.length; from += SENSORS_AT_ONCE) {
    const ids = sensorIds.slice(from, from + SENSORS_AT_ONCE);
    const present = groupBySensor(await findColdFrames(tx, ids, { start, end: start }, 'details'));
    const months: FrameRef[][] = [];
    for (const id of ids) {
      const frames = present.get(id) ?? [];
      const sameDay = frames.filter(({ first }) => dayOf(first) === day);
      const otherDays = frames.filter(({ first }) => dayOf(first) !== day);
      const changed = change(id, sameDay);
      swap.old.push(...sameDay);
      swap.fresh.push(...changed);
      months.push([...otherDays, ...changed].sort((a, b) => a.first - b.first));
    }
    await writeMonths(tx, monthOf(start), ids, months);
  }
  return swap;
}

/** Replaces each sensor's row of a month with its element of `months`. A row that is left without frames is deleted. */
export async function writeMonths(tx: Sql, month: number, sensorIds: number[], months: FrameRef[][]): Promise<void> {
  const column = (of: (frame: FrameRef) => unknown): Buffer[] => months.map((frames) => encodeCbor(frames.map(of)));
  await tx.query(
    `INSERT INTO sensor_months (month, sensor_id, frames, summaries, details, days)
     SELECT $1, * FROM unnest($2::int[], $3::bytea[], $4::bytea[], $5::bytea[], $6::int[])
     ON CONFLICT (sensor_id, month)
     DO UPDATE SET frames = excluded.frames, summaries = excluded.summaries, details = excluded.details, days = excluded.days`,
    [
      month,
      sensorIds,
      column(toStored),
      column(({ summary }) => summary),
      column(({ detail }) => detail),
      months.map((frames) => frames.reduce((days, { first }) => days | dayBit(dayOf(first)), 0)),
    ],
  );
  const emptied = sensorIds.filter((_, i) => months[i].length === 0);
  if (emptied.length === 0) return;
  await tx.query('DELETE FROM sensor_months WHERE sensor_id = ANY($1) AND month = $2', [emptied, month]);
}
