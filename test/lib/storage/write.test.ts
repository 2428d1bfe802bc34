import { expect, test } from 'vitest';
import { readHistories, writeAttributes } from '../../../lib/storage/attributes/history.ts';
import { readSpans } from '../../../lib/storage/catalog/sensors.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { REJECTS_KEPT } from '../../../lib/storage/write/rejects.ts';
import { SampleWriter } from '../../../lib/storage/write/writer.ts';
import { inEveryTier, lines, message, openArchive, range, series, T0 } from '../../support/archive.ts';

test('one bad document in 10,000 leaves 9,999 stored, and is kept with its bytes and reason', async () => {
  const archive = await openArchive();
  const bad = '{"name":"a","time":"soon\\u0000"}';
  const { accepted, rejects } = await archive.write(series('a', 10_000).with(5000, bad));
  expect([accepted, rejects.listed.map(({ index }) => index)]).toEqual([9999, [5000]]);
  expect(await archive.values('a')).toEqual(range(10_000).toSpliced(5000, 1));
  expect(await archive.db.query('SELECT reason, bytes FROM rejects')).toEqual([
    { reason: 'invalid_time', bytes: Buffer.from(bad) },
  ]);
});

test('the rejects table is bounded, and its counts are not', async () => {
  const archive = await openArchive();
  for (let round = 0; round < 2; round++) await archive.write(range(REJECTS_KEPT + 5).map(() => '{}'));
  expect(await archive.count('rejects')).toBe(REJECTS_KEPT);
  expect((await readStatus(archive.db)).rejects.byReason).toEqual({ missing_name: 2 * REJECTS_KEPT + 10 });
});

test('the view shows one row a sample, however the documents were laid out', async () => {
  const archive = await openArchive();
  await archive.write([JSON.stringify(series('a.b', 2), null, 2)]);
  const rows = await archive.db.query('SELECT name, time, sample::json AS sample FROM buffered_samples ORDER BY time');
  expect(rows).toEqual(series('a.b', 2).map((sample) => ({ name: 'a_b', time: sample.time, sample })));
});

test('a sample goes to its own sensor, whatever came after its neighbour before', async () => {
  const archive = await openArchive();
  const writer = new SampleWriter(archive.db);
  const names = ['a_b', 'a.b', 'a_c', 'a_bb', 'a_', 'A_b', 'aéb', 'a\\u0062b', 'abb'];
  const expected = new Map();
  for (const [i, earlier] of names.entries()) {
    const sent = names.flatMap((later) => ['first', earlier, 'first', later]);
    const times = sent.map((_, j) => T0 + i * 100 + j);
    await writer.write([
      message(sent.map((name, j) => `{"name":"${name}","time":${times[j]},"value":${times[j]}}`).join('\n')),
    ]);
    for (const [j, name] of sent.entries()) {
      const stored = JSON.parse(`"${name}"`).replace('.', '_');
      expected.set(stored, [...(expected.get(stored) ?? []), times[j]]);
    }
  }
  for (const [name, values] of expected) expect(await archive.values(name), name).toEqual(values);
});

test('writers that meet the same new sensors at once agree on them', async () => {
  const archive = await openArchive();
  const write = (worker) =>
    new SampleWriter(archive.db).write([
      message(lines(range(300).map((i) => ({ name: `s${(i * 7 + worker) % 300}`, time: T0 + worker, value: worker })))),
    ]);
  await Promise.all(range(6).map(write));
  expect(await archive.count('sensors')).toBe(300);
  expect(await archive.values('s123')).toEqual(range(6));
});

test('a first start may bring 200,000 sensors at once', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const { accepted } = await archive.write(range(200_000).map((i) => ({ name: `s${i}`, time: T0, value: i })));
  expect(accepted).toBe(200_000);
  expect(await archive.values('s199999')).toEqual([199_999]);
});

test('sensors beyond the limit are rejected, and welcome once it is raised', async () => {
  const archive = await openArchive();
  await writeSetting(archive.db, 'max-sensors', '1');
  const { accepted, rejects } = await archive.write([...series('a', 1), ...series('b', 1)]);
  expect([accepted, rejects.listed[0].reason]).toEqual([1, 'too_many_sensors']);
  await writeSetting(archive.db, 'max-sensors', '2');
  expect((await archive.write(series('b', 1))).accepted).toBe(1);
});

test('the longest name and the largest document pass through every tier', async () => {
  const archive = await openArchive();
  const name = `${range(1365)
    .map((i) => String.fromCharCode(0x4e00 + ((i * 7919) % 20_000)))
    .join('')}x`;
  const value = range(500_000).join('-');
  await archive.write([{ name, time: T0, value }]);
  await inEveryTier(archive, async () => expect((await archive.values(name))[0] === value).toBe(true));
});

test("a sample dated 2098 is kept, but is not its sensor's last", async () => {
  const archive = await openArchive();
  await archive.write([{ name: 'a', time: '2098-01-01T00:00:00Z', value: 9 }, ...series('a', 2)]);
  const { id } = await archive.sensor('a');
  await inEveryTier(archive, async () => {
    expect(await archive.values('a')).toEqual([0, 1, 9]);
    expect((await readSpans(archive.db, [id])).get(id)).toEqual({ first: T0, last: T0 + 1 });
  });
});

test('attributes keep their history, and sending the same again adds nothing to it', async () => {
  const archive = await openArchive();
  const send = (fields, time) =>
    writeAttributes(archive.db, [message(`{"name":"anc.t",${fields}}`, { time, component: 'anc' })]);
  await send('"units":"degC","params":[-10.0,NaN]', 1);
  await send('"units":"degC","params":[-10.0,NaN]', 2);
  await send('"units":"K"', 3);
  const [{ id, component, attributes }] = await archive.db.query('SELECT * FROM sensors');
  expect([component, attributes]).toEqual(['anc', '{"params":[-10.0,NaN],"units":"K"}']);
  expect((await readHistories(archive.db, [id])).get(id).map(({ since }) => since)).toEqual([1, 3]);
});

test('a writer forgets the ids it knew when the database has been replaced under it', async () => {
  const archive = await openArchive();
  await archive.write(series('a', 1));
  await archive.db.query('TRUNCATE sensors, samples_buffer');
  await new SampleWriter(archive.db).write([message(lines(series('b', 1)))]);
  await archive.write(series('a', 2));
  expect([await archive.values('a'), await archive.values('b')]).toEqual([[0, 1], [0]]);
});
