import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { headers } from '@nats-io/transport-node';
import { expect, test } from 'vitest';
import { claimSensors } from '../../lib/storage/catalog/outside-names.ts';
import { openArchive, range, tempFolder } from '../support/archive.ts';
import { integer, startBridge, valuesBySensor } from '../support/bridge.ts';
import { JETSTREAM, natsWith, users } from '../support/nats-sites.ts';
import { natsClient, natsServer, startWorker } from '../support/servers.ts';

test('a sensor keeps its name when the bridge restarts and its look-alike has gone', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const server = await natsServer();
  await startWorker(archive, server.url);
  const first = await startBridge(server.url, 'x', { 'a-b': 1, 'a.b': 2 });
  await expect.poll(() => valuesBySensor(archive)).toEqual({ x_a_b: [1], x_a_b_2: [2] });
  await first.stop();

  await startBridge(server.url, 'x', { 'a.b': 20, 'a+b': 30 });
  await expect.poll(async () => Object.values(await valuesBySensor(archive)).flat().length).toBe(4);
  expect(await valuesBySensor(archive)).toEqual({ x_a_b: [1], x_a_b_2: [2, 20], x_a_b_3: [30] });
});

test.each(['jetstream', 'core'])(
  'in %s mode, two devices stay apart, though their user may publish only samples and attributes',
  { tags: 'slow' },
  async (mode) => {
    const archive = await openArchive();
    const rights = users({ bridge: { publish: ['sensor.archive.>', 'sensor.attributes.>'], subscribe: ['_INBOX.>'] } });
    const server = await natsWith(mode === 'core' ? rights : JETSTREAM + rights);
    await startWorker(archive, server.urlFor('skylog'), { mode });
    await startWorker(archive, server.urlFor('skylog'), { mode });
    await startBridge(server.urlFor('bridge'), 'm1', { x_y: 1 });
    await startBridge(server.urlFor('bridge'), 'm1_x', { y: 2 });
    await expect.poll(async () => Object.values(await valuesBySensor(archive)).flat().length).toBe(2);
    expect(Object.values(await valuesBySensor(archive)).sort()).toEqual([[1], [2]]);
    expect(await archive.count('rejects')).toBe(0);
  },
);

test(
  'readings are held while no worker gives names, and the requests are not stored in the stream',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    const server = await natsServer();
    const worker = await startWorker(archive, server.url);
    await worker.stop();
    const bridge = await startBridge(server.url, 'x', { a: 1 });
    await expect.poll(() => bridge.stderr).toMatch(/no bus2db answered.*held.*32.0 MiB/);
    bridge.device.set('a', '2');
    const manager = await jetstreamManager(await natsClient(server.url));
    const { subjects } = (await manager.streams.info('SKYLOG', { subjects_filter: '>' })).state;
    expect(Object.keys(subjects)).toEqual(['skylog.probe.SKYLOG']);

    await startWorker(archive, server.url);
    await expect.poll(() => archive.values('x_a')).toEqual([1, 2]);
  },
);

test('a sensor that has its name goes on while a new one waits for Postgres', async () => {
  const archive = await openArchive();
  const server = await natsServer();
  await startWorker(archive, server.url);
  const bridge = await startBridge(server.url, 'x', { a: 1 });
  await expect.poll(() => archive.values('x_a')).toEqual([1]);
  const watcher = await natsClient(server.url);
  const subjects = new Set();
  watcher.subscribe('sensor.archive.>', { callback: (_, { subject }) => void subjects.add(subject) });
  await watcher.flush();

  await archive.db.query('ALTER TABLE sensors RENAME TO elsewhere');
  Object.assign(bridge.sensors, { a: integer(2), b: integer(3) });
  bridge.device.say('#interface-changed sensor-list');
  await expect.poll(() => bridge.stderr).toMatch(/"sensors" does not exist.*held/);
  await expect.poll(() => [...subjects]).toEqual(['sensor.archive.x.x_a']);
  await archive.db.query('ALTER TABLE elsewhere RENAME TO sensors');
  await expect.poll(() => valuesBySensor(archive)).toEqual({ x_a: [1, 2], x_b: [3] });
});

test('a sensor that can have no name is reported, and holds up no other', async () => {
  const archive = await openArchive();
  const server = await natsServer();
  await archive.db.query("INSERT INTO settings VALUES ('max-sensors', '1')");
  await startWorker(archive, server.url);
  const bridge = await startBridge(server.url, 'x', { a: 1, b: 2, ['c'.repeat(100_000)]: 3 });
  await expect.poll(() => valuesBySensor(archive)).toEqual({ x_a: [1] });
  await expect.poll(() => bridge.stderr).toMatch(/"b" of x is not archived.*raise max-sensors/);
  await expect.poll(() => bridge.stderr).toMatch(/not archived.*the limit is 4096/);
});

test(
  'a bridge that is stopped before it has names sends what it held after its next start',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    const server = await natsServer();
    const state = tempFolder();
    const savedFiles = () => readdirSync(state, { recursive: true }).filter((name) => name.endsWith('.json'));
    const first = await startBridge(server.url, 'x', { 'a-b': 1, 'a.b': 2 }, { state });
    await expect.poll(() => first.stderr).toContain('Following 2 sensors');
    await expect.poll(() => first.stderr).toContain('no bus2db answered');
    expect(await first.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining('Saved 6 documents') });
    expect(savedFiles()).toHaveLength(1);

    await startWorker(archive, server.url);
    await startBridge(server.url, 'x', { 'a.b': 20 }, { state });
    await expect.poll(() => valuesBySensor(archive)).toEqual({ x_a_b: [1], x_a_b_2: [2, 20] });
    expect(savedFiles()).toEqual([]);
  },
);

test('a bridge that cannot save what it holds says how much is lost, and fails', async () => {
  const server = await natsServer();
  const state = join(tempFolder(), 'a file');
  writeFileSync(state, '');
  const bridge = await startBridge(server.url, 'x', { a: 1 }, { state });
  await expect.poll(() => bridge.stderr).toContain('Following 1 sensor');
  await expect.poll(() => bridge.stderr).toContain('no bus2db answered');
  expect(await bridge.stop()).toMatchObject({ code: 1, stderr: expect.stringMatching(/x: lost 3 documents.*XDG_/) });
});

test(
  "names come from the Skylog that has the bridge's subjects, whatever else takes or answers them",
  { tags: 'slow' },
  async () => {
    const ours = await openArchive();
    const theirs = await openArchive();
    const server = await natsServer();
    const manager = await jetstreamManager(await natsClient(server.url));
    await manager.streams.add({ name: 'SITE', subjects: ['sensor.>', 'meta.>'] });
    await startWorker(ours, server.url, { name: 'SITE', attributes: 'meta.>' });
    await startWorker(theirs, server.url, { mode: 'core', attributes: 'other.>' });
    await claimSensors(theirs.db, [{ scheme: 'katcp_name', component: 'x', name: 's-0' }]);
    // They take several requests.
    const values = Object.fromEntries(range(600).map((i) => [`s.${i}`, i]));
    await startBridge(server.url, 'x', values, { flags: ['--attributes-subject', 'meta.>'] });
    await expect.poll(() => ours.count('buffered_samples')).toBe(600);
    expect(await ours.values('x_s_0')).toEqual([0]);
    expect(await theirs.count("sensors WHERE attributes <> '{}'")).toBe(1);
  },
);

test.each([
  ['{', 'JSON'],
  ['null', 'knows only names of katcp_name'],
  ['{"scheme":"toString","component":"x","names":[]}', 'knows only names of katcp_name'],
  ['{"scheme":"katcp_name","component":"x","names":[1]}', 'a list of at most 500 names'],
  ['{"scheme":"katcp_name","names":["a"]}', 'must have a component'],
])('the request %s is answered with its fault', async (request, fault) => {
  const server = await natsWith();
  await startWorker(await openArchive(), server.url, { mode: 'core' });
  const client = await natsClient(server.url);
  const asking = headers();
  asking.set('Skylog-Names', request);
  const replies = await client.requestMany('sensor.attributes.x.all', '[]', { headers: asking, maxWait: 30_000 });
  const answers = [];
  for await (const reply of replies) if (reply.headers && answers.push(reply.json())) break;
  expect(answers).toEqual([{ failure: expect.stringContaining(fault) }]);
});
