import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { fill, inEveryTier, series, T0 } from '../../../support/archive.ts';
import { served } from '../../../support/servers.ts';

const NOW = T0 + 12 * HOUR;
const report = (api, name, query?) => api.json(`/api/v1/reports/${name}`, query);

test('a sensor is silent by its own cadence, and the noisiest are those still talking, in every tier', async () => {
  const { archive, api } = await served({ clock: () => NOW });
  await archive.write([
    ...series('fast', 20, NOW - 10, 0.5),
    ...series('stopped', 20, NOW - 319, 1),
    ...series('hourly', 8, NOW - 10 * HOUR, HOUR),
    ...series('once', 1, NOW - HOUR),
  ]);
  await inEveryTier(archive, async () => {
    expect(await report(api, 'silent')).toEqual({
      sensors: [{ name: 'stopped', last: NOW - 300, cadence: 1, silentFor: 300 }],
      total: 1,
    });
    expect((await report(api, 'noisiest', { limit: 2 })).sensors).toEqual([
      { name: 'fast', samplesPerSecond: 2 },
      { name: 'hourly', samplesPerSecond: 1 / HOUR },
    ]);
  });
});

test("the largest sensors' totals stay right when a day is repacked again", async () => {
  const { archive, api } = await served();
  await fill(archive, 'small', { count: 10 });
  for (const count of [2000, 3000])
    await fill(archive, 'large', { count, step: DAY / 1000, valueAt: Math.sin }).then(archive.repack);
  const { sensors } = await report(api, 'largest');
  expect(sensors).toMatchObject([
    { name: 'large', samples: 3000 },
    { name: 'small', samples: 10 },
  ]);
  expect(sensors[0].bytes + sensors[1].bytes).toBe((await report(api, 'status')).dayObjects.bytes);
});

test('alarms are the sensors now in error or warn, and rejects come with their reasons', async () => {
  const { archive, api } = await served();
  const sample = (name, time, status) => `{"name":"${name}","time":${time},"status":"${status}","value":NaN}`;
  await archive.write([
    sample('a', 1, 'warn'),
    sample('b', 1, 'error'),
    sample('c', 1, 'error'),
    sample('c', 2, 'nominal'),
    '{"name":"d"}',
  ]);
  expect(await report(api, 'alarms', { limit: 1 })).toEqual({
    sensors: [{ name: 'b', status: 'error', time: 1, value: 'NaN' }],
    total: 2,
  });
  expect(await report(api, 'rejects')).toMatchObject({
    rejects: [{ reason: 'missing_time', document: '{"name":"d"}' }],
    total: 1,
    byReason: { missing_time: 1 },
  });
});

test('alarms include failure and unreachable, worst first, but not a sensor that is unknown or inactive', async () => {
  const { archive, api } = await served();
  const statuses = ['nominal', 'warn', 'unknown', 'unreachable', 'error', 'inactive', 'failure'];
  await archive.write(statuses.map((status, i) => ({ name: `s${i}`, time: T0, value: i, status })));
  const { sensors, total } = await report(api, 'alarms');
  expect([sensors.map(({ status }) => status), total]).toEqual([['failure', 'unreachable', 'error', 'warn'], 4]);
});
