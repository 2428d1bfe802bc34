/**
 * Keeps the bus from undoing a deletion. A message that is committed but not yet acknowledged may be delivered again,
 * and its samples would then count as new.
 */

import { pause } from '../../lib/core/async/pause.ts';
import { readHeartbeats } from '../../lib/storage/monitoring/heartbeats.ts';
import { readMark, type StreamMark } from '../../lib/storage/monitoring/stream-mark.ts';
import type { Sql } from '../../lib/storage/postgres/database.ts';

/** What bus2db last recorded of a stream. Every message up to the number `floor` is acknowledged. */
interface Position {
  floor: number;
  newest?: StreamMark;
}

/** A message whose worker has died is delivered again after 10 s, and the stream is then looked at within 2 s. */
const LONGEST_WAIT_SECONDS = 20;
const POLL_SECONDS = 0.2;

/**
 * Waits until the messages that are known to be in a stream have been acknowledged, and says whether they have. If no
 * worker is running it does not wait, and returns false only if one was killed with messages unacknowledged.
 */
export async function awaitAcknowledgements(sql: Sql, seconds = LONGEST_WAIT_SECONDS): Promise<boolean> {
  const lastKnown = new Map<string, number>();
  for (const { name, report } of await readHeartbeats<Position>(sql, 'bus')) {
    const committed = await readMark(sql, name);
    lastKnown.set(name, Math.max(committed?.sequence ?? 0, report.newest?.sequence ?? 0));
  }
  const deadline = performance.now() + seconds * 1000;
  while (true) {
    const streams = await readHeartbeats<Position>(sql, 'bus');
    const behind = streams.filter(({ name, report }) => report.floor < (lastKnown.get(name) ?? 0));
    // A worker that stops cleanly acknowledges what it has committed, and removes its heartbeat.
    const workers = await readHeartbeats(sql, 'bus2db');
    if (behind.length === 0 || workers.length === 0) return true;
    if (!workers.some(({ alive }) => alive)) return false;
    // A stream that the running workers do not watch is no longer in use.
    if (!behind.some(({ alive }) => alive)) return true;
    if (performance.now() > deadline) return false;
    await pause(POLL_SECONDS);
  }
}
