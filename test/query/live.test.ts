import { once } from 'node:events';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { trim } from '../../archiver/trim.ts';
import { readCommits } from '../../storage/commits.ts';
import { fill, leaveOpen, lines, openArchive, range, series, SLOW_WRITE, T0 } from '../support/archive.ts';
import { costOf } from '../support/http.ts';
import { served } from '../support/servers.ts';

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

test('a follower hears of a slow commit once, and is told when a trim has taken rows that it had not seen', async () => {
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

test('a live client that does not read is dropped, and one that does gets everything', async () => {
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
