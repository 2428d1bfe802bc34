import { expect, test } from 'vitest';
import { writeSetting } from '../../lib/storage/settings.ts';
import { openArchive, range } from '../support/archive.ts';
import { startBridge } from '../support/bridge.ts';
import { natsServer, startWorker } from '../support/servers.ts';

test('a bridge that holds all it may stops reading, and loses nothing', async () => {
  const archive = await openArchive();
  const server = await natsServer();
  const bridge = await startBridge(server.url, 'x', { a: 0 });
  await expect.poll(() => bridge.stderr).toContain('Following 1 sensor');
  const padding = 'x'.repeat(100_000);
  for (const i of range(400)) bridge.device.set('a', `${i + 1}:${padding}`);
  bridge.device.say('not KATCP');
  await expect.poll(() => bridge.stderr).toContain('x is not read until its sensors have names');
  await expect.poll(() => bridge.stderr).toContain('no bus2db answered');
  expect(bridge.stderr).not.toContain('not KATCP');

  await startWorker(archive, server.url);
  await expect.poll(() => bridge.stderr).toContain('not KATCP');
  await expect.poll(() => archive.count('buffered_samples')).toBe(401);
  expect((await archive.values('x_a')).map((value) => parseInt(value))).toEqual(range(401));
});

test('a sensor that was one too many is archived, with its attributes, once the limit is raised', async () => {
  const archive = await openArchive();
  const server = await natsServer();
  await writeSetting(archive.db, 'max-sensors', '1');
  await startWorker(archive, server.url);
  const bridge = await startBridge(server.url, 'x', { a: 1, b: 2 });
  await expect.poll(() => bridge.stderr).toContain('"b" of x is not archived');

  await writeSetting(archive.db, 'max-sensors', '2');
  const readAfterChange = () => {
    bridge.device.set('b', '3');
    return archive.values('x_b');
  };
  await expect.poll(readAfterChange, { interval: 500 }).toContain(3);
  await expect.poll(() => archive.count(`sensors WHERE attributes LIKE '%"type":"integer"%'`)).toBe(2);
});
