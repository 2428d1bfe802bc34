/**
 * Keeps new frames from a process of an older release. Such a process refuses a newer schema only when it starts. One
 * that was already running when the schema was migrated would take every new frame for damage.
 */

import { SkylogError } from '../../core/errors.ts';
import { FORMAT_VERSION } from '../../core/format/envelope.ts';
import type { Sql } from '../postgres/database.ts';
import { readHeartbeats } from './heartbeats.ts';

/** Call it before writing frames. It throws `unavailable` while a role that could not read them is running. */
export async function checkRolesReadFormat(sql: Sql): Promise<void> {
  const older: string[] = [];
  for (const role of ['archiver', 'query'] as const) {
    for (const { name, alive, report } of await readHeartbeats<{ format?: number }>(sql, role)) {
      if (alive && (report.format ?? 1) < FORMAT_VERSION) older.push(`${role} on ${name}`);
    }
  }
  if (older.length === 0) return;
  throw new SkylogError(
    'unavailable',
    `An older Skylog, which cannot read format version ${FORMAT_VERSION}, is still running (${older.join(', ')}); ` +
      'upgrade or stop it. Until then no frame is written, and new samples wait in the buffer',
  );
}
