import { decodeCbor, encodeCbor } from '../../core/format/cbor.ts';
import { DAY, dayOf, monthOf, type TimeRange } from '../../core/time/time.ts';
import type { Sql } from '../postgres/database.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import { byShard } from './sensors.ts';
import { changeReferences } from './shared.ts';
import { changeTotals } from './totals.ts';

type StoredFrame = [
  key: string,
  offset: number,
  length: number,
  count: number,
  first: number,
  last: number,
  ...clock: number[],
];

/** How much to read beside the frames' places: nothing, their summaries, or their finer buckets as well. */
export type Depth = 'frames' | 'summaries' | 'details';

const COLUMNS: Record<Depth, string> = {
  frames: 'sensor_id, frames',
  summaries: 'sensor_id, frames, summaries',
  details: 'sensor_id, frames, summaries, details',
};

function framesOf([id, frames, summaries, details]: (Buffer | undefined)[]): FrameRef[] {
  const sensorId = id!.readInt32BE();
  const summaryList = summaries && decodeCbor<Uint8Array[]>(summaries);
  const detailList = details && decodeCbor<Uint8Array[]>(details);
  return decodeCbor<StoredFrame[]>(frames!).map(([key, offset, length, count, first, last, at, bytes], i) => {
    const [summary, detail] = [summaryList?.[i], detailList?.[i]];
    const clock = at === undefined ? undefined : { offset: at, length: bytes };
    return { sensorId, offset, length, count, first, last, key, inlineIn: null, clock, summary, detail };
  });
}

/** Some sensors' repacked frames in every month that a range touches. */
export async function findColdFrames(
  sql: Sql,
  sensorIds: number[],
  range: TimeRange,
  depth: Depth,
): Promise<FrameRef[]> {
  const rows = await sql.readBytes(`
    SELECT ${COLUMNS[depth]} FROM sensor_months
    WHERE sensor_id = ANY('{${sensorIds.join()}}') AND month BETWEEN ${monthOf(range.start)} AND ${monthOf(range.end)}`);
  return rows.flatMap(framesOf);
}

/** With their summaries, each sensor's frames of its last month before that of `time`, however long ago. */
export async function findEarlierFrames(sql: Sql, sensorIds: number[], time: number): Promise<FrameRef[]> {
  const rows = await sql.readBytes(`
    SELECT found.* FROM unnest('{${sensorIds.join()}}'::int[]) wanted (id), LATERAL (
      SELECT ${COLUMNS.summaries} FROM sensor_months
      WHERE sensor_id = id AND month < ${monthOf(time)} ORDER BY month DESC LIMIT 1
    ) found`);
  return rows.flatMap(framesOf);
}

export async function findDayFrames(sql: Sql, sensorIds: number[], day: number): Promise<FrameRef[]> {
  const frames = await findColdFrames(sql, sensorIds, { start: day * DAY, end: day * DAY }, 'frames');
  return frames.filter(({ first }) => dayOf(first) === day);
}

/** A day's bit in the `days` column of its month. */
export function dayBit(day: number): number {
  return 1 << (new Date(day * DAY * 1000).getUTCDate() - 1);
}

const SENSORS_AT_ONCE = 256;

/** Given the frames that a sensor has for a day, with their summaries: those that it is to have. */
export type DayChange = (sensorId: number, present: FrameRef[]) => FrameRef[];

/** Changes some sensors' frames of one day. Returns the keys of objects that no frame refers to any longer. */
export async function changeDayFrames(tx: Sql, day: number, sensorIds: number[], change: DayChange): Promise<string[]> {
  const month = monthOf(day * DAY);
  const [old, fresh]: FrameRef[][] = [[], []];
  // Other days of this month share these rows. Their commits take turns, shard after shard so that none deadlocks.
  for (const [shard, own] of byShard(sensorIds)) {
    await tx.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`skylog month ${shard} ${month}`]);
    const [before, after]: FrameRef[][] = [[], []];
    for (let from = 0; from < own.length; from += SENSORS_AT_ONCE) {
      const ids = own.slice(from, from + SENSORS_AT_ONCE);
      const present = groupBySensor(await findColdFrames(tx, ids, { start: day * DAY, end: day * DAY }, 'details'));
      const months = ids.map((id) => {
        const frames = present.get(id) ?? [];
        const sameDay = frames.filter(({ first }) => dayOf(first) === day);
        const changed = change(id, sameDay);
        before.push(...sameDay);
        after.push(...changed);
        return [...frames.filter((frame) => !sameDay.includes(frame)), ...changed].sort((a, b) => a.first - b.first);
      });
      await writeMonths(tx, month, ids, months);
    }
    await changeTotals(tx, { day, shard }, before, after);
    for (const frame of before) old.push(frame);
    for (const frame of after) fresh.push(frame);
  }
  return changeReferences(tx, old, fresh);
}

async function writeMonths(tx: Sql, month: number, sensorIds: number[], months: FrameRef[][]): Promise<void> {
  const column = (of: (frame: FrameRef) => unknown): Buffer[] => months.map((frames) => encodeCbor(frames.map(of)));
  await tx.query(
    `INSERT INTO sensor_months (month, sensor_id, frames, summaries, details, days)
     SELECT $1, * FROM unnest($2::int[], $3::bytea[], $4::bytea[], $5::bytea[], $6::int[])
     ON CONFLICT (sensor_id, month)
     DO UPDATE SET frames = excluded.frames, summaries = excluded.summaries, details = excluded.details, days = excluded.days`,
    [
      month,
      sensorIds,
      column(({ key, offset, length, count, first, last, clock }): StoredFrame => [
        key!,
        offset,
        length,
        count,
        first,
        last,
        ...(clock ? [clock.offset, clock.length] : []),
      ]),
      column(({ summary }) => summary),
      column(({ detail }) => detail),
      months.map((frames) => frames.reduce((days, { first }) => days | dayBit(dayOf(first)), 0)),
    ],
  );
  const emptied = sensorIds.filter((_, i) => months[i].length === 0);
  if (emptied.length > 0)
    await tx.query('DELETE FROM sensor_months WHERE sensor_id = ANY($1) AND month = $2', [emptied, month]);
}
