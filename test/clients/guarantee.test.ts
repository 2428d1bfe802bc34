import { expect, onTestFinished, test } from 'vitest';
import { Publisher } from '../../clients/typescript/index.ts';
import { openArchive, range, series } from '../support/archive.ts';
import { hubAndLeaf, JETSTREAM, natsWith, users } from '../support/nats-sites.ts';
import { natsClient, startWorker } from '../support/servers.ts';

/** A publisher that has been given 100 samples of the sensor `a`, and whose waits are short. */
async function publishing(url, options = {}) {
  const publisher = await Publisher.connect(url, { component: 'anc', timeout: 1, ...options });
  onTestFinished(() => publisher.close().catch(() => undefined));
  await give(publisher, 'a');
  return publisher;
}

async function give(publisher, name) {
  for (const sample of series(name, 100)) await publisher.publish(sample);
}

const untilFlushed = (publisher) => expect.poll(() => publisher.flush().then(() => 'flushed')).toBe('flushed');
const expectUnacknowledged = (publisher) =>
  expect(publisher.flush()).rejects.toThrow('100 documents not yet acknowledged');

test('through a leaf node without JetStream, a flush succeeds only once the stream on the hub has it', async () => {
  const archive = await openArchive();
  const { hub, leaf } = await hubAndLeaf();
  const publisher = await publishing(leaf.url);
  await expectUnacknowledged(publisher);

  const worker = await startWorker(archive, hub.url);
  await untilFlushed(publisher);
  await expect.poll(() => archive.values('a')).toEqual(range(100));

  await worker.stop();
  await hub.stop();
  await give(publisher, 'b');
  await expectUnacknowledged(publisher);
  await hub.start();
  await untilFlushed(publisher);
  await startWorker(archive, hub.url);
  await expect.poll(() => archive.values('b')).toEqual(range(100));
});

test('a subscriber that is not Skylog acknowledges nothing, even if it replies', async () => {
  const server = await natsWith();
  const bystander = await natsClient(server.url);
  bystander.subscribe('sensor.>', { callback: (_, message) => void message.respond('{}') });
  await bystander.flush();
  const publisher = await publishing(server.url);
  await expectUnacknowledged(publisher);
});

test('without JetStream, a flush succeeds only while a worker in core mode commits', async () => {
  const archive = await openArchive();
  const server = await natsWith();
  const publisher = await publishing(server.url);
  await expect(publisher.flush()).rejects.toThrow(/no stream takes its subject.*start Skylog/);

  const worker = await startWorker(archive, server.url, { mode: 'core' });
  await untilFlushed(publisher);
  expect(await archive.values('a')).toEqual(range(100));

  await worker.stop();
  await give(publisher, 'b');
  await expectUnacknowledged(publisher);
  await startWorker(archive, server.url, { mode: 'core' });
  await untilFlushed(publisher);
  expect(await archive.values('b')).toEqual(range(100));
});

test('a publisher follows Skylog from core mode to a server with a stream', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const server = await natsWith();
  const worker = await startWorker(archive, server.url, { mode: 'core' });
  const publisher = await publishing(server.url);
  await untilFlushed(publisher);

  await worker.stop();
  await server.stop();
  await server.start(JETSTREAM);
  await give(publisher, 'b');
  await expectUnacknowledged(publisher);
  await startWorker(archive, server.url);
  await untilFlushed(publisher);
  await expect.poll(() => archive.values('b')).toEqual(range(100));
});

test.each(['jetstream', 'core'])(
  "in %s mode, a user needs to publish only on its own samples' subjects",
  async (mode) => {
    const archive = await openArchive();
    const rights = users({ anc: { publish: ['sensor.archive.anc.>'], subscribe: ['_INBOX.>'] } });
    const server = await natsWith(mode === 'core' ? rights : JETSTREAM + rights);
    await startWorker(archive, server.urlFor('skylog'), { mode });
    await untilFlushed(await publishing(server.urlFor('anc')));
    await expect.poll(() => archive.values('a')).toEqual(range(100));
  },
);

test('a user who may not hear acknowledgements is told so, and can publish with bus: core', async () => {
  const archive = await openArchive();
  const server = await natsWith(users({ deaf: { publish: ['sensor.>'], subscribe: { deny: ['>'] } } }));
  const deaf = await publishing(server.urlFor('deaf'), { timeout: 30 });
  await expect(deaf.flush()).rejects.toThrow(/subscribe to _INBOX\.>.*bus: 'core'/);

  await startWorker(archive, server.urlFor('skylog'), { mode: 'core' });
  await untilFlushed(await publishing(server.urlFor('deaf'), { bus: 'core' }));
  await expect.poll(() => archive.values('a')).toEqual(range(100));
});

test.each([undefined, 'core'])('with bus: %s, a message that NATS forbids fails the flush', async (bus) => {
  const server = await natsWith(users({ cbf: { publish: ['sensor.archive.cbf.>'] } }));
  const publisher = await publishing(server.urlFor('cbf'), { bus, timeout: 30 });
  await expect(publisher.flush()).rejects.toMatchObject({
    code: 'forbidden',
    message: expect.stringContaining('publish on sensor.archive.anc.all'),
  });
});

test('while nothing is acknowledged, batches are sent again one at a time', async () => {
  const server = await natsWith();
  const listener = await natsClient(server.url);
  const heard = [];
  listener.subscribe('sensor.>', { callback: (_, message) => void heard.push(message) });
  await listener.flush();
  const publisher = await publishing(server.url, { subjectPerSensor: true });
  for (const name of ['b', 'c', 'd']) await give(publisher, name);
  await expect.poll(() => heard.length).toBe(4);

  for (const message of heard) message.respond('not an acknowledgement');
  await expect.poll(() => heard.length).toBeGreaterThan(4);
  await expect(publisher.flush()).rejects.toThrow('400 documents not yet acknowledged');
  expect(heard.length).toBe(5);
});
