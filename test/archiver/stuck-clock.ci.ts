import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { restore } from '../../archiver/recovery/restore.ts';
import { verify } from '../../archiver/recovery/verify.ts';
import { readDocuments } from '../../lib/core/documents/document.ts';
import { merge, sortUnique } from '../../lib/core/samples/merge.ts';
import { documentText } from '../../lib/core/samples/render.ts';
import { sampleAt, weightOf } from '../../lib/core/samples/samples.ts';
import { DAY } from '../../lib/core/time/time.ts';
import { sortOnDisk } from '../../lib/storage/read/sort-on-disk.ts';
import { openArchive, range, series, SINGLE, T0 } from '../support/archive.ts';
import { settle } from '../support/recovery.ts';
import { serve } from '../support/servers.ts';

const MiB = 1024 * 1024;
const parse = (documents) =>
  sortUnique('a', readDocuments(Buffer.from(documents.map((one) => JSON.stringify(one)).join('\n'))));
const textsOf = (samples) => range(samples.length).map((row) => documentText('a', sampleAt(samples, row)));

test.each(['asc', 'desc'])('a crowded instant is merged in small chunks, in order and once (%s)', async (order) => {
  const padding = 'x'.repeat(20_000);
  // In UTF-8, unlike in UTF-16, the last of these sorts after the one before it.
  const valueOf = (n) => `${['', '\uffff', '\u{10000}'][n % 3]}${n}${padding}`;
  const lists = range(20).map((piece) => [
    { name: 'a', time: piece, value: piece },
    ...range(100).map((i) => ({ name: 'a', time: 100, value: valueOf((piece * 7919 + i * 31) % 1500) })),
    { name: 'a', time: 200 + piece, value: piece },
  ]);
  lists.push([{ name: 'a', time: -5, value: 0 }], [{ name: 'a', time: 999, value: 0 }]);
  const texts = [];
  let heaviest = 0;
  let lastTime;
  const pieces = lists.map((list) => ({
    first: list[0].time,
    last: list.at(-1).time,
    open: () => {
      // A reader that fails here goes on after the last time that it was given, so that instant must be complete.
      if (lastTime === 100) expect(texts.filter((text) => text.includes(padding))).toHaveLength(distinct);
      return parse(list);
    },
  }));
  const expected = textsOf(parse(lists.flat()));
  const distinct = expected.filter((text) => text.includes(padding)).length;
  for await (const samples of merge('a', pieces, order, sortOnDisk)) {
    heaviest = Math.max(heaviest, weightOf(samples));
    lastTime = samples.time.at(-1);
    texts.push(...textsOf(samples));
  }
  if (order === 'desc') expected.reverse();
  expect([texts.length, texts.findIndex((text, i) => text !== expected[i])]).toEqual([expected.length, -1]);
  expect(heaviest).toBeLessThan(8 * MiB);
});

test('more runs than are merged at once still come out in order and once', async () => {
  const length = 66_000;
  async function* runs() {
    for (let run = 0; run < 18; run++) {
      const time = new Float64Array(length).map((_, i) => i * 17 + (run % 17));
      yield { length, time, shape: new Uint8Array(length), value: new Float64Array(length) };
    }
  }
  let count = 0;
  for await (const { time } of sortOnDisk('a', runs(), 'asc')) {
    for (const one of time) if (one !== count++) expect.fail(`${one} came in place of ${count - 1}`);
  }
  expect(count).toBe(length * 17);
});

test('a sensor whose clock is stuck is repacked into frames of the usual size, and reads as before', async () => {
  const archive = await openArchive(SINGLE);
  const noise = () => randomBytes(30_000).toString('base64');
  const stuck = range(420).map((i) =>
    i % 3 ? { name: 'a', time: T0 + 10, value: noise() } : { name: 'a', time: T0 + 10, value: i, note: noise() },
  );
  for (const documents of [series('a', 20), stuck.slice(0, 250), stuck.slice(200)])
    await archive.write(documents).then(archive.seal);
  const expected = textsOf(parse([...series('a', 20), ...stuck]));
  const answers = async (one) => {
    const api = await serve(one);
    const query = { sensor: 'a', start: T0, end: T0 + DAY, fn: 'count,min,max,mean' };
    const texts = await one.read('a');
    return {
      samples: [texts.length, texts.findIndex((text, i) => text !== expected[i])],
      byDay: await api.text('/api/v1/aggregate', { ...query, step: '1d' }),
      bySecond: await api.text('/api/v1/aggregate', { ...query, end: T0 + 15, step: '1s' }),
      last: await api.text('/api/v1/snapshot', { sensor: 'a', at: T0 + 10.5 }),
    };
  };
  const before = await answers(archive);
  expect(before.samples).toEqual([440, -1]);

  await archive.repack();
  await settle(archive);
  const sizes = [];
  for await (const { size } of archive.store.list('days/')) sizes.push(size);
  expect([sizes.length, Math.max(...sizes) < 11 * MiB]).toEqual([2, true]);
  expect([await answers(archive), (await verify(archive)).problems]).toEqual([before, []]);
  const fresh = await openArchive({ storeUrl: archive.storeUrl });
  await restore(fresh);
  expect(await answers(fresh)).toEqual(before);
}, 400_000);
