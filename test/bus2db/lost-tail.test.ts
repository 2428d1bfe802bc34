import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { expect, test } from 'vitest';
import { furthestOf } from '../../bus2db/jetstream/ack-subjects.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { openArchive, range, series, tempFolder } from '../support/archive.ts';
import { natsClient, natsServer, startWorker } from '../support/servers.ts';

/** A real server whose messages can be put back to an earlier moment, while its consumer stays: what a power cut does. */
async function setUp(name, config?) {
  const [archive, server] = await Promise.all([openArchive(), natsServer()]);
  const withClient = async (work) => {
    const client = await natsClient(server.url);
    await work(client).finally(() => client.close());
  };
  if (config) await withClient(async (client) => (await jetstreamManager(client)).streams.add({ name, ...config }));
  const messages = join(server.folder, 'jetstream/$G/streams', name, 'msgs');
  const copy = tempFolder();
  const whileStopped = async (work) => {
    await server.stop();
    work();
    await server.start();
  };
  return {
    archive,
    start: () => startWorker(archive, server.url, { name }),
    publish: (sensor, count) =>
      withClient(async (client) => {
        for (const one of series(sensor, count))
          await jetstream(client).publish('sensor.archive.anc.a', JSON.stringify(one));
      }),
    /** The acknowledged position in the server's file of the consumer. It is the fourth byte, while it is under 128. */
    savedFloor: () => readFileSync(join(messages, '../obs/bus2db/o.dat'))[3],
    syncToDisk: () => whileStopped(() => cpSync(messages, copy, { recursive: true })),
    cutPower: () =>
      whileStopped(() => {
        rmSync(messages, { recursive: true });
        cpSync(copy, messages, { recursive: true });
      }),
  };
}

test.for([
  ['its own stream', 'SKYLOG', undefined, 10],
  ['its own stream, which is past the old position again', 'SKYLOG', undefined, 80],
  ["someone else's stream, which is past it again", 'SITE', { subjects: ['sensor.>'] }, 80],
  ['a work queue', 'SITE', { subjects: ['sensor.>'], retention: 'workqueue' }, 10],
])('after a power cut, a worker skips no new message of %s', async ([, name, config, count]) => {
  const { archive, start, publish, syncToDisk, cutPower } = await setUp(name, config);
  await (await start()).stop();
  await publish('early', 5);
  await syncToDisk();
  await publish('before', 50);
  const worker = await start();
  await expect.poll(() => archive.values('before')).toEqual(range(50));
  await worker.stop();

  await cutPower();
  await publish('after', count);
  await start();
  await expect.poll(() => archive.values('after')).toEqual(range(count));
  const { notices, ingest } = await readStatus(archive.db);
  expect([notices, ingest.lostMessages]).toEqual([[expect.stringContaining('lost its newest messages')], 0]);
});

test('a worker that outlives the power cut of its server skips nothing either', { tags: 'slow' }, async () => {
  const { archive, start, publish, syncToDisk, cutPower } = await setUp('SKYLOG');
  await start();
  await syncToDisk();
  await publish('before', 50);
  await expect.poll(() => archive.values('before')).toEqual(range(50));
  await cutPower();
  await publish('after', 20);
  await expect.poll(() => archive.values('after')).toEqual(range(20));
});

test('a restart that loses nothing sets nothing back', async () => {
  const { archive, start, publish, savedFloor, syncToDisk } = await setUp('SITE', { subjects: ['sensor.>'] });
  await publish('a', 20);
  const worker = await start();
  await expect.poll(() => archive.values('a')).toEqual(range(20));
  await worker.stop();
  // A server that is stopped before it has saved the acknowledgements delivers their messages again.
  await expect.poll(savedFloor).toBe(20);
  await syncToDisk();
  await publish('b', 1);
  await start();
  await expect.poll(() => archive.values('b')).toEqual([0]);
  expect([await archive.count('buffered_samples'), (await readStatus(archive.db)).notices]).toEqual([21, []]);
});

test('the furthest message of a flush is found behind later redeliveries, in either form of subject', () => {
  const acks = ['$JS.ACK.S.c.1.8.1.80.0', '$JS.ACK.domain.hash.S.c.1.9.2.90.0.token', '$JS.ACK.S.c.2.3.3.30.0'];
  expect([furthestOf(acks), furthestOf([])]).toEqual([{ sequence: 9, nanoseconds: '90' }, undefined]);
});
