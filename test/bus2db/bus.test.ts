import { execFileSync, spawn } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ensureStream } from '../../bus2db/jetstream/stream.ts';
import { watchStream } from '../../bus2db/jetstream/watch.ts';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { intercept, lines, openArchive, quiet, range, series } from '../support/archive.ts';
import { natsClient, natsServer, startWorker } from '../support/servers.ts';

const SUBJECT = 'sensor.archive.anc.a';

async function setUp() {
  const [archive, server] = await Promise.all([openArchive(), natsServer()]);
  const client = await natsClient(server.url);
  const stream = jetstream(client);
  const publish = (documents) => Promise.all(documents.map((one) => stream.publish(SUBJECT, JSON.stringify(one))));
  return { archive, server, client, publish };
}

const padded = (document, size) => JSON.stringify({ ...document, padding: 'x'.repeat(size) });
const refuseWrites = ({ db }) => db.query('ALTER TABLE samples_buffer RENAME TO elsewhere');
const allowWrites = ({ db }) => db.query('ALTER TABLE elsewhere RENAME TO samples_buffer');

console.log(`Testing with ${execFileSync(await findNatsServer(), ['--version'])}`.trim());

describe.each(['jetstream', 'core'])('in %s mode', (mode) => {
  test('three workers store each message once, with its component, attributes and rejects', async () => {
    const { archive, server, client } = await setUp();
    await Promise.all(range(3).map(() => startWorker(archive, server.url, { mode, attributes: 'meta.site.*.>' })));
    const all = series('a', 3000);
    for (const one of all.slice(0, 2000)) client.publish(SUBJECT, JSON.stringify(one));
    client.publish(SUBJECT, JSON.stringify(all.slice(2000, 2500)));
    client.publish(SUBJECT, lines([...all.slice(2500), 'not JSON']));
    client.publish('meta.site.cbf_2.b', '{"name":"b","units":"K"}');
    await expect.poll(() => archive.values('a')).toEqual(range(3000));
    await expect
      .poll(() => archive.db.query('SELECT name, component, attributes FROM sensors ORDER BY name'))
      .toEqual([
        { name: 'a', component: 'anc', attributes: '{}' },
        { name: 'b', component: 'cbf_2', attributes: '{"units":"K"}' },
      ]);
    expect(await archive.count('buffered_samples')).toBe(3000);
    expect(await archive.db.query('SELECT source, reason FROM rejects')).toEqual([
      { source: SUBJECT, reason: 'invalid_json' },
    ]);
  });

  test('a worker waits for a server that is not up yet, and outlives its restart', { tags: 'slow' }, async () => {
    const { archive, server, client } = await setUp();
    await server.stop();
    await startWorker(archive, server.url, { mode, wait: false });
    for (const count of [1, 2]) {
      await expect.poll(async () => (await readStatus(archive.db)).problems).toContain('A bus2db cannot reach NATS');
      await server.start();
      await expect
        .poll(() => (client.publish(SUBJECT, lines(series('a', count))), archive.values('a')))
        .toEqual(range(count));
      await server.stop();
    }
  });

  test('what arrives while Postgres refuses writes is stored when it takes them again', async () => {
    const { archive, server, client } = await setUp();
    await startWorker(archive, server.url, { mode });
    await refuseWrites(archive);
    client.publish(SUBJECT, lines(series('a', 100)));
    await expect.poll(() => archive.count('sensors')).toBe(1);
    await allowWrites(archive);
    await expect.poll(() => archive.values('a')).toEqual(range(100));
  });

  test('a message of the largest size gets through', async () => {
    const { archive, server, client } = await setUp();
    await startWorker(archive, server.url, { mode });
    client.publish(SUBJECT, lines(series('a', 3)).padEnd(client.info.max_payload - 1024));
    await expect.poll(() => archive.values('a')).toEqual(range(3));
  });
});

test('in core mode, a worker that is told to stop first stores what was sent to it', async () => {
  const { archive, server, client } = await setUp();
  const { stop } = await startWorker(archive, server.url, { mode: 'core' });
  for (const one of series('a', 20_000)) client.publish(SUBJECT, JSON.stringify(one));
  await client.flush();
  await stop();
  expect(await archive.count('buffered_samples')).toBe(20_000);
});

test('in core mode, messages that memory cannot hold are dropped and counted', { tags: 'slow' }, async () => {
  const { archive, server, client } = await setUp();
  await startWorker(archive, server.url, { mode: 'core' });
  await refuseWrites(archive);
  for (const one of series('a', 45)) await (client.publish(SUBJECT, padded(one, 4_000_000)), client.flush());
  await expect.poll(() => archive.count('counters')).toBe(1);
  await allowWrites(archive);
  await expect
    .poll(async () => (await archive.count('samples_buffer')) + (await readStatus(archive.db)).ingest.lostMessages)
    .toBe(45);
});

describe('with JetStream', () => {
  test(
    'a message is acknowledged only after its commit, and a stalled worker takes only so many',
    { tags: 'slow' },
    async () => {
      const { archive, server, client } = await setUp();
      await startWorker(archive, server.url);
      await refuseWrites(archive);
      const sequences = [];
      for (const one of series('a', 60))
        sequences.push((await jetstream(client).publish(SUBJECT, padded(one, 500_000))).seq);
      const manager = await jetstreamManager(client);
      const { ack_floor, num_pending } = await manager.consumers.info('SKYLOG', 'bus2db');
      expect([ack_floor.stream_seq < sequences[0], num_pending > 20]).toEqual([true, true]);
      await allowWrites(archive);
      await expect.poll(() => archive.count('(SELECT DISTINCT unnest(times) FROM samples_buffer) times')).toBe(60);
      await expect
        .poll(async () => (await readStatus(archive.db)).ingest)
        .toMatchObject({ lostMessages: 0, stream: { backlog: 0 } });
      // NATS 2.9 is purged only when that frees a quarter of the cap.
      if (client.info.version.startsWith('2.9.')) return;
      const state = async () => (await manager.streams.info('SKYLOG')).state;
      await expect.poll(async () => (await state()).first_seq).toBeGreaterThan(sequences.at(-1));
      // Only the last few probes are left.
      const headroom = expect.closeTo(2 ** 28, -3);
      await expect
        .poll(async () => (await readStatus(archive.db)).ingest)
        .toMatchObject({ lostMessages: 0, stream: { backlog: 0, headroom } });
    },
  );

  test.each(['ends well', 'is broken off'])(
    'a message that a worker took and never committed comes again, after a purge that %s',
    async (how) => {
      const { archive, server, client, publish } = await setUp();
      const manager = await jetstreamManager(client);
      const subjects = { samples: new SubjectPattern('sensor.archive.>'), attributes: new SubjectPattern('meta.>') };
      await ensureStream(manager, { name: 'SKYLOG', bytes: 4000, replicas: 1 }, subjects);
      await publish(series('a', 30));

      // As a worker would that stored all but the last, and died.
      const consumer = await jetstream(client).consumers.get('SKYLOG', 'bus2db');
      for await (const message of await consumer.fetch({ max_messages: 30 }))
        if (message.seq < 30) await message.ackAck();
      await expect.poll(async () => (await consumer.info()).ack_floor.stream_seq).toBe(29);
      const purge = (real) => (how === 'ends well' ? real() : real().then(() => Promise.reject(new Error(how))));
      const faulty = Object.create(manager, { streams: { value: intercept(manager.streams, { purge }) } });
      const watched = watchStream(archive.db, faulty, client.info.version, 'SKYLOG', quiet);
      expect(
        await watched.then(
          () => 'ends well',
          ({ message }) => message,
        ),
      ).toBe(how);
      expect((await manager.streams.info('SKYLOG')).state.first_seq).toBe(29);

      await startWorker(archive, server.url, { bytes: 4000, attributes: 'meta.>' });
      await expect.poll(() => archive.values('a')).toContain(29);
      expect((await readStatus(archive.db)).ingest.lostMessages).toBe(0);
    },
  );

  test('a purge that is refused leaves the consumer as it is', async () => {
    const { archive, client, publish } = await setUp();
    const manager = await jetstreamManager(client);
    const subjects = { samples: new SubjectPattern('sensor.archive.>'), attributes: new SubjectPattern('meta.>') };
    await ensureStream(manager, { name: 'SKYLOG', bytes: 4000, replicas: 1 }, subjects);
    await manager.streams.update('SKYLOG', { deny_purge: true });
    await publish(series('a', 30));
    const consumer = await jetstream(client).consumers.get('SKYLOG', 'bus2db');
    for await (const message of await consumer.fetch({ max_messages: 30 })) await message.ackAck();
    await expect.poll(async () => (await consumer.info()).ack_floor.stream_seq).toBe(30);
    const watch = () => watchStream(archive.db, manager, client.info.version, 'SKYLOG', quiet);
    await expect(watch()).rejects.toThrow('purge not permitted');
    await expect(watch()).rejects.toThrow('purge not permitted');
    expect((await consumer.info()).ack_floor.stream_seq).toBe(30);
  });

  test('ingest goes on through many purges, with no loss, fault or notice', { tags: 'slow' }, async () => {
    const { archive, server, client, publish } = await setUp();
    const manager = await jetstreamManager(client);
    await Promise.all(range(2).map(() => startWorker(archive, server.url, { bytes: 100_000 })));
    const all = series('a', 1600);
    const faults = [];
    for (let from = 0; from < all.length; from += 400) {
      await publish(all.slice(from, from + 400));
      await expect
        .poll(async () => {
          faults.push(...(await readStatus(archive.db)).faults);
          return (await manager.streams.info('SKYLOG')).state.first_seq;
        })
        .toBeGreaterThan(from + 200);
    }
    await expect.poll(() => archive.values('a')).toEqual(range(1600));
    const { ingest, notices } = await readStatus(archive.db);
    expect([ingest.lostMessages, faults, notices]).toEqual([0, [], []]);
  });

  test('a stream of many subjects is purged before it fills', async () => {
    const { archive, server, client } = await setUp();
    await startWorker(archive, server.url, { bytes: 100_000 });
    const send = (one, i) => jetstream(client).publish(`${SUBJECT}${i}`, JSON.stringify(one));
    await Promise.all(series('a', 500).map(send));
    const manager = await jetstreamManager(client);
    await expect.poll(async () => (await manager.streams.info('SKYLOG')).state.bytes).toBeLessThan(26_000);
    expect(await archive.values('a')).toEqual(range(500));
  });

  test('what is published while no worker runs waits for one, also across a restart of the server', async () => {
    const { archive, server, publish } = await setUp();
    await (await startWorker(archive, server.url)).stop();
    await publish(series('a', 500));
    await server.stop();
    await server.start();
    await startWorker(archive, server.url);
    await expect.poll(() => archive.values('a')).toEqual(range(500));
  });

  test('messages that a full stream dropped are reported', async () => {
    const { archive, server, publish } = await setUp();
    await (await startWorker(archive, server.url, { bytes: 10_000 })).stop();
    await publish(series('a', 500));
    await startWorker(archive, server.url, { bytes: 10_000 });
    await expect.poll(async () => (await archive.values('a')).at(-1)).toBe(499);
    const { ingest, problems } = await readStatus(archive.db);
    expect(ingest.lostMessages).toBe(500 - (await archive.values('a')).length);
    expect(problems.join()).toContain('The bus dropped');
  });

  test('a server that comes back empty is given its stream again', { tags: 'slow' }, async () => {
    const { archive, server, client } = await setUp();
    await startWorker(archive, server.url);
    await server.stop();
    rmSync(join(server.folder, 'jetstream'), { recursive: true });
    await server.start();
    await expect.poll(() => (client.publish(SUBJECT, lines(series('a', 1))), archive.values('a'))).toEqual([0]);
  });

  test("someone else's stream is read, but is neither changed nor purged", async () => {
    const { archive, server, client, publish } = await setUp();
    const manager = await jetstreamManager(client);
    await manager.streams.add({ name: 'SITE', subjects: ['sensor.>'] });
    const clashing = await startWorker(archive, server.url, { wait: false });
    await expect.poll(async () => (await readStatus(archive.db)).problems.join()).toContain('name it with --stream');
    await clashing.stop();

    client.publish('sensor.normal.anc.b', lines(series('b', 1)));
    await publish(series('a', 3));
    await startWorker(archive, server.url, { name: 'SITE' });
    await expect.poll(async () => (await readStatus(archive.db)).ingest.stream?.backlog).toBe(0);
    expect([await archive.values('a'), await archive.values('b')]).toEqual([range(3), []]);
    expect(await manager.streams.info('SITE')).toMatchObject({
      config: { subjects: ['sensor.>'] },
      state: { messages: 4 },
    });
  });

  test('a stream that is never purged is full only when its messages wait', async () => {
    const { archive, client, publish } = await setUp();
    const manager = await jetstreamManager(client);
    await manager.streams.add({ name: 'SITE', subjects: ['sensor.>'], max_bytes: 10_000 });
    await manager.consumers.add('SITE', { durable_name: 'bus2db', ack_policy: 'explicit' });
    const watch = async () => {
      await watchStream(archive.db, manager, client.info.version, 'SITE', quiet);
      const { ingest, problems } = await readStatus(archive.db);
      return [ingest.stream.headroom, problems.includes('The stream is more than 80% full')];
    };
    await publish(series('a', 500));
    const { bytes, messages } = (await manager.streams.info('SITE')).state;
    expect(await watch()).toEqual([10_000 - bytes, true]);
    const consumer = await jetstream(client).consumers.get('SITE', 'bus2db');
    for await (const message of await consumer.fetch({ max_messages: messages })) await message.ackAck();
    await expect.poll(watch).toEqual([10_000, false]);
  });

  test('stored messages are not counted as lost when the server has forgotten their acknowledgements', async () => {
    const { archive, client, publish } = await setUp();
    const manager = await jetstreamManager(client);
    const addConsumer = () => manager.consumers.add('SITE', { durable_name: 'bus2db', ack_policy: 'explicit' });
    const watch = () => watchStream(archive.db, manager, client.info.version, 'SITE', quiet);
    await manager.streams.add({ name: 'SITE', subjects: ['sensor.>'] });
    await addConsumer();
    await publish(series('a', 30));
    const consumer = await jetstream(client).consumers.get('SITE', 'bus2db');
    for await (const message of await consumer.fetch({ max_messages: 20 })) await message.ackAck();
    await expect.poll(async () => (await consumer.info()).ack_floor.stream_seq).toBe(20);
    await watch();
    await consumer.delete();
    await addConsumer();
    await watch();
    await manager.streams.purge('SITE', { seq: 24 });
    await watch();
    expect((await readStatus(archive.db)).ingest.lostMessages).toBe(3);
  });

  test('a server without it gets a message that names the ways out', async () => {
    const [archive, port] = [await openArchive(), await freePort('127.0.0.1')];
    const server = spawn(await findNatsServer(), ['-a', '127.0.0.1', '-p', String(port), '--auth', 'a@b'], {
      stdio: 'ignore',
    });
    onTestFinished(() => void server.kill());
    await startWorker(archive, `nats://a%40b@127.0.0.1:${port}`, { wait: false });
    await expect.poll(async () => (await readStatus(archive.db)).problems.join()).toMatch(/no JetStream.*--bus core/);
  });
});
