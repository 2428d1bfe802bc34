import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { visitHolder } from '../ops/data-folder.ts';
import { Database } from '../storage/database.ts';
import { openStore } from '../storage/stores/open.ts';
import { costOf } from '../test/support/http.ts';
import { childrenOf, describeProcess, startUp } from '../test/support/processes.ts';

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
    const { stderr } = await stack.stop();
    process.stderr.write(stderr.replace(/.*(Stopping|query stopped).*\n/g, ''));
    await rm(data, { recursive: true });
  }
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** The time to a reply's last byte. The bytes are counted, not parsed. */
export async function timedGet(url, headers = {}) {
  const began = performance.now();
  const [reply] = await once(get(url, { headers }), 'response');
  let bytes = 0;
  await once(
    reply.on('data', (chunk) => (bytes += chunk.length)),
    'end',
  );
  if (reply.statusCode !== 200) throw new Error(`${url} gave ${reply.statusCode}`);
  const cost = costOf({ headers: new Headers({ 'server-timing': '', ...reply.headers, ...reply.trailers }) });
  return { ms: performance.now() - began, bytes, cost };
}

/** Has the supervisor start a new query process, which has cached nothing and compiled nothing. */
export async function restartQuery({ role, api }) {
  const { pid } = role('query');
  process.kill(pid, 'SIGTERM');
  while (describeProcess(pid) || !(await api.text('/readyz').catch(() => false))) await sleep(100);
  // Its threads are still starting.
  await sleep(1000);
}
