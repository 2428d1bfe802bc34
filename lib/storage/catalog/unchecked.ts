/**
 * Keeps the list of the sensors' months that may have unchecked summaries, and swaps those for checked ones. The list
 * only says where there is work. No answer depends on it.
 */

import { isUnchecked } from '../../core/buckets/summary.ts';
import { monthOf } from '../../core/time/time.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { type FrameRef, groupBySensor } from './frame-ref.ts';
import { findMonthFrames, lockMonth, writeMonths } from './months.ts';
import { byShard } from './sensors.ts';

/** One month of some sensors of one shard. */
export interface ShardMonth {
  month: number;
  shard: number;
  sensorIds: number[];
}

const ROWS_AT_ONCE = 256;
/** No month or id is as high as this. */
const BEYOND_ALL = 2 ** 31 - 1;

const hasUncheckedSummary = ({ summary }: FrameRef): boolean => summary !== undefined && isUnchecked(summary);

/** Lists the months of those frames whose summaries are unchecked. Call it after `changeDayFrames` has entered them. */
export async function noteUnchecked(tx: Sql, frames: FrameRef[]): Promise<void> {
  const unchecked = frames.filter(hasUncheckedSummary);
  if (unchecked.length === 0) return;
  await tx.query('INSERT INTO unchecked_months SELECT * FROM unnest($1::int[], $2::int[]) ON CONFLICT DO NOTHING', [
    unchecked.map(({ first }) => monthOf(first)),
    unchecked.map(({ sensorId }) => sensorId),
  ]);
}

/** Goes through the list once, from the latest month back. What is added meanwhile may be missed. */
export async function* uncheckedMonths(sql: Sql): AsyncGenerator<ShardMonth> {
  let reached = { month: BEYOND_ALL, id: BEYOND_ALL };
  while (true) {
    const rows = await sql.query<{ month: number; id: number }>(
      `SELECT month, sensor_id AS id FROM unchecked_months WHERE (month, sensor_id) < ($1, $2)
       ORDER BY month DESC, sensor_id DESC LIMIT ${ROWS_AT_ONCE}`,
      [reached.month, reached.id],
    );
    if (rows.length === 0) return;
    for (const month of new Set(rows.map((row) => row.month))) {
      const ids = rows.filter((row) => row.month === month).map(({ id }) => id);
      for (const [shard, sensorIds] of byShard(ids)) yield { month, shard, sensorIds };
    }
    reached = rows.at(-1)!;
  }
}

/** Finds the frames whose summaries are unchecked, with those summaries but without their details. */
export async function findUncheckedFrames(sql: Sql, { month, sensorIds }: ShardMonth): Promise<FrameRef[]> {
  const frames = await findMonthFrames(sql, sensorIds, month, 'summaries');
  return frames.filter(hasUncheckedSummary);
}

/**
 * Enters the summaries of those `checked` frames that are still in the catalog. One without a `detail` keeps the one
 * that it has. Each sensor that then has no unchecked summary in the month leaves the list. It is one transaction, so
 * a crash leaves both the catalog and the list as they were.
 */
export function commitChecked(db: Database, shardMonth: ShardMonth, checked: FrameRef[]): Promise<void> {
  const { month, shard, sensorIds } = shardMonth;
  // Objects never change, so a frame in the same place is the same frame.
  const placeOf = ({ key, offset }: FrameRef): string => `${offset} ${key}`;
  const checkedAt = new Map(checked.map((frame) => [placeOf(frame), frame]));
  const withNewSummaries = (frame: FrameRef): FrameRef => {
    const fresh = checkedAt.get(placeOf(frame));
    return fresh ? { ...frame, summary: fresh.summary, detail: fresh.detail ?? frame.detail } : frame;
  };
  return db.transaction(async (tx) => {
    await lockMonth(tx, shard, month);
    const present = await findMonthFrames(tx, sensorIds, month, checked.length > 0 ? 'details' : 'summaries');
    const frames = groupBySensor(present.map(withNewSummaries));
    const framesOf = (id: number): FrameRef[] => frames.get(id) ?? [];

    const changedIds = [...groupBySensor(checked).keys()];
    if (changedIds.length > 0) await writeMonths(tx, month, changedIds, changedIds.map(framesOf));
    const doneIds = sensorIds.filter((id) => !framesOf(id).some(hasUncheckedSummary));
    await tx.query('DELETE FROM unchecked_months WHERE month = $1 AND sensor_id = ANY($2)', [month, doneIds]);
  });
}
