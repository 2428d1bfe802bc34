import { decodeCbor, encodeCbor } from '../../core/cbor.ts';
import { DAY, dayOf, monthOf, type TimeRange } from '../../core/time.ts';
import { Overtaken, type Sql } from '../database.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import type { ShardDay } from './packs.ts';
import { changeTotals } from './totals.ts';

type StoredFrame = [key: string, offset: number, length: number, count: number, first: number, last: number];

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
  return decodeCbor<StoredFrame[]>(frames!).map(([key, offset, length, count, first, last], i) => {
    const [summary, detail] = [summaryList?.[i], detailList?.[i]];
    return { sensorId, offset, length, count, first, last, key, inlineIn: null, summary, detail };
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

/** Swaps the frames that sensors have for one day: `old` must be exactly those that are there. */
export async function replaceDayFrames(tx: Sql, group: ShardDay, old: FrameRef[], fresh: FrameRef[]): Promise<void> {
  const month = monthOf(group.day * DAY);
  const oldBySensor = groupBySensor(old);
  const freshBySensor = groupBySensor(fresh);
  const sensorIds = [...new Set([...oldBySensor.keys(), ...freshBySensor.keys()])];
  const keysOf = (frames: FrameRef[] = []): string => frames.map(({ key }) => key).join();

  // Other days of this month share these rows. Their commits take turns.
  await tx.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`skylog month ${group.shard} ${month}`]);
  for (let from = 0; from < sensorIds.length; from += SENSORS_AT_ONCE) {
    const ids = sensorIds.slice(from, from + SENSORS_AT_ONCE);
    const range = { start: group.day * DAY, end: group.day * DAY };
    const present = groupBySensor(await findColdFrames(tx, ids, range, 'details'));
    const months = ids.map((id) => {
      const frames = present.get(id) ?? [];
      const sameDay = frames.filter(({ first }) => dayOf(first) === group.day);
      if (keysOf(sameDay) !== keysOf(oldBySensor.get(id))) throw new Overtaken();
      const others = frames.filter((frame) => !sameDay.includes(frame));
      return [...others, ...(freshBySensor.get(id) ?? [])].sort((a, b) => a.first - b.first);
    });
    await writeMonths(tx, month, ids, months);
  }

  await changeTotals(tx, group, old, fresh);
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
      column(({ key, offset, length, count, first, last }): StoredFrame => [key!, offset, length, count, first, last]),
      column(({ summary }) => summary),
      column(({ detail }) => detail),
      months.map((frames) => frames.reduce((days, { first }) => days | dayBit(dayOf(first)), 0)),
    ],
  );
}
