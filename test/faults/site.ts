import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePort } from '../../ops/supervisor/ports.ts';
import { embeddedPostgres } from '../../ops/supervisor/postgres.ts';
import { connect, quiet, range, tempFolder } from '../support/archive.ts';
import { natsCluster, supervised } from '../support/cluster.ts';
import { httpClient } from '../support/http.ts';
import { MAIN, startSkylog } from '../support/processes.ts';
import { memoryDisk } from './disks.ts';
import { OTHER_ADDRESS, otherHost } from './other-host.ts';

/** Two of each role, three NATS nodes, Postgres and a store, with a second store that is synced to. */
export async function startSite() {
  const folder = tempFolder();
  const disks = { store: memoryDisk('400m'), postgres: memoryDisk('1500m') };
  const [store, second] = [join(disks.store, 'archive'), join(folder, 'second')];
  const write = (path, text) => (writeFileSync(`${path}.new`, text), renameSync(`${path}.new`, path));
  const [orders, clock] = [join(folder, 'orders'), join(disks.postgres, 'clock')];
  const tamper = (changes = {}) => {
    write(orders, JSON.stringify(changes));
    write(clock, `${changes.databaseClock < 0 ? '' : '+'}${changes.databaseClock ?? 0}`);
  };
  tamper();

  const [library] = /\S+libfaketime\.so\.1/.exec(execFileSync('dpkg', ['-L', 'libfaketime'], { encoding: 'utf8' }));
  const fakeTime = {
    LD_PRELOAD: library,
    FAKETIME_TIMESTAMP_FILE: clock,
    FAKETIME_CACHE_DURATION: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
  };
  const postgres = await embeddedPostgres(join(disks.postgres, 'postgres'), quiet, fakeTime);
  appendFileSync(join(disks.postgres, 'postgres/data/pg_hba.conf'), `host all all ${OTHER_ADDRESS}/32 scram-sha-256\n`);
  await postgres.service.start();
  onTestFinished(() => postgres.service.stop());
  const nats = await natsCluster(folder);
  mkdirSync(store);

  const env = {
    NODE_OPTIONS: `--import ${join(import.meta.dirname, 'tamper.js')}`,
    SKYLOG_TEST_TAMPER: orders,
    SKYLOG_POSTGRES_URL: postgres.url,
    SKYLOG_NATS_URL: nats.url,
    SKYLOG_STORE_URL: store,
    SKYLOG_STREAM_REPLICAS: '3',
    SKYLOG_STREAM_BYTES: '1GB',
  };
  const logs = [];
  const start = (...words) => {
    const run = startSkylog(words, { env });
    run.child.stderr.on('data', (text) => logs.push(text));
    return run;
  };
  const other = await otherHost();
  const startOnOtherHost = (...words) => {
    const [node, main] = other.enter;
    const run = startSkylog([process.execPath, MAIN, ...words], { env, node, main });
    onTestFinished(() => (run.child.kill('SIGKILL'), run.ended));
    return run;
  };
  const role = (...words) => supervised(() => start(...words).child);
  const ports = [await freePort('127.0.0.1'), await freePort('127.0.0.1')];
  const roles = {
    bus2db: range(2).map(() => role('bus2db')),
    archiver: range(2).map(() => role('archiver')),
    query: ports.map((port) => role('query', '--port', port, '--decode-threads', '1')),
    sync: [role('sync', '--to', second, '--follow')],
  };
  const db = connect(postgres.url, 3);
  const apis = ports.map((port) => httpClient(`http://127.0.0.1:${port}`));
  return {
    disks,
    store,
    second,
    orders,
    tamper,
    postgres,
    nats,
    roles,
    apis,
    db,
    logs,
    other: { ...other, start: startOnOtherHost },
    run: (...words) => start(...words).ended,
  };
}
