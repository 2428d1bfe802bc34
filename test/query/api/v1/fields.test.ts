import { expect, test } from 'vitest';
import { INVENTORY_LIMITS } from '../../../../lib/core/fields/inventory.ts';
import { decodeCbor } from '../../../../lib/core/format/cbor.ts';
import { DAY } from '../../../../lib/core/time/time.ts';
import { inEveryTier, range, SINGLE, T0 } from '../../../support/archive.ts';
import { costOf } from '../../../support/http.ts';
import { served } from '../../../support/servers.ts';

const HOUR = { start: T0, end: T0 + 3600 };
const mounts = (name = 'mount', start = T0) =>
  range(100).map((i) => ({ name, time: start + i, value: { az: i + 0.5, force: [i, 2 * i, 3 * i] }, lag: 0.25 }));

test('a sensor lists the fields that it has had, with their types and lengths, from every tier', async () => {
  const { archive, api } = await served();
  await archive.write(mounts());
  await archive.write([
    `{"name":"mount","time":${T0 - 40 * DAY},"status":"WARN","value":{"a.b":"x","az":null,"force":[1.5],"id":18446744073709551615}}`,
    { name: 'mount', time: T0 + DAY, value: 'off', value_ts: 5 },
    { name: 'wind', time: T0, value: 1.5 },
  ]);
  await inEveryTier(archive, async () => {
    expect(await api.json('/api/v1/sensors/mount')).toMatchObject({
      fieldsComplete: true,
      fields: [
        { field: 'lag', type: 'float', types: ['float'] },
        { field: 'status', type: 'string' },
        { field: 'value', type: 'mixed', types: ['string', 'object'] },
        { field: 'value.a\\.b', type: 'string' },
        { field: 'value.az', type: 'float', types: ['float', 'null'] },
        { field: 'value.force', type: 'array', length: 3, minLength: 1 },
        { field: 'value.force.*', type: 'float', types: ['float', 'integer'] },
        { field: 'value.id', type: 'wide' },
        { field: 'value_ts', type: 'integer' },
      ],
    });
    expect((await api.json('/api/v1/sensors/wind')).fields).toEqual([
      { field: 'value', type: 'float', types: ['float'] },
    ]);
  });
});

test('the fields of repacked days are listed without the store', async () => {
  const { archive, api } = await served(SINGLE);
  await archive.write([...mounts(), ...mounts('mount', T0 + DAY), { name: 'mount', time: T0 + 5, once: true }]);
  await archive.repack();
  for (const key of await archive.keys('days/')) await archive.store.delete(key);
  expect(await api.json('/api/v1/sensors/mount')).toMatchObject({ fieldsComplete: true, fields: { length: 6 } });
});

test('a lost object fails only the ranges that need it, even where every field is asked for', async () => {
  const { archive, api } = await served();
  await archive.write([...mounts(), ...mounts('mount', T0 + DAY)]);
  await archive.evict();
  await archive.store.delete((await archive.keys('segments/'))[1]);
  const asked = { sensor: 'mount', field: 'value.force.*', fn: 'count' };
  expect((await api.json('/api/v1/aggregate', { ...HOUR, ...asked })).series).toMatchObject(
    Array(3).fill({ count: [100] }),
  );
  expect((await api.error('/api/v1/aggregate', { ...asked, start: T0, end: T0 + 2 * DAY })).code).toBe('damaged_data');
  expect(await api.json('/api/v1/sensors/mount')).toMatchObject({ fieldsComplete: false, fields: { length: 5 } });
});

test('a pattern that leads nowhere in huge arrays is refused without going through them', async () => {
  const { archive, api } = await served();
  const values = [Array(300_000).fill([]), [Array(300_000).fill(0)]];
  await archive.write(values.map((value, i) => ({ name: 'a', time: T0 + i, value })));
  expect((await api.error('/api/v1/plot', { sensor: 'a', field: 'value.*.*.x' })).code).toBe('unknown_field');
  expect((await api.error('/api/v1/plot', { sensor: 'a', field: 'value.*.*' })).code).toBe('limit_exceeded');
});

test('a series says which field it is, and has the units only if that is in the value', async () => {
  const { archive, api } = await served();
  await archive.write(mounts());
  await api.post('/api/v1/attributes', JSON.stringify({ name: 'mount', time: T0, units: 'N' }));
  const field = ['value.force.*', 'lag', 'value.force.1', 'value'];
  for (const route of ['plot', 'aggregate']) {
    const { series } = await api.json(`/api/v1/${route}`, { ...HOUR, sensor: 'mount', field });
    expect(series.map((one) => [one.sensor, one.field, one.units].join())).toEqual([
      ...range(3).map((i) => `mount,value.force.${i},N`),
      'mount,lag,',
      'mount,value,N',
    ]);
    const [plain] = (await api.json(`/api/v1/${route}`, { ...HOUR, sensor: 'mount' })).series;
    expect([plain.field, { ...plain, field: 'value' }]).toEqual([undefined, series[4]]);
  }
});

test('a field that only some samples have is plotted as a sensor would be that had only those', async () => {
  const { archive, api } = await served();
  const rows = {
    steady: (i) => i % 30 === 0,
    rare: (i) => [7, 100, 130, 900, 1000, 1400, 2100].includes(i),
    ceased: (i) => i < 500,
  };
  await archive.write(
    range(3000).flatMap((i) => {
      const present = Object.keys(rows).filter((key) => rows[key](i));
      const value = Object.fromEntries(present.map((key) => [key, i]));
      return [{ name: 'all', time: T0 + i, value }, ...present.map((name) => ({ name, time: T0 + i, value: i }))];
    }),
  );
  await api.post('/api/v1/attributes', JSON.stringify({ name: 'all', time: T0, sampling: 'period 1' }));
  await inEveryTier(archive, async () => {
    for (const name of Object.keys(rows)) {
      for (const during of [
        { start: T0, end: T0 + 3000 },
        { start: T0 + 950, end: T0 + 1100 },
      ]) {
        const [own] = (await api.json('/api/v1/plot', { ...during, sensor: name })).series;
        const { series } = await api.json('/api/v1/plot', { ...during, sensor: 'all', field: `value.${name}` });
        expect(series).toEqual([{ ...own, sensor: 'all', field: `value.${name}` }]);
      }
    }
  });
});

test('an outage without a value breaks every field, on its own day too, and the statuses say why', async () => {
  const { archive, api } = await served();
  const outage = (time, more) => ({ name: 'mount', time, status: 'failure', ...more });
  const later = { name: 'mount', time: T0 + DAY + 5, value: { el: 1 } };
  await archive.write([...mounts(), outage(T0 + 10.5, { value: null }), outage(T0 + DAY), later]);
  const az = { sensor: 'mount', field: 'value.az' };
  await inEveryTier(archive, async () => {
    const [line] = (await api.json('/api/v1/plot', { ...az, start: T0 + 10, end: T0 + 12 })).series;
    expect(line).toMatchObject({ value: [9.5, 10.5, null, 11.5], statuses: [[T0 + 10.5, T0 + 11, 'failure']] });
    const after = { ...az, start: T0 + 2 * DAY, end: T0 + 3 * DAY, step: '1d', fill: 'previous' };
    expect((await api.json('/api/v1/table', after)).rows).toEqual([[T0 + 2 * DAY, null]]);
    const withStatus = { sensor: 'mount', field: ['value.az', 'status'], start: T0 + 10.5, end: T0 + 11 };
    expect((await api.json('/api/v1/table', withStatus)).rows).toEqual([[T0 + 10.5, null, 'failure']]);
  });
});

test.each([100, 50])(
  'an outage at sample %i ends for a field that is no longer sent, and keeps its cadence',
  async (at) => {
    const { archive, api } = await served();
    const contentOf = (i) => {
      if (i >= at && i < at + 3) return { status: 'failure' };
      return { status: 'nominal', lag: 0.5, value: { a: i, ...(i < 50 && { old: i }) } };
    };
    await archive.write(range(360).map((i) => ({ name: 'a', time: T0 + i * 10, ...contentOf(i) })));
    const [start, end] = [T0 + at * 10, T0 + at * 10 + 30];
    await inEveryTier(archive, async () => {
      const plot = async (field, during = HOUR) =>
        (await api.json('/api/v1/plot', { ...during, sensor: 'a', field })).series[0];
      const old = await plot('value.old');
      expect(old).toMatchObject({ cadence: 'periodic', interval: 10, silent: true });
      expect(old.statuses).toEqual([0, 10, 20].map((later) => [start + later, start + later, 'failure']));
      const afterwards = await plot('value.old', { start: T0 + 2400, end: T0 + 3600 });
      expect(afterwards.statuses.filter(([, until]) => until > end)).toEqual([]);
      for (const field of ['value.a', 'lag']) expect((await plot(field)).statuses).toEqual([[start, end, 'failure']]);
    });
  },
);

test('the first and last text of a step are those of good samples', async () => {
  const { archive, api } = await served();
  const statuses = ['failure', 'nominal', 'warn', 'unknown'];
  await archive.write(
    statuses.map((status, i) => ({ name: 'a', time: T0 + i, status, value: 'ABCD'[i], mode: 'abcd'[i] })),
  );
  await inEveryTier(archive, async () => {
    const asked = { ...HOUR, sensor: 'a', field: ['value', 'mode'], step: '1h', fn: 'first,last' };
    expect((await api.json('/api/v1/table', asked)).rows).toEqual([[T0, 'B', 'C', 'b', 'c']]);
  });
  expect(costOf(await api.request('/api/v1/aggregate', { ...HOUR, sensor: 'a', fn: 'last' }))).toMatchObject({
    objects: 0,
  });
});

test('an image is no waterfall, but a row of it is', async () => {
  const { archive, api } = await served();
  await archive.write([
    {
      name: 'image',
      time: T0,
      value: [
        [1, 2],
        [3, 4],
      ],
    },
  ]);
  expect((await api.error('/api/v1/waterfall', { ...HOUR, sensor: 'image' })).message).toMatch(
    /no array of numbers.*value.0 to value.1/,
  );
  expect((await api.json('/api/v1/waterfall', { ...HOUR, sensor: 'image', field: 'value.1' })).values).toEqual([
    [3, 4],
  ]);
});

test('keys that are half a character get columns of their own', async () => {
  const { archive, api } = await served();
  await archive.write([{ name: 'a', time: T0, value: { '\ud800': 1, '\ud801': 2, '😀': 3 } }]);
  const text = await api.text('/api/v1/table', { ...HOUR, sensor: 'a', field: 'value.*', format: 'csv' });
  expect(text.split('\n')[0]).toBe(String.raw`time,a.value.\ud800,a.value.\ud801,a.value.😀`);
});

test('all the fields of a sensor are read in one pass', async () => {
  const { archive, api } = await served();
  await archive.write(mounts());
  await archive.repack();
  const reply = await api.request('/api/v1/aggregate', { ...HOUR, sensor: 'mount', field: ['value.force.*', 'lag'] });
  expect(costOf(reply)).toMatchObject({ objects: 1, decoded: 100 });
});

test('an unknown field is an error that lists the known ones, and one from another time or sensor is absent', async () => {
  const { archive, api } = await served();
  await archive.write([
    ...mounts(),
    { name: 'wind', time: T0, value: 1 },
    { name: 'mount', time: T0 + 90 * DAY, later: 1 },
  ]);
  await inEveryTier(archive, async () => {
    for (const route of ['plot', 'aggregate', 'table']) {
      for (const field of ['value.el', 'value.force.3', 'value.az.*', 'time']) {
        expect(await api.error(`/api/v1/${route}`, { ...HOUR, sensor: 'mount', field: ['lag', field] })).toEqual({
          status: 404,
          code: 'unknown_field',
          message: `mount has no field "${field}"; the known fields are lag, later, value, value.az, value.force, value.force.0 to value.force.2`,
        });
      }
    }
    const { series } = await api.json('/api/v1/aggregate', {
      ...HOUR,
      match: '.',
      field: ['later', 'lag'],
      fn: 'total',
    });
    expect(series.map(({ total }) => total)).toEqual([[], [100], [], []]);
  });
  expect((await api.error('/api/v1/plot', { match: '.', field: 'x' })).message).toMatch(
    /^None of the 2 sensors has a field "x"/,
  );
  expect((await api.error('/api/v1/waterfall', { sensor: 'mount' })).message).toMatch(
    /^mount has no array of numbers "value"; .*value.force/,
  );
  for (const field of ['', 'value\\'])
    expect((await api.error('/api/v1/plot', { match: '.', field })).status).toBe(400);
});

test('fields combine, by sensor or by field', async () => {
  const { archive, api } = await served();
  await archive.write([...mounts('m1'), ...mounts('m2')]);
  const ask = (group) =>
    api.json('/api/v1/aggregate', { ...HOUR, match: '.', field: 'value.force.*', fn: 'max', combine: 'sum', group });
  const fields = range(3).map((i) => `value.force.${i}`);
  expect((await ask('sensor')).series).toMatchObject(
    ['m1', 'm2'].map((group) => ({ group, sensors: [group], fields, max: [594] })),
  );
  expect((await ask('field')).series).toMatchObject(
    fields.map((group, i) => ({ group, sensors: ['m1', 'm2'], max: [198 * (i + 1)] })),
  );
});

test('keys beyond the limit are not listed or spelt out, but can be asked for', async () => {
  const { archive, api } = await served();
  const count = INVENTORY_LIMITS.members + 100;
  await archive.write(range(count).map((i) => ({ name: 'jobs', time: T0 + i / 2, value: { [`id${i}`]: i } })));
  await inEveryTier(archive, async () => {
    expect(await api.json('/api/v1/sensors/jobs')).toMatchObject({ fieldsComplete: false });
    expect((await api.error('/api/v1/plot', { ...HOUR, sensor: 'jobs', field: 'value.*' })).code).toBe(
      'limit_exceeded',
    );
    const { rows } = await api.json('/api/v1/table', { ...HOUR, sensor: 'jobs', field: `value.id${count - 1}` });
    expect(rows).toEqual([[T0 + (count - 1) / 2, count - 1]]);
  });
});

test('a waterfall keeps to its width and height, and too many elements as lines are refused', async () => {
  const { archive, api } = await served();
  await archive.write(
    range(20).map((i) => ({ name: 'spectrum', time: T0 + i * 180, value: range(6000).map((n) => n + i) })),
  );
  const asked = { ...HOUR, sensor: 'spectrum', width: 3, height: 2, fn: 'max', field: 'value.*' };
  const wanted = { step: 1200, length: 6000, binning: 3000, field: 'value' };
  const values = [6, 13, 19].map((i) => [2999 + i, 5999 + i]);
  expect(await api.json('/api/v1/waterfall', asked)).toMatchObject({
    ...wanted,
    time: [T0, T0 + 1200, T0 + 2400],
    values,
  });
  const reply = await api.request('/api/v1/waterfall', asked, { headers: { accept: 'application/cbor' } });
  expect(decodeCbor(Buffer.from(await reply.arrayBuffer()))).toMatchObject({
    ...wanted,
    values: values.map((row) => new Float64Array(row)),
  });
  expect(await api.json('/api/v1/waterfall', { sensor: 'spectrum' })).toMatchObject({
    length: 0,
    time: [],
    values: [],
  });
  expect((await api.error('/api/v1/plot', { sensor: 'spectrum', field: 'value.*' })).message).toMatch(
    /5,000 series.*waterfall/,
  );
  expect((await api.error('/api/v1/waterfall', { sensor: 'spectrum', field: 'value.*.x' })).status).toBe(400);
});
