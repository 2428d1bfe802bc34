/** Runs the simulated telescope of `skylog up --demo`. */

import type { Logger } from 'pino';
import { repackNow } from '../archiver/commands.ts';
import { dayOf, systemClock } from '../lib/core/time/time.ts';
import { Database } from '../lib/storage/postgres/database.ts';
import { openStore } from '../lib/storage/stores/open.ts';
import type { Addresses } from '../ops/supervisor/up.ts';
import { backfill } from '../tools/simulator/backfill.ts';
import { publishSimulation } from '../tools/simulator/publish.ts';
import type { BusFlags } from './options.ts';

/**
 * Fills a running Skylog with a simulated telescope's past, calls `onReady`, and then publishes live samples until
 * `signal` aborts. The past days are repacked meanwhile. A failure after the abort is not reported.
 */
export async function runDemo(
  { postgresUrl, storeUrl, natsUrl }: Addresses,
  bus: BusFlags,
  log: Logger,
  signal: AbortSignal,
  onReady: () => void,
): Promise<void> {
  const archive = { db: new Database(postgresUrl), store: await openStore(storeUrl) };
  try {
    const start = systemClock();
    log.info("Simulating the telescope's last three days");
    await backfill(archive.db, start, signal);
    if (signal.aborted) return;
    onReady();
    await Promise.all([
      publishSimulation({ ...bus, natsUrl: natsUrl!, batch: 100, start }, signal),
      repackNow(archive, (day) => day < dayOf(start), signal),
    ]);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    archive.store.close();
    await archive.db.close();
  }
}
