import type { Sql } from '../postgres/database.ts';
import { isShared } from '../stores/keys.ts';
import type { FrameRef } from './frame-ref.ts';

/** The sensors that have a frame in the same shared objects as these. */
export async function sensorsSharing(sql: Sql, frames: FrameRef[]): Promise<number[]> {
  const keys = [...new Set(frames.map(({ key }) => key!).filter(isShared))];
  if (keys.length === 0) return [];
  const rows = await sql.query<{ id: number }>(
    'SELECT DISTINCT unnest(sensor_ids) AS id FROM shared_objects WHERE key = ANY($1)',
    [keys],
  );
  return rows.map(({ id }) => id);
}

/** In the commit that swaps repacked frames. Returns the keys of objects that no frame refers to any longer. */
export async function changeReferences(tx: Sql, old: FrameRef[], fresh: FrameRef[]): Promise<string[]> {
  const changes = new Map<string, { leaving: number[]; coming: number[] }>();
  for (const [frames, side] of [
    [old, 'leaving'],
    [fresh, 'coming'],
  ] as const) {
    for (const { key, sensorId } of frames) {
      if (!changes.has(key!)) changes.set(key!, { leaving: [], coming: [] });
      changes.get(key!)![side].push(sensorId);
    }
  }
  const unused: string[] = [];
  for (const key of [...changes.keys()].sort()) {
    const { leaving, coming } = changes.get(key)!;
    if (isShared(key)) {
      await tx.query(
        `INSERT INTO shared_objects AS old VALUES ($1, $3) ON CONFLICT (key) DO UPDATE
         SET sensor_ids = ARRAY(SELECT unnest(old.sensor_ids) EXCEPT SELECT unnest($2::int[]) UNION SELECT unnest($3::int[]))`,
        [key, leaving, coming],
      );
      const emptied = await tx.query(`DELETE FROM shared_objects WHERE key = $1 AND sensor_ids = '{}' RETURNING 1`, [
        key,
      ]);
      if (emptied.length > 0) unused.push(key);
    } else if (coming.length === 0) unused.push(key);
  }
  return unused;
}
