import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Database } from '../lib/storage/postgres/database.ts';
import { openStore } from '../lib/storage/stores/open.ts';
import { visitHolder } from '../ops/supervisor/data-folder.ts';
import { costOf } from '../test/support/http.ts';
import { childrenOf, describeProcess, startUp } from '../test/support/processes.ts';

export async function withFolder(work) {
  const folder = await mkdtemp(join(tmpdir(), 'skylog-bench-'));
  return work(folder).finally(() => rm(folder, { recursive: true }));
}

const unique = () => `bench_${randomBytes(4).toString('hex')}`;

/** The flag for an empty database of the rig's TimescaleDB. */
export async function externalPostgres() {
  const [url, name] = [new URL(process.env.SKYLOG_TEST_POSTGRES_URL), unique()];
  const admin = new Database(url.href, 1);
  await admin.query(`CREATE DATABASE ${name}`);
  await admin.query('CHECKPOINT').finally(() => admin.close());
  return ['--postgres-url', new URL(name, url).href];
}

export const externalStore = () => ['--store-url', `${process.env.SKYLOG_TEST_S3_URL}/${unique()}`];

/** Runs a benchmark against a fresh `skylog up`. */
export const withStack = (args, work) => withFolder((data) => runStack(data, args, work));

async function runStack(data, args, work) {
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
  }
}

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
