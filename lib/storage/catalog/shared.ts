/**
 * Tracks which sensors have a frame in each object of the grouped layout. Such an object is needed until the last of
 * them has left it.
 */

import type { Sql } from '../postgres/database.ts';
import { isShared } from '../stores/keys.ts';
import type { FrameRef } from './frame-ref.ts';

/** Returns the ids of all the sensors that have a frame in the same shared objects as these frames. */
export async function sensorsSharing(sql: Sql, frames: FrameRef[]): Promise<number[]> {
  const keys = [...new Set(frames.map(({ key }) => key!).filter(isShared))];
  if (keys.length === 0) return [];
  const rows = await sql.query<{ id: number }>(
    'SELECT DISTINCT unnest(sensor_ids) AS id FROM shared_objects WHERE key = ANY($1)',
    [keys],
  );
  return rows.map(({ id }) => id);
}

/** The ids of the sensors whose frames leave an object, and of those whose frames come into it. */
interface ReferenceChange {
  leaving: number[];
  coming: number[];
}

/**
 * Records that the `fresh` frames replace the `old`. Call it in the transaction that swaps them. It returns the keys of
 * the objects that no frame refers to any longer.
 */
export async function changeReferences(tx: Sql, old: FrameRef[], fresh: FrameRef[]): Promise<string[]> {
  const changes = changesByKey(old, fresh);
  const unused: string[] = [];
  // In order of key, so that two commits cannot deadlock.
  for (const key of [...changes.keys()].sort()) {
    const change = changes.get(key)!;
    const isUsed = isShared(key) ? await changeSharers(tx, key, change) : change.coming.length > 0;
    if (!isUsed) unused.push(key);
  }
  return unused;
}

function changesByKey(old: FrameRef[], fresh: FrameRef[]): Map<string, ReferenceChange> {
  const changes = new Map<string, ReferenceChange>();
  const changeOf = (key: string): ReferenceChange => {
    if (!changes.has(key)) changes.set(key, { leaving: [], coming: [] });
    return changes.get(key)!;
  };
  for (const { key, sensorId } of old) changeOf(key!).leaving.push(sensorId);
  for (const { key, sensorId } of fresh) changeOf(key!).coming.push(sensorId);
  return changes;
}

/** Updates the list of a shared object's sensors, and returns whether any is left. */
async function changeSharers(tx: Sql, key: string, { leaving, coming }: ReferenceChange): Promise<boolean> {
  await tx.query(
    `INSERT INTO shared_objects AS old VALUES ($1, $3) ON CONFLICT (key) DO UPDATE
     SET sensor_ids = ARRAY(SELECT unnest(old.sensor_ids) EXCEPT SELECT unnest($2::int[]) UNION SELECT unnest($3::int[]))`,
    [key, leaving, coming],
  );
  const emptied = await tx.query(`DELETE FROM shared_objects WHERE key = $1 AND sensor_ids = '{}' RETURNING 1`, [key]);
  return emptied.length === 0;
}
