/** Finds sensors' first and last times anew, once samples that may have been those have been deleted. */

import { LIMITS } from '../../core/documents/limits.ts';
import { ALL_TIME, isWithin, type TimeRange } from '../../core/time/time.ts';
import type { Sql } from '../postgres/database.ts';
import { findColdFrames, findEarlierFrames, findEarliestFrames } from './months.ts';
import { findHotFrames } from './packs.ts';
import { lockSpans, readSpans, shardOf, type Span, widenSpans } from './sensors.ts';

/**
 * Call it in the transaction that deletes some sensors' samples of a range, after the deletion. The `added` spans are
 * those of the frames that the transaction enters. A sensor that has no samples left loses its span.
 */
export async function renewSpans(
  tx: Sql,
  sensorIds: number[],
  deleted: TimeRange,
  added: Span[],
  now: number,
): Promise<void> {
  // All rows are locked at once, so that this cannot deadlock with a writer. One that waits widens the new span.
  await lockSpans(tx, [...sensorIds, ...added.map(({ sensorId }) => sensorId)]);
  const spans = await readSpans(tx, sensorIds);
  const doubtful = [...spans]
    .filter(([, { first, last }]) => last === null || isWithin(first, deleted) || isWithin(last, deleted))
    .map(([id]) => id);
  const remaining = doubtful.length > 0 ? await findOutermost(tx, doubtful, now + LIMITS.clockSkew) : [];
  await tx.query('DELETE FROM sensor_spans WHERE sensor_id = ANY($1)', [doubtful]);
  await widenSpans(tx, added.concat(remaining), now);
}

/**
 * Returns spans among which are each sensor's first, and its last before `horizon`. The tiers are read in the order in
 * which samples pass through them, so none that moves meanwhile is missed.
 */
async function findOutermost(tx: Sql, sensorIds: number[], horizon: number): Promise<Span[]> {
  const unsealed = await tx.query<Span>(
    `SELECT line.id AS "sensorId", min(time) AS first, coalesce(max(time) FILTER (WHERE time <= $3), max(time)) AS last
     FROM samples_buffer, LATERAL (SELECT unnest(sensor_ids) AS id, unnest(times) AS time) line
     WHERE NOT archived AND shard = ANY($1) AND line.id = ANY($2) GROUP BY line.id`,
    [[...new Set(sensorIds.map(shardOf))], sensorIds, horizon],
  );
  const hot = await findHotFrames(tx, sensorIds, ALL_TIME);
  const earliest = await findEarliestFrames(tx, sensorIds);
  const thisMonth = await findColdFrames(tx, sensorIds, { start: horizon, end: horizon }, 'frames');
  const monthBefore = await findEarlierFrames(tx, sensorIds, horizon);
  return unsealed.concat(hot, earliest, thisMonth, monthBefore);
}
