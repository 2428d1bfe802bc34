import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { nanos } from '@nats-io/transport-node';
import { expect, test } from 'vitest';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { openArchive, range, series } from '../support/archive.ts';
import { natsClient, natsServer, startWorker } from '../support/servers.ts';

/** A stream that the site made itself, and perhaps its own consumer for Skylog. */
async function siteWith(stream, consumer?) {
  const [archive, server] = await Promise.all([openArchive(), natsServer()]);
  const client = await natsClient(server.url);
  const manager = await jetstreamManager(client);
  await manager.streams.add({ name: 'SITE', subjects: ['sensor.>'], ...stream });
  if (consumer) await manager.consumers.add('SITE', { durable_name: 'bus2db', ack_policy: 'explicit', ...consumer });
  const lastLook = async () => (await archive.db.query(`SELECT seen FROM heartbeats WHERE name = 'bus SITE'`))[0]?.seen;
  const site = {
    archive,
    client,
    manager,
    start: (options?) => startWorker(archive, server.url, { name: 'SITE', ...options }),
    publish: async (documents, subject = 'sensor.archive.anc.a') => {
      for (const one of documents) await jetstream(client).publish(subject, JSON.stringify(one));
    },
    status: () => readStatus(archive.db),
    /** The count of lost messages, once a worker has looked at the stream again. */
    lost: async () => {
      const before = await lastLook();
      await expect.poll(lastLook).not.toEqual(before);
      return (await site.status()).ingest.lostMessages;
    },
  };
  return site;
}

test.for([
  ['a work queue', { retention: 'workqueue' }],
  ['a stream kept by interest', { retention: 'interest' }],
  ['a stream that keeps few messages', { max_msgs: 25 }],
])('what %s lets go of after it was stored is not counted as lost', async ([, stream]) => {
  const site = await siteWith(stream);
  await site.start();
  for (const round of range(3)) {
    await site.publish(series('a', 20, round * 20).map((one) => ({ ...one, value: one.time })));
    await expect.poll(() => site.archive.values('a')).toEqual(range(round * 20 + 20));
  }
  expect(await site.lost()).toBe(0);
});

test('other subjects, which a filtered consumer passes over, are not counted as lost', async () => {
  const site = await siteWith({ max_msgs: 10 }, { filter_subject: 'sensor.archive.>' });
  await site.start();
  await site.publish(series('b', 100), 'sensor.other.b');
  await site.publish(series('a', 3));
  await expect.poll(() => site.archive.values('a')).toEqual(range(3));
  expect(await site.lost()).toBe(0);
});

test.for([
  ['its front', { max_msgs: 5 }, 16],
  ['its middle', { max_msgs_per_subject: 5 }, 15],
  ['the front of a work queue', { max_msgs: 5, retention: 'workqueue' }, 16],
])('messages that a stream drops from %s while no worker runs are counted exactly', async ([, stream, lost]) => {
  const site = await siteWith(stream);
  await (await site.start()).stop();
  await site.publish(series('first', 1), 'sensor.archive.anc.first');
  await site.publish(series('a', 20));
  await site.start();
  await expect.poll(() => site.archive.values('a')).toEqual([15, 16, 17, 18, 19]);
  expect(await site.lost()).toBe(lost);
});

test('a consumer that limits each pull is read within its limits, and the probe puts nothing in its stream', async () => {
  const site = await siteWith({}, { max_batch: 7, max_bytes: 4000, max_expires: nanos(500) });
  await site.publish(series('a', 100));
  await site.start();
  await expect.poll(() => site.archive.values('a')).toEqual(range(100));
  await expect.poll(site.status).toMatchObject({ probe: { bus: { state: 'passed' }, commit: { state: 'passed' } } });
  expect((await site.manager.streams.info('SITE')).state.last_seq).toBe(100);
});

test('a stream that takes the subject of the probe is probed all the way', async () => {
  const site = await siteWith({ subjects: ['sensor.>', 'skylog.probe.SITE'] });
  await site.start();
  await expect.poll(async () => (await site.status()).probe.bus.state).toBe('passed');
  const { subjects } = (await site.manager.streams.info('SITE', { subjects_filter: '>' })).state;
  expect([Object.keys(subjects), (await site.status()).sensors]).toEqual([['skylog.probe.SITE'], 0]);
});

test.for([
  ['does not take sensor.archive.>', { subjects: ['other.>'] }, undefined],
  ['leaves out sensor.archive.>', {}, { filter_subject: 'sensor.other.>' }],
  ['takes no acknowledgements', {}, { ack_policy: 'none' }],
  ['gives a message up', {}, { max_deliver: 3 }],
  ['delivers only headers', {}, { headers_only: true }],
])('status says so if the stream or consumer %s', async ([words, stream, consumer]) => {
  const site = await siteWith(stream, consumer);
  await site.start();
  expect((await site.status()).probe.bus).toEqual({ state: 'failed', why: expect.stringContaining(words) });
});

test("a stream need not take the attributes' subject until something is published there", async () => {
  const site = await siteWith({ subjects: ['sensor.archive.>'] });
  await site.start();
  await expect
    .poll(site.status)
    .toMatchObject({ probe: { bus: { state: 'passed' } }, ingest: { stream: { takesProbe: false } } });
  site.client.publish('sensor.attributes.anc.a', '{"name":"a","units":"K"}');
  await expect.poll(async () => (await site.status()).probe.bus.why).toContain('does not take sensor.attributes.>');
});

test('a stream that is full and refuses new messages fails the probe, though all in it are stored', async () => {
  const site = await siteWith({ max_msgs: 3, discard: 'new' });
  await site.publish(series('a', 3));
  await site.start();
  await expect.poll(() => site.archive.values('a')).toEqual(range(3));
  expect((await site.status()).probe.bus.why).toContain('is full, and refuses new messages');
});

test('a message that is too large for any pull is reported, and waits', async () => {
  const site = await siteWith({}, { max_bytes: 500 });
  await site.publish([{ name: 'a', time: 1, value: 'x'.repeat(1000) }]);
  await site.start();
  await expect.poll(async () => (await site.status()).problems.join()).toContain('raise its max_bytes');
  expect((await site.status()).ingest).toMatchObject({ lostMessages: 0, stream: { backlog: 1 } });
});

test.for([
  ['sensor.>', true],
  ['*.archive.anc.*', true],
  ['sensor.archive', false],
  ['sensor.other.>', false],
])('sensor.archive.> overlaps %s: %s', ([other, overlaps]) => {
  expect(new SubjectPattern('sensor.archive.>').overlaps(other)).toBe(overlaps);
});

test.each(['constructor', 'toString', '__proto__'])('%s is a token of a subject like any other', (token) => {
  expect(new SubjectPattern(`site.${token}.>`).matches(`site.${token}.anc.a`)).toBe(true);
});
