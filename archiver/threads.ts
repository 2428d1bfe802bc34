import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker, workerData } from 'node:worker_threads';
import { packageFile } from '../lib/core/package.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { Database } from '../lib/storage/postgres/database.ts';
import { openStore } from '../lib/storage/stores/open.ts';
import { repack } from './repack.ts';

export interface Errand {
  postgresUrl: string;
  storeUrl: string;
  days: Set<number>;
}

const MOST_THREADS = 4;

const takeShares = (archive: Archive, { days }: Errand): Promise<unknown> =>
  repack(archive, { wait: false }, ({ day }) => days.has(day));

/** Repacks some days on every core; the locks divide the work. What fails is left for the next repack to report. */
export async function repackOnAllCores(archive: Archive, errand: Errand): Promise<void> {
  const threads = Array.from({ length: Math.min(MOST_THREADS, availableParallelism()) - 1 }, () =>
    once(new Worker(packageFile('dist/archiver/threads.js'), { workerData: { errand } }), 'exit'),
  );
  await Promise.allSettled([takeShares(archive, errand), ...threads]);
}

const { errand } = (workerData ?? {}) as { errand?: Errand };
if (errand) {
  const archive = { db: new Database(errand.postgresUrl), store: await openStore(errand.storeUrl) };
  await takeShares(archive, errand).finally(() => (archive.store.close(), archive.db.close()));
}
