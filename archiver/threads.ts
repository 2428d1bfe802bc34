/**
 * Repacks on several cores, after a large import. This file is also what each worker thread runs: the threads load it
 * by its path in `dist/`, and the statements at its end do their work.
 */

import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker, workerData } from 'node:worker_threads';
import { packageFile } from '../lib/core/package.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { Database } from '../lib/storage/postgres/database.ts';
import { openStore } from '../lib/storage/stores/open.ts';
import { repack } from './repack.ts';

/** What a thread needs in order to open the archive for itself, and the days that are to be repacked. */
export interface RepackRequest {
  postgresUrl: string;
  storeUrl: string;
  days: Set<number>;
}

/** The calling thread counts as one. */
const MOST_THREADS = 4;

/**
 * Repacks some days on every core; the locks divide the work. It throws no failure of the repack: what fails is left
 * as it is, for the next repack to report.
 */
export async function repackOnAllCores(archive: Archive, request: RepackRequest): Promise<void> {
  const otherThreads = Math.min(MOST_THREADS, availableParallelism()) - 1;
  const exits = Array.from({ length: otherThreads }, () => once(startThread(request), 'exit'));
  await Promise.allSettled([repackUnlocked(archive, request), ...exits]);
}

function startThread(repackRequest: RepackRequest): Worker {
  return new Worker(packageFile('dist/archiver/threads.js'), { workerData: { repackRequest } });
}

/** Repacks the shards of those days that no other thread is working on. */
async function repackUnlocked(archive: Archive, { days }: RepackRequest): Promise<void> {
  await repack(archive, { wait: false }, ({ day }) => days.has(day));
}

async function runThread(request: RepackRequest): Promise<void> {
  const db = new Database(request.postgresUrl);
  const store = await openStore(request.storeUrl);
  try {
    await repackUnlocked({ db, store }, request);
  } finally {
    store.close();
    await db.close();
  }
}

// Only a thread that `startThread` began has a request. Anywhere else, to import this file does nothing.
const { repackRequest } = (workerData ?? {}) as { repackRequest?: RepackRequest };
if (repackRequest) await runThread(repackRequest);
