import { join } from 'node:path';
import { expect, test } from 'vitest';
import { repackNow, rewriteNow } from '../../archiver/commands.ts';
import { restore } from '../../archiver/recovery/restore.ts';
import { verify } from '../../archiver/recovery/verify.ts';
import { versionOf } from '../../lib/core/format/envelope.ts';
import { DAY, dayOf } from '../../lib/core/time/time.ts';
import { FIELD_LIMITS } from '../../lib/engine/limits.ts';
import { findColdFrames } from '../../lib/storage/catalog/months.ts';
import { migrate } from '../../lib/storage/postgres/migrate.ts';
import { connect, emptyDatabase, range } from '../support/archive.ts';
import { thaw } from '../support/frozen.ts';
import { flipByte } from '../support/recovery.ts';
import { serve } from '../support/servers.ts';
import { CONTENT, START } from './fields-content.ts';

const FROZEN = join(import.meta.dirname, 'version-1-fields');
const TEXTS = Object.values(CONTENT).flat();
const ALL = { start: START, end: START + 6 * DAY };
const samplesOf = (name) => TEXTS.map((text) => JSON.parse(text)).filter((sample) => sample.name === name);

async function expectToAnswer(archive) {
  const api = await serve(archive);
  const documents = await api.text('/api/v1/samples', { match: '.', format: 'ndjson' });
  expect(documents.trimEnd().split('\n').sort()).toEqual(TEXTS.toSorted());

  const { fields, fieldsComplete } = await api.json('/api/v1/sensors/mount');
  expect([fields.map(({ field, type }) => `${field} ${type}`).join(), fieldsComplete]).toEqual([
    'lag float,status string,value object,value.az float,value.force array,value.force.* integer,' +
      'value.mode string,value.spare integer',
    true,
  ]);

  const field = ['value.az', 'value.force.*', 'value.spare', 'lag'];
  const { rows } = await api.json('/api/v1/table', { ...ALL, sensor: 'mount', field });
  expect(rows).toEqual(
    samplesOf('mount').map(({ time, status, lag, value: { az, force, spare = null } }) => [
      time,
      ...[az, ...force, spare, lag].map((cell) => (status === 'FAILURE' ? null : cell)),
    ]),
  );

  const { series } = await api.json('/api/v1/aggregate', {
    ...ALL,
    sensor: 'mount',
    field: 'value.az',
    fn: 'count,max',
  });
  expect(series).toMatchObject([{ count: [132], max: [511.25] }]);
  const held = await api.json('/api/v1/plot', {
    sensor: 'mount',
    field: 'value.spare',
    start: START + 4 * DAY,
    end: ALL.end,
  });
  expect(held.series[0].value[0]).toBe(47);

  const picture = await api.json('/api/v1/waterfall', { ...ALL, sensor: 'spectrum', step: '30m' });
  expect(picture).toMatchObject({ units: 'dB', values: samplesOf('spectrum').map(({ value }) => value) });
  expect((await verify(archive)).problems).toEqual([]);
}

/** The version of every repacked frame, by day. */
async function versionsOf({ db, store }) {
  const versions = {};
  for (const frame of await findColdFrames(db, range(9), ALL, 'frames')) {
    const day = dayOf(frame.first) - dayOf(START);
    versions[day] = `${versions[day] ?? ''}${versionOf(await store.get(frame.key, frame))}`;
  }
  return versions;
}

const rewrite = (archive, isChosen = (_) => true) => rewriteNow(archive, isChosen, () => undefined);

test('the fields of version 1 are queried in every tier, and are the same once rewritten in version 2', async () => {
  const archive = await thaw(FROZEN, true);
  await expectToAnswer(archive);
  await repackNow(archive, () => true);
  expect(await versionsOf(archive)).toEqual({ 0: '111', 1: '111', 2: '222', 3: '222', 4: '222', 5: '222' });
  await expectToAnswer(archive);

  const bytes = async () => (await archive.db.query('SELECT sum(bytes) AS bytes FROM day_totals'))[0].bytes;
  const before = await bytes();
  expect(await rewrite(archive, (day) => day === dayOf(START))).toMatchObject({ samples: 144 });
  expect(await versionsOf(archive)).toMatchObject({ 0: '222', 1: '111' });
  expect(await rewrite(archive)).toMatchObject({ samples: 144 });
  expect(await rewrite(archive)).toEqual({ samples: 0, objects: 0, bytes: 0 });
  expect(Object.values(await versionsOf(archive))).toEqual(Array(6).fill('222'));
  expect(await bytes()).toBeLessThan(before * 0.7);
  await expectToAnswer(archive);

  const restored = { db: connect(await emptyDatabase()), store: archive.store };
  await migrate(restored.db);
  expect(await restore(restored)).toMatchObject({ problems: [] });
  await expectToAnswer(restored);
  expect(await rewrite(restored)).toMatchObject({ samples: 0 });
});

test('a day that cannot be read is not rewritten, holds up no other, and leaves the list of fields incomplete', async () => {
  const archive = await thaw(FROZEN, true);
  const keys = (await findColdFrames(archive.db, range(9), ALL, 'frames')).map(({ key }) => key);
  await flipByte(
    archive.store,
    keys.find((key) => key.includes('/mount-')),
  );
  await expect(rewrite(archive)).rejects.toThrow(/samples of mount for 2025-05-30 cannot be read/);
  expect(
    Object.values(await versionsOf(archive))
      .join('')
      .match(/1/g),
  ).toHaveLength(1);
  const { fields, fieldsComplete } = await (await serve(archive)).json('/api/v1/sensors/mount');
  expect([fields.length, fieldsComplete]).toEqual([7, false]);
});

test('only so many old days are read for a list of fields, but a range is always read whole', async () => {
  const limit = FIELD_LIMITS.framesRead;
  FIELD_LIMITS.framesRead = 0;
  try {
    const api = await serve(await thaw(FROZEN, true));
    expect(await api.json('/api/v1/sensors/mount')).toMatchObject({ fieldsComplete: false, fields: { length: 7 } });
    const later = { sensor: 'mount', field: 'value.spare', start: START + 3 * DAY, end: ALL.end };
    expect((await api.error('/api/v1/plot', later)).message).toMatch(/Some days outside the range were not looked at/);
    const { series } = await api.json('/api/v1/aggregate', { ...ALL, sensor: 'mount', field: 'value.*' });
    expect(series.map(({ field }) => field)).toContain('value.spare');
  } finally {
    FIELD_LIMITS.framesRead = limit;
  }
});
