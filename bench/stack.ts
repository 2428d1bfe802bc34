import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { visitHolder } from '../ops/data-folder.ts';
import { Database } from '../storage/database.ts';
import { openStore } from '../storage/stores/open.ts';
import { childrenOf, startUp } from '../test/support/processes.ts';

/** Runs a benchmark against a fresh `skylog up`. */
export async function withStack(args, work) {
  const data = await mkdtemp(join(tmpdir(), 'skylog-bench-'));
  const stack = await startUp(data, args);
  const visit = await visitHolder(data);
  const { postgresUrl, storeUrl } = (await visit.news.next()).value.services;
  visit.leave();
  const archive = { db: new Database(postgresUrl), store: await openStore(storeUrl) };
  const role = (name) => childrenOf(stack.child.pid).find(({ command }) => command.endsWith(` ${name}`));
  try {
    return await work({ ...stack, archive, role, peakMegabytes: (name) => Math.round(role(name).peak / 1e6) });
  } finally {
    await archive.db.close();
    await stack.stop();
    process.stderr.write(stack.stderr.replace(/.*Stopping\n/, ''));
    await rm(data, { recursive: true });
  }
}

/** Seeded, so that every run sees the same data. */
export function randomNumbers(seed = 1) {
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
}
