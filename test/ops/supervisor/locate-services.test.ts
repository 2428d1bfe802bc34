import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FolderLock } from '../../../ops/supervisor/data-folder.ts';
import { fetchPinned } from '../../../ops/supervisor/fetch.ts';
import { DEFAULT_NATS_URL, natsUrlOf, servicesIn } from '../../../ops/supervisor/locate-services.ts';
import { tempFolder } from '../../support/archive.ts';
import { ROOT } from '../../support/checkout.ts';
import { skylog } from '../../support/processes.ts';

const SHORT_TIMEOUTS = { answer: 1, start: 2 };
const SERVICES = { postgresUrl: 'postgres://db', storeUrl: 'store' };

async function held(data) {
  const lock = await FolderLock.take(data, 'up');
  onTestFinished(() => lock.release());
  return lock;
}

test('skylog sql asks no other Skylog when none runs in the default folder', async () => {
  // This statement needs no server, so it would succeed if one were assumed.
  expect(await skylog(['sql', 'SELECT 1'], { cwd: tempFolder() })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/not running in .*skylog-data; .* or give --data or --url/),
  });
});

test('the bus of a data folder that was named is never guessed', async () => {
  const data = tempFolder();
  await expect(natsUrlOf({ data }, SHORT_TIMEOUTS)).rejects.toThrow(`Skylog is not running in ${data}`);
  expect(await natsUrlOf({ data, natsUrl: 'nats://given' })).toBe('nats://given');
  const lock = await held(data);
  lock.announce(SERVICES);
  await expect(natsUrlOf({ data })).rejects.toThrow('has no bus');
  lock.announce({ ...SERVICES, natsUrl: 'nats://its-own' });
  expect(await natsUrlOf({ data })).toBe('nats://its-own');
});

test('a publisher that was started just before its Skylog finds it', async () => {
  const data = tempFolder();
  const finding = natsUrlOf({ data });
  await sleep(300);
  (await held(data)).announce({ ...SERVICES, natsUrl: 'nats://its-own' });
  expect(await finding).toBe('nats://its-own');
});

test("with no folder named and no Skylog here, the bus is the site's own", async () => {
  const before = process.cwd();
  process.chdir(tempFolder());
  onTestFinished(() => process.chdir(before));
  expect(await natsUrlOf({ data: resolve('skylog-data') })).toBe(DEFAULT_NATS_URL);
});

test('a Skylog that is suspended is not waited for', async () => {
  const data = tempFolder();
  const program = `
    import { FolderLock } from '${ROOT}/dist/ops/supervisor/data-folder.js';
    await FolderLock.take('${data}', 'up');
    console.log('holding');
    process.kill(process.pid, 'SIGSTOP');`;
  const holder = spawn(process.execPath, ['--input-type=module', '-e', program]);
  onTestFinished(() => void holder.kill('SIGKILL'));
  await once(holder.stdout, 'data');
  await expect(servicesIn(data, SHORT_TIMEOUTS)).rejects.toThrow(`The Skylog in ${data} does not answer`);
}, 20_000);

test('a Skylog that is starting is waited for, but not for ever', async () => {
  const data = tempFolder();
  const lock = await held(data);
  await expect(servicesIn(data, SHORT_TIMEOUTS)).rejects.toThrow(`skylog up (pid ${process.pid})`);
  setTimeout(() => lock.announce(SERVICES), 1200);
  expect(await servicesIn(data, { answer: 1, start: 20 })).toEqual(SERVICES);
}, 20_000);

test('a registry that never answers is given up', async () => {
  const registry = createServer((socket) => socket.on('error', () => undefined).resume());
  await once(registry.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void registry.close());
  vi.stubEnv('npm_config_registry', `http://127.0.0.1:${registry.address().port}`);
  vi.stubEnv('npm_config_cache', join(tempFolder(), 'cache'));
  vi.stubEnv('npm_config_noproxy', '127.0.0.1');
  onTestFinished(() => void vi.unstubAllEnvs());
  const pin = { name: 'never-answered', version: '1.0.0', integrity: '' };
  await expect(fetchPinned(pin, async () => {}, 2)).rejects.toThrow('npm did not finish in 2 s');
}, 20_000);
