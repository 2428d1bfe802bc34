/** Release 1 took a status in another letter case for none. What it stored and summarised must answer rightly. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { repackNow } from '../../archiver/commands.ts';
import { recheckSummaries } from '../../archiver/recheck.ts';
import { restore } from '../../archiver/recovery/restore.ts';
import { verify } from '../../archiver/recovery/verify.ts';
import { runArchiver, runReadOnlyArchiver } from '../../archiver/schedule.ts';
import { readDocuments } from '../../lib/core/documents/document.ts';
import { encodeFrames } from '../../lib/core/format/frame.ts';
import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { becomeReadOnly, followStore } from '../../lib/storage/recovery/mirror.ts';
import { SampleWriter } from '../../lib/storage/write/writer.ts';
import { intercept, lines, message, quiet } from '../support/archive.ts';
import { statistics } from '../support/brute-force.ts';
import { thaw } from '../support/frozen.ts';
import { costOf } from '../support/http.ts';
import { flipByte } from '../support/recovery.ts';
import { runRole, serve } from '../support/servers.ts';
import { SAMPLES, START } from './respelled-content.ts';

const FROZEN = join(import.meta.dirname, 'version-1-respelled');
const { single, grouped, evicted, shipped, sealed, buffered } = SAMPLES;
const REPACKED = [...single, ...grouped];
const IN_STORE = [...REPACKED, ...evicted, ...shipped];
const ALL = [...IN_STORE, ...sealed, ...buffered];
const NUMERIC = ['bare', 'dense', 'dense_bare', 'ends_badly', 'lower', 'mixed', 'nested'];
const WEEK = { start: START, end: START + 7 * DAY, origin: 0 };
/** Five sensors on three days, and two on one. `lower` has a status on every sample, so its summaries are right. */
const UNCHECKED_FRAMES = 17;

const waiting = async ({ db }) => (await db.query('SELECT FROM unchecked_months')).length;

async function expectRightAnswers(archive, samples) {
  const api = await serve(archive);
  const of = (sensor) => samples.filter(({ name }) => name === sensor);
  const aggregate = async (query) => (await api.json('/api/v1/aggregate', { ...WEEK, ...query, fill: 'null' })).series;
  for (const step of [DAY, 6 * HOUR]) {
    const fn = ['count', 'total', 'min', 'sum', 'status'];
    const expected = NUMERIC.map((sensor) => {
      const rows = statistics(of(sensor), { ...WEEK, step });
      return Object.fromEntries(fn.map((column) => [column, rows.map((row) => row[column])]));
    });
    expect(await aggregate({ sensor: NUMERIC, step, fn: fn.join() })).toMatchObject(expected);
  }
  const [{ states }] = await aggregate({ sensor: 'mode', step: DAY, fn: 'states' });
  expect(states).toEqual(statistics(of('mode'), { ...WEEK, step: DAY }).map((row) => row.states));

  const found = async (query) => {
    const text = await api.text('/api/v1/samples', { ...query, format: 'ndjson' });
    return text
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
  };
  expect(await found({ sensor: 'mixed' })).toEqual(of('mixed'));
  expect(await found({ sensor: ['dense', 'mixed', 'nested'], status: 'inactive,failure' })).toEqual(
    [...of('dense'), ...of('mixed')].filter(({ status }) => ['Inactive', 'FAILURE'].includes(status)),
  );

  // The sample before this range is the last of a repacked day, which its summary holds.
  const afterFailure = { sensor: 'ends_badly', start: START + HOUR, end: START + 2 * HOUR };
  expect((await api.json('/api/v1/plot', afterFailure)).series[0].value).toEqual([null]);
  const snapshot = await api.json('/api/v1/snapshot', { sensor: 'ends_badly', at: START + HOUR });
  expect(snapshot.samples).toEqual([of('ends_badly')[1]]);
  await api.stop();
}

async function costOfAggregate(archive, query) {
  const api = await serve(archive);
  const reply = await api.request('/api/v1/aggregate', { start: START, end: START + 3 * DAY, fn: 'mean', ...query });
  await reply.text();
  await api.stop();
  return costOf(reply);
}

async function expectSummariesInUse(archive) {
  expect(await costOfAggregate(archive, { sensor: NUMERIC, step: DAY })).toMatchObject({ objects: 0, summaries: 17 });
  expect(await costOfAggregate(archive, { match: '^dense', step: HOUR })).toMatchObject({ objects: 0, summaries: 2 });
}

test(
  'the first query after an upgrade is right, and so are those after the summaries are checked',
  { tags: 'slow' },
  async () => {
    const archive = await thaw(FROZEN, true);
    await expectRightAnswers(archive, ALL);
    expect(await costOfAggregate(archive, { sensor: 'lower', step: DAY })).toMatchObject({ objects: 0, summaries: 3 });

    const store = intercept(archive.store, { put: () => expect.unreachable('nothing is written to the store') });
    expect(await recheckSummaries({ ...archive, store })).toBe(UNCHECKED_FRAMES);
    expect(await waiting(archive)).toBe(0);
    await expectRightAnswers(archive, ALL);
    await expectSummariesInUse(archive);
    expect((await verify(archive)).problems).toEqual([]);
  },
);

test('a restore is right at once, and the archiver soon brings the summaries back', { tags: 'slow' }, async () => {
  const archive = await thaw(FROZEN, false);
  await restore(archive);
  await expectRightAnswers(archive, IN_STORE);
  await runRole((signal, ready) => (ready(), runArchiver(archive, quiet, signal)));
  await expect.poll(() => waiting(archive)).toBe(0);
  await expectSummariesInUse(archive);
});

test('a second site is right at once, and soon brings the summaries back', { tags: 'slow' }, async () => {
  const archive = await thaw(FROZEN, false);
  await becomeReadOnly(archive.db);
  await followStore(archive);
  await expectRightAnswers(archive, REPACKED);
  await runRole((signal, ready) => (ready(), runReadOnlyArchiver(archive, quiet, signal)));
  await expect.poll(() => waiting(archive)).toBe(0);
  await expectSummariesInUse(archive);
  await expectRightAnswers(archive, REPACKED);
});

test('a day that is repacked while its old frame is being checked keeps its new summary', async () => {
  const archive = await thaw(FROZEN, true);
  const late = { name: 'ends_badly', status: 'WARN', time: START + 5, value: 6 };
  let repacking;
  const repackWithLate = async () => {
    await new SampleWriter(archive.db).write([message(lines([late]))]);
    await repackNow(archive, (day) => day === START / DAY);
  };
  const store = intercept(archive.store, {
    get: async (real, key) => {
      if (key.startsWith(`days/${START / DAY}/ends_badly`)) await (repacking ??= repackWithLate());
      return real();
    },
  });
  await Promise.all([recheckSummaries({ ...archive, store }), recheckSummaries({ ...archive, store })]);
  expect(await waiting(archive)).toBe(0);
  const api = await serve(archive);
  const day = { sensor: 'ends_badly', start: START, end: START + DAY, step: DAY, fn: 'mean,total' };
  expect((await api.json('/api/v1/aggregate', day)).series).toMatchObject([{ mean: [5], total: [3] }]);
});

test('a damaged frame is named, holds up no other, and is checked once it is repaired', async () => {
  const archive = await thaw(FROZEN, true);
  const keys = [];
  for await (const { key } of archive.store.list('days/')) keys.push(key);
  const key = keys.find((one) => one.includes('/mixed-'));
  await flipByte(archive.store, key);
  await expect(recheckSummaries(archive)).rejects.toThrow(/samples of mixed for 2025-05-3.*damaged.*skylog verify/);
  expect(await waiting(archive)).toBe(1);
  await flipByte(archive.store, key);
  expect(await recheckSummaries(archive)).toBe(1);
  expect(await waiting(archive)).toBe(0);
});

test('a frame with such statuses is still written as release 1 wrote it, but for its version', async () => {
  const firstDay = single.filter(({ name, time }) => name === 'mixed' && time < START + DAY);
  const frames = [];
  for await (const { bytes } of encodeFrames('mixed', [readDocuments(Buffer.from(lines(firstDay)))], 'thorough'))
    frames.push(bytes);
  expect(frames).toEqual([
    readFileSync(join(FROZEN, 'store/days/20238/mixed-3f8fee62-my1tolz2b8f30d28')).fill(2, 11, 12),
  ]);
});
