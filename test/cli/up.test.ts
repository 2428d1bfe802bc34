import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, existsSync, mkdirSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { jetstream } from '@nats-io/jetstream';
import { expect, onTestFinished, test } from 'vitest';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { emptyDatabase, emptyStoreUrl, lines, range, series, tempFolder } from '../support/archive.ts';
import { childrenOf, describeProcess, skylog, skylogJson, startSkylog, startUp } from '../support/processes.ts';
import { natsClient, natsServer } from '../support/servers.ts';

async function up(...args) {
  const stack = await startUp(...args);
  onTestFinished(stack.stop);
  return stack;
}

const values = ({ api }) =>
  api.json('/api/v1/samples', { match: '^a$' }).then(({ samples }) => samples.map(({ value }) => value), String);

async function publish({ addresses }, documents) {
  const client = await natsClient(addresses.nats);
  await jetstream(client).publish('sensor.archive.anc.a', lines(documents));
  await client.close();
}

const alive = (processes) => processes.filter(({ pid }) => describeProcess(pid));

test('the printed sample works, in a folder with a long and awkward path; Ctrl-C then stops everything', async () => {
  const cwd = join(tempFolder(), `it's "ö" $x ${'long '.repeat(25)}.`);
  mkdirSync(cwd);
  const run = startSkylog(['up'], {
    cwd,
    detached: true,
    env: { SKYLOG_PORT: '0', SKYLOG_NATS_PORT: '0', SKYLOG_JSON: 'false' },
  });
  onTestFinished(() => (run.child.kill(), run.ended));
  await expect.poll(() => run.stdout + run.stderr).toContain('Skylog is ready');
  const [, url, body] = /curl (\S+) -d '(.*)'/.exec(run.stdout);
  await fetch(url, { method: 'POST', body: new Blob([body], { type: 'application/x-www-form-urlencoded' }) });
  expect((await (await fetch(/curl '(.*)'/.exec(run.stdout)[1])).json()).samples).toEqual([JSON.parse(body)]);
  await expect
    .poll(() => skylogJson(['status'], { cwd }))
    .toMatchObject({ ok: true, processes: { bus2db: 1, archiver: 1, query: 1 } });
  expect(statSync(join(cwd, 'skylog-data/skylog.sock')).mode & 0o077).toBe(0);

  const children = childrenOf(run.child.pid).filter(({ command }) => !command.startsWith('/bin/sh'));
  process.kill(-run.child.pid, 'SIGINT');
  expect([(await run.ended).code, children.length, alive(children)]).toEqual([0, 5, []]);
  expect(run.stderr).not.toMatch(/warn|error/);
});

test(
  'after kill -9 of the supervisor, or of everything, the next start recovers by itself',
  { tags: 'slow' },
  async () => {
    const data = tempFolder();
    let stack = await up(data);
    const ports = ['--port', new URL(stack.addresses.http).port, '--nats-port', new URL(stack.addresses.nats).port];
    const victims = [
      () => [],
      (children) => children.filter(({ command }) => command.startsWith('/bin/sh')),
      (children) => children,
    ];
    for (const [round, choose] of victims.entries()) {
      await publish(stack, series('a', round + 1));
      const children = childrenOf(stack.child.pid);
      stack.child.kill('SIGSTOP');
      for (const { pid } of [...choose(children), stack.child]) process.kill(pid, 'SIGKILL');
      await once(stack.child, 'exit');
      stack = await up(data, ports);
      await expect.poll(() => values(stack)).toEqual(range(round + 1));
      await expect.poll(() => alive(children)).toEqual([]);
    }
  },
);

test('each process that dies is started again', { tags: 'slow' }, async () => {
  const stack = await up(tempFolder());
  const children = childrenOf(stack.child.pid).filter(({ command }) => !command.startsWith('/bin/sh'));
  for (const { pid } of children) process.kill(pid, 'SIGKILL');
  await expect.poll(() => publish(stack, series('a', 3)).then(() => values(stack), String)).toEqual(range(3));
  expect(stack.stderr.match(/stopped \(SIGKILL\); starting it again/g)).toHaveLength(5);
});

test('a data folder in use and a taken port get messages that say so', { tags: 'slow' }, async () => {
  const data = tempFolder();
  const { child } = await up(data);
  const second = await skylog(['up', '--data', data]);
  expect([second.code, second.stderr]).toEqual([
    1,
    expect.stringContaining(`${data} is in use by skylog up (pid ${child.pid})`),
  ]);

  const taken = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void taken.close());
  await once(taken, 'listening');
  const { port } = taken.address();
  for (const flag of ['--port', '--nats-port']) {
    const { code, stderr } = await skylog([
      'up',
      '--data',
      tempFolder(),
      '--port',
      '0',
      '--nats-port',
      '0',
      flag,
      String(port),
    ]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(`Port ${port} is already in use.*with ${flag}`)]);
  }
});

test(
  'NATS, Postgres and the store can all be external, and commands find them through the data folder',
  { tags: 'slow' },
  async () => {
    const [data, server] = [tempFolder(), await natsServer()];
    const stack = await up(data, [
      '--nats-url',
      server.url,
      '--postgres-url',
      await emptyDatabase(),
      '--store-url',
      emptyStoreUrl(),
    ]);
    await publish(stack, series('a', 3));
    await expect.poll(() => values(stack)).toEqual(range(3));
    expect((await stack.command('repack')).repacked).toMatchObject({ samples: 3, objects: 1 });
    expect(await values(stack)).toEqual(range(3));
    expect(['nats', 'postgres', 'archive'].filter((part) => existsSync(join(data, part)))).toEqual([]);
  },
);

test.runIf(process.getuid() === 0)(
  'it runs as an ordinary user, and as root from a folder that only root can enter',
  { tags: 'slow' },
  async () => {
    const home = tempFolder();
    const root = join(import.meta.dirname, '../..');
    const nats = await findNatsServer();
    execFileSync('cp', [
      '-a',
      ...['dist', 'migrations', 'node_modules', 'package.json'].map((part) => join(root, part)),
      process.execPath,
      home,
    ]);
    execFileSync('cp', [nats, join(home, 'nats-server')]);
    const options = {
      main: join(home, 'dist/cli/main.js'),
      node: join(home, 'node'),
      cwd: home,
      env: { HOME: home, PATH: `${home}:/usr/bin:/bin` },
    };
    for (const user of [{ uid: 0 }, { uid: 65_534, gid: 65_534 }]) {
      chownSync(home, user.uid, 0);
      chmodSync(home, 0o700);
      const stack = await up(join(home, `data-${user.uid}`), [], { ...options, ...user });
      await publish(stack, series('a', 3));
      await expect.poll(() => values(stack)).toEqual(range(3));
      expect((await stack.stop()).code).toBe(0);
    }
  },
);
