import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { formatNanoseconds, nanosecondsOf } from '../../../../lib/core/time/nanoseconds.ts';
import { selectFields } from '../../../../lib/engine/fields/select.ts';
import { FIELD_LIMITS } from '../../../../lib/engine/limits.ts';
import { tableByTime } from '../../../../lib/engine/table/table.ts';
import { InventoryReader } from '../../../../lib/storage/read/inventories.ts';
import { inEveryTier, openArchive, range, series, T0 } from '../../../support/archive.ts';
import { hasPythonTools } from '../../../support/installed.ts';
import { tableInPython } from '../../../support/pandas.ts';
import { served } from '../../../support/servers.ts';

const TABLE = '/api/v1/table';
const MINUTE = { start: T0, end: T0 + 60 };

/** For each sensor, its values at T0, at T0 + 10.000001 and at T0 + 40. */
const VALUES = {
  count: ['9223372036854775807', '-3', undefined],
  door: ['true', 'false', 'null'],
  huge: ['18446744073709551615', '1', undefined],
  mixed: ['"1"', '1', '[1.0]'],
  mode: ['"=cmd()"', undefined, '"a,\\"é"'],
  time: [undefined, undefined, '2'],
  wind: ['NaN', '-0.0', '3'],
};
const TIMES = [T0, T0 + 10.000001, T0 + 40];

async function withValues() {
  const { archive, api } = await served();
  const documents = Object.entries(VALUES).flatMap(([name, values]) =>
    values.flatMap((value, i) => (value ? `{"name":"${name}","time":${TIMES[i]},"value":${value}}` : [])),
  );
  await archive.write(documents);
  return { archive, api };
}

test('without a step there is a row for each time, with the values exactly, in every tier', async () => {
  const { archive, api } = await withValues();
  await inEveryTier(archive, async () => {
    const text = await api.text(TABLE, { ...MINUTE, match: '.' });
    expect(JSON.parse(text).columns.map(({ name, type }) => `${name} ${type}`)).toEqual(
      'time time,count integer,door boolean,huge json,mixed json,mode string,time.value integer,wind float'.split(','),
    );
    expect(text.slice(text.indexOf('"rows"'))).toBe(
      `"rows":[[${T0}.0,9223372036854775807,true,18446744073709551615,"1","=cmd()",null,"NaN"],` +
        `[${T0 + 10}.000001,-3,false,1,1,null,null,-0.0],[${T0 + 40}.0,null,null,null,[1.0],"a,\\"é",2,3]]}\n`,
    );
  });
});

test('CSV keeps text as text', async () => {
  const { api } = await withValues();
  const text = await api.text(TABLE, { ...MINUTE, sensor: ['mixed', 'mode', 'wind'], format: 'csv' });
  expect(text).toBe(
    'time,mixed,mode,wind\n2024-03-01T00:00:00Z,"1",\'=cmd(),NaN\n2024-03-01T00:00:10.000001Z,1,,-0.0\n' +
      '2024-03-01T00:00:40Z,[1.0],"a,""é",3\n',
  );
  expect(parse(text)).toHaveLength(4);
});

describe.runIf(hasPythonTools).each(['arrow', 'parquet'])('%s in Python', { tags: 'slow' }, (format) => {
  test('has a typed column for each series', async () => {
    const { api } = await withValues();
    expect(await tableInPython(api, { ...MINUTE, match: '.' }, format)).toEqual({
      types: {
        time: 'timestamp[ns, tz=UTC]',
        count: 'int64',
        door: 'bool',
        huge: 'string',
        mixed: 'string',
        mode: 'string',
        'time.value': 'int64',
        wind: 'double',
      },
      cells: {
        time: [`${T0}000000000`, `${T0 + 10}000001000`, `${T0 + 40}000000000`],
        count: ['9223372036854775807', '-3', 'None'],
        door: ['True', 'False', 'None'],
        huge: ["'18446744073709551615'", "'1'", 'None'],
        mixed: [`'"1"'`, "'1'", "'[1.0]'"],
        mode: ["'=cmd()'", 'None', `'a,"é'`],
        'time.value': ['None', 'None', '2'],
        wind: ['nan', '-0.0', '3.0'],
      },
    });
    const empty = await tableInPython(api, { start: T0 + 50, end: T0 + 60, sensor: 'wind' }, format);
    expect(empty.cells).toEqual({ time: [], wind: [] });
  });

  test('is whole when it has many pages', async () => {
    const { archive, api } = await served();
    await archive.write(
      range(2100).map((i) => ({ name: 'a', time: T0 + i, value: range(1000).map((n) => (n + i) % 97) })),
    );
    await archive.seal();
    const { cells } = await tableInPython(api, { start: T0, end: T0 + 3600, sensor: 'a', field: 'value.*' }, format);
    expect(cells['a.value.999']).toEqual(range(2100).map((i) => String((999 + i) % 97)));
    expect(cells.time.at(-1)).toBe(`${T0 + 2099}000000000`);
  });
});

test('with a step there is a row for each, with means of numbers and the last of texts', async () => {
  const { archive, api } = await served();
  await archive.write([
    ...series('wind', 4, T0, 5),
    ...['stow', 'track'].map((value, i) => ({ name: 'mode', time: T0 + i, value })),
    ...[true, false].map((value, i) => ({ name: 'door', time: T0 + 41 + i, value })),
  ]);
  await api.post('/api/v1/attributes', JSON.stringify({ name: 'wind', time: T0, units: 'm/s' }));
  const ask = (more) => api.json(TABLE, { ...MINUTE, sensor: ['wind', 'mode', 'door'], step: 20, ...more });
  const described = ({ columns }) =>
    columns.slice(1).map(({ name, fn, type, units }) => [name, fn, type, units].join());
  await inEveryTier(archive, async () => {
    const plain = await ask({});
    expect(described(plain)).toEqual(['wind,mean,float,m/s', 'mode,last,string,', 'door,mean,float,']);
    const rows = [
      [T0, 1.5, 'track', null],
      [T0 + 20, null, null, null],
      [T0 + 40, null, null, 0.5],
    ];
    expect(plain.rows).toEqual(rows);
    expect((await ask({ fill: 'none' })).rows).toEqual([rows[0], rows[2]]);
    expect((await ask({ fill: 'previous', max_age: 10 })).rows[1]).toEqual([T0 + 20, 3, null, null]);

    const several = await ask({ fn: 'first,count' });
    expect(described(several)).toEqual([
      'wind:first,first,float,m/s',
      'wind:count,count,integer,',
      'mode:first,first,string,',
      'mode:count,count,integer,',
      'door:first,first,boolean,',
      'door:count,count,integer,',
    ]);
    expect([several.rows[0], several.rows[2]]).toEqual([
      [T0, 0, 4, 'stow', 2, null, 0],
      [T0 + 40, null, 0, null, 0, true, 2],
    ]);
  });
});

test('without a step, a value is carried only for as long as asked, and not past a bad status', async () => {
  const { archive, api } = await served();
  await archive.write([
    ...series('fast', 6, T0, 10),
    { name: 'slow', time: T0 - 5, value: 7 },
    { name: 'slow', time: T0 + 30, value: 8 },
    { name: 'slow', time: T0 + 40, value: -999, status: 'failure' },
  ]);
  const { rows } = await api.json(TABLE, { ...MINUTE, sensor: ['slow', 'fast'], fill: 'previous', max_age: 20 });
  expect(rows.map(([, slow]) => slow)).toEqual([7, 7, null, 8, null, null]);
});

test('what a table cannot do is refused, with the way out', async () => {
  const { archive, api } = await served();
  await archive.write(range(FIELD_LIMITS.sensorsByTime + 1).flatMap((i) => series(`s${i}`, 1)));
  const refusal = async (more) => (await api.error(TABLE, { ...MINUTE, sensor: 's1', ...more })).message;
  expect(await refusal({ fn: 'max' })).toBe('fn needs a step, such as step=1m');
  expect(await refusal({ fill: 'linear' })).toBe('fill=linear needs a step, such as step=1m');
  expect(await refusal({ step: 1, fn: 'states' })).toMatch(/ask \/api\/v1\/aggregate/);
  expect(await refusal({ step: 0.0001 })).toMatch(/600,000 buckets/);
  expect(await refusal({ match: 's' })).toMatch(/501 sensors.*at most 500; give a step/);
});

test('a value of another type that arrives while a large table is sent breaks it off', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  await archive.write(range(2100).map((i) => ({ name: 'a', time: T0 + i, value: Array(1000).fill(i % 10) })));
  await archive.seal();
  const request = { range: { start: T0, end: T0 + 3600 }, patterns: [['value', '0']], includeBad: false };
  const [first] = await selectFields(new InventoryReader(archive), [await archive.sensor('a')], request, {});
  const all = range(1000).map((i) => ({ ...first, field: ['value', String(i)] }));
  const { pages } = await tableByTime(archive, all, request, {});
  await archive.write([{ name: 'a', time: T0 + 0.5, value: [0.5] }]);
  await expect(pages[Symbol.asyncIterator]().next()).rejects.toThrow('a.value.0 got a value of another type meanwhile');
});

test.each([
  [1690587374.183122, '2023-07-28T23:36:14.183122Z'],
  [1690587374.1831222, '2023-07-28T23:36:14.1831222Z'],
  [-0.25, '1969-12-31T23:59:59.75Z'],
  [-100000000.12345679, '1966-10-31T14:13:19.87654321Z'],
  [1e-10, '1970-01-01T00:00:00Z'],
])('the time %d is %s', (time, text) => {
  expect(formatNanoseconds(nanosecondsOf(time))).toBe(text);
});
