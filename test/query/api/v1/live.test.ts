import { once } from 'node:events';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { trim } from '../../../../archiver/trim.ts';
import { Kind } from '../../../../lib/core/samples/shape.ts';
import { DAY } from '../../../../lib/core/time/time.ts';
import { readCommits } from '../../../../lib/storage/read/commits.ts';
import { ImportWriter } from '../../../../lib/storage/write/import-writer.ts';
import {
  fill,
  leaveOpen,
  lines,
  onFrameReads,
  openArchive,
  range,
  series,
  SLOW_WRITE,
  T0,
} from '../../../support/archive.ts';
import { heldBy, MiB } from '../../../support/budget.ts';
import { costOf } from '../../../support/http.ts';
import { serve, served } from '../../../support/servers.ts';

const SNAPSHOT = '/api/v1/snapshot';
const latest = async (api) => (await api.json(SNAPSHOT, { match: '.' })).samples.map(({ value }) => value);
const trimAll = (archive) => archive.seal().then(() => trim(archive.db, { 'samples-age': 0, 'buffer-bytes': 0 }));

async function listen(api, query) {
  const request = get(`${api.url}/api/v1/live?${query}`).on('error', () => undefined);
  onTestFinished(() => void request.destroy());
  const [reply] = await once(request, 'response');
  const events = [];
  const reader = createInterface(reply).on('error', () => undefined);
  reader.on('line', (line) => /^(data|event): /.test(line) && events.push(line.replace(/^\w+: /, '')));
  return { reply, events };
}

test('the latest values follow writes, imports and trims, and then cost no decoding', async () => {
  const { archive, api } = await served();
  await archive.write([...series('a', 3), ...series('b', 1)]);
  await archive.seal();
  expect(await latest(api)).toEqual([2, 0]);
  await archive.write([
    { name: 'a', time: T0 + 9, value: 'new' },
    { name: 'b', time: T0 - 9, value: 'late' },
    ...series('c', 2),
  ]);
  await archive.seal();
  expect(await latest(api)).toEqual(['new', 0, 1]);
  expect(costOf(await api.request(SNAPSHOT, { match: '.' }))).toMatchObject({ decoded: 0, bytes: 0 });
  await fill(archive, 'b', { count: 5 });
  await archive.write([{ name: 'a', time: T0 + 9, value: 'tie' }]);
  expect(await latest(api)).toEqual(['tie', 1, 1]);
  await archive.write(series('c', 4));
  await trimAll(archive);
  expect(await latest(api)).toEqual(['tie', 1, 3]);
});

test('a sample from the future becomes the latest only when its time comes', async () => {
  let now = T0;
  const { archive, api } = await served({ clock: () => now });
  await archive.write([...series('a', 2, T0, 1000), ...series('b', 1)]);
  await archive.repack();
  expect(await latest(api)).toEqual([0, 0]);
  await archive.write([
    { name: 'b', time: T0 + 59, value: 'skewed' },
    { name: 'b', time: T0 + 500, value: 'due' },
    { name: 'b', time: 4e9, value: 2098 },
  ]);
  expect(await latest(api)).toEqual([0, 'skewed']);
  now += 1000;
  expect(await latest(api)).toEqual([1, 'due']);
  now = T0;
  expect(await latest(api)).toEqual([0, 'skewed']);
});

test('the commit feed hears of a slow commit once, and is told when a trim has taken rows that it had not seen', async () => {
  const archive = await openArchive();
  await archive.write(series('a', 1));
  let { cursor } = await readCommits(archive.db, undefined);
  const poll = async () => {
    const commits = await readCommits(archive.db, cursor);
    cursor = commits.cursor;
    return commits.missed ? 'missed' : commits.rows.map(({ documents }) => JSON.parse(documents).time);
  };
  const commit = await leaveOpen(archive.db, SLOW_WRITE);
  await archive.write(series('a', 1, 8));
  expect(await poll()).toEqual([8]);
  await commit();
  expect([await poll(), await poll()]).toEqual([[7], []]);
  await archive.write(series('a', 1, 9));
  await trimAll(archive);
  expect([await poll(), await poll()]).toEqual(['missed', []]);
});

test('a live client gets what a fresh query would, of sensors that may not exist yet', async () => {
  const { archive, api } = await served();
  await archive.write(series('before', 1));
  const { reply, events } = await listen(api, 'sensor=a.x&match=^b');
  await api.post(
    '/api/v1/samples',
    lines([...series('other', 2), ...series('a.x', 2), '{"name":"b","time":1,"value":NaN}']),
  );
  await fill(archive, 'b', { count: 2 });
  const fresh = await api.text('/api/v1/samples', { sensor: ['a_x', 'b'], format: 'ndjson' });
  await expect.poll(() => events).toEqual(fresh.trim().split('\n'));
  expect(reply.headers['content-type']).toBe('text/event-stream');
  await fill(archive, 'b', { count: 20_000 });
  await expect.poll(() => events.at(-2)).toBe('reset');
});

test('a live client that does not read is dropped, and one that does gets everything', { tags: 'slow' }, async () => {
  const { archive, api } = await served();
  const [slow, quick] = [await listen(api, 'sensor=a'), await listen(api, 'sensor=a')];
  slow.reply.pause();
  for (const i of range(24)) {
    await archive.write([{ name: 'a', time: i, value: 'x'.repeat(1_000_000) }]);
    await expect.poll(() => quick.events.length).toBe(i + 1);
  }
  await expect(once(slow.reply.resume(), 'end')).rejects.toThrow('aborted');
  expect(slow.events.length).toBeLessThan(24);
});

const large = (name, count, from = 0) =>
  range(count).map((i) => ({ name, time: from + i, value: 'x'.repeat(MiB / 16) }));

test(
  'a large write is held once for all the clients that do not read, and one that reads gets all of it',
  { tags: 'slow' },
  async () => {
    const { archive, api } = await served();
    const idle = await Promise.all(range(10).map((i) => listen(api, `match=a|${i}`)));
    for (const { reply } of idle) reply.pause();
    const reader = await listen(api, 'sensor=a');
    reader.reply.pause();
    await archive.write(large('a', 320));
    await expect.poll(() => heldBy(api, 'live')).toBeGreaterThan(4 * MiB);
    expect(await heldBy(api, 'live')).toBeLessThan(21 * MiB);
    // A further commit finds the reader far behind, through no fault of its own.
    await archive.write(series('a', 1, 320));
    await api.json(SNAPSHOT, { sensor: 'a' });
    reader.reply.resume();
    await expect.poll(() => reader.events.length).toBe(321);
    expect(reader.events.map((event) => JSON.parse(event).time)).toEqual(range(321));
    for (const { reply } of idle) reply.destroy();
    await expect.poll(() => heldBy(api, 'live')).toBe(0);
  },
);

test(
  'when live clients have used up their memory, the one furthest behind is told so and others get all',
  { tags: 'slow' },
  async () => {
    const { archive, api } = await served({ memoryBytes: 32 * MiB });
    const [behind, other] = [await listen(api, 'sensor=a'), await listen(api, 'sensor=b')];
    behind.reply.pause();
    for (const i of range(5)) {
      await archive.write([...large('a', 56, i * 56), ...series('b', 1, i)]);
      await api.json(SNAPSHOT, { sensor: 'b' });
      expect(await heldBy(api, 'live')).toBeLessThanOrEqual(8 * MiB);
    }
    await expect.poll(() => other.events.map((event) => JSON.parse(event).time)).toEqual(range(5));
    behind.reply.resume();
    // On a slow machine it has by now stood still for long enough to be disconnected instead.
    await expect.poll(() => behind.events.includes('reset') || behind.reply.destroyed).toBe(true);
  },
);

test('clients that spell non-finite numbers differently each get their own spelling', async () => {
  const { archive, api } = await served();
  const clients = await Promise.all(
    ['string', 'null', 'literal'].map((how) => listen(api, `match=.&nonfinite=${how}`)),
  );
  await archive.write(['{"name":"a","time":1,"value":"NaN"}', '{"name":"a","time":2,"value":NaN}']);
  const values = () => clients.map(({ events }) => events.map((event) => /"value":(.*)}/.exec(event)[1]).join());
  await expect.poll(values).toEqual(['"NaN","NaN"', '"NaN",null', '"NaN",NaN']);
});

test('an object whose read hangs holds up neither snapshots nor the live events of other sensors', async () => {
  const archive = await openArchive();
  await fill(archive, 'hung', { count: 10, step: 10 });
  await archive.repack();
  await archive.write(series('b', 1));
  const gate = { reached: false };
  const opened = new Promise((resolve) => (gate.open = resolve));
  const get = (real) => ((gate.reached = true), opened.then(real));
  const api = await serve({ ...archive, store: onFrameReads(archive.store, get) });
  onTestFinished(() => gate.open());
  const { events } = await listen(api, 'match=.');
  const names = () => events.map((event) => (event === 'reset' ? event : JSON.parse(event).name));

  // One import of two sensors. The first has to be merged with its day object.
  const writer = new ImportWriter(archive.db);
  for (const name of ['hung', 'beside'])
    writer.add(name, { time: T0 + 15, shape: Kind.Float, value: 1, valueTs: 0, text: '', rest: '' });
  await writer.flush();
  await expect.poll(() => gate.reached).toBe(true);
  await archive.write([{ name: 'b', time: T0 + DAY, value: 'new' }]);
  expect((await api.json(SNAPSHOT, { sensor: 'b' })).samples).toMatchObject([{ value: 'new' }]);
  await expect.poll(() => names().sort()).toEqual(['b', 'beside']);
  gate.open();
  await expect.poll(() => names().at(-1)).toBe('hung');
});
