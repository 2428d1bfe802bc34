import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fileOf, read } from '../../support/import.ts';
import { samplesIn, valuesIn, waysOffered } from '../../support/imported.ts';

const CASE = readFileSync(new URL('../../cases/annotated-field-and-tag.csv', import.meta.url), 'utf8');
const PLAIN = CASE.replace(/^#.*\n/gm, '');
const [T1, T2] = ['2025-03-01T08:00:00Z', '2025-03-01T08:00:10Z'];
const lines = (...texts) => `${texts.join('\r\n')}\r\n`;

/** One table of a query's result, with a row for each value. */
const table = (type, field, values, tags = {}) => {
  const keys = Object.keys(tags);
  const row = (value, nth) => ['', '', 0, [T1, T2][nth], value, field, 'm', ...Object.values(tags)].join();
  return lines(
    `#datatype,string,long,dateTime:RFC3339,${type},string,string${',string'.repeat(keys.length)}`,
    `#group,false,false,false,false,true,true${',true'.repeat(keys.length)}`,
    ['', 'result', 'table', '_time', '_value', '_field', '_measurement', ...keys].join(),
    ...values.map(row),
    '',
  );
};

test.each([
  ['as InfluxDB wrote it', CASE],
  ['without annotations', PLAIN],
  ['without the columns of the query', PLAIN.replace(/^,\w*,\w+,/gm, '')],
  ['with its tags taken out of the key', CASE.replaceAll('true', 'false')],
  ['from pandas', PLAIN.replace(/^,/gm, (_, at) => (at === 0 ? 'Unnamed: 0,' : `${at},`))],
  ['with a space after each comma', CASE.replaceAll(',', ', ')],
  ['in quotes, with CRLF', CASE.replace(/[^,\n]+/g, '"$&"').replaceAll('\n', '\r\n')],
  [
    'from a spreadsheet with decimal commas',
    `\ufeff${CASE.replaceAll(',', ';').replaceAll('.0', '').replaceAll('.', ',').replaceAll('true', 'TRUE')}`.replaceAll(
      '\n',
      ';;\r\n',
    ),
  ],
])('each field of each room is a sensor, %s', async (_, content) => {
  const result = await read(content);
  const both = (whole) => [
    [T1, `${whole}.0`],
    [T2, `${whole}.1`],
  ];
  expect(samplesIn(result)).toEqual({
    air_dome_hum: both(80),
    air_dome_temp: both(11),
    air_lab_hum: both(40),
    air_lab_temp: both(21),
  });
  expect(result.attributes.air_lab_hum).toEqual({ influx_field: 'hum', influx_measurement: 'air', room: 'lab' });
});

test('each table has its own columns and types, and tags are in order of key', async () => {
  const tables = [
    table('double', 'd', ['21', '+Inf'], { site: 'north', host: 'a' }),
    table('long', 'l', ['-9223372036854775808', '']),
    table('unsignedLong', 'u', ['18446744073709551615', '7'], { host: '' }),
    table('boolean', 'b', ['true', 'FALSE']),
    table('string', 's', ['007', '"a,""b""\nnull"']),
    table('duration', 't', ['1h0m1.5s', '-2us']),
  ];
  expect(valuesIn(await read(tables.join(''), { prefix: 'x_' }))).toEqual({
    x_m_a_north_d: ['21.0', 'Infinity'],
    x_m_l: ['-9223372036854775808'],
    x_m_u: ['18446744073709551615', '7'],
    x_m_b: ['true', 'false'],
    x_m_s: ['"007"', '"a,\\"b\\"\\nnull"'],
    x_m_t: ['3601500000000', '-2000'],
  });
});

test('series whose names would be equal stay apart, in whatever order they come', async () => {
  const series = [{ host: 'a-b' }, { host: 'a.b' }, { rack: 'a-b' }, { host: 'a', rack: 'b' }];
  const tables = series.map((tags, nth) => table('long', 'f', [nth], tags));
  const values = valuesIn(await read(tables.join('')));
  expect(Object.keys(values)).toEqual(Array(4).fill(expect.stringMatching(/^m_a_b_f_[\da-f]{8}$/)));
  expect(valuesIn(await read(tables.toReversed().join('')))).toEqual(values);
});

test('the results of one query stay apart', async () => {
  const result = (name, value) => `#default,${name}\n${table('long', 'f', [value])}`;
  expect(valuesIn(await read(result('mean', 1) + result('max', 2)))).toEqual({ m_f_mean: ['1'], m_f_max: ['2'] });
});

test('a time finer than a double is kept exactly', async () => {
  const { documents } = await read(
    table('long', 'f', [1, 2]).replace(':00Z', ':00.123456789Z').replace('10Z', '10.5Z'),
  );
  expect(documents).toEqual([
    '{"name":"m_f","time":1740816000.1234567,"time_ns":1740816000123456789,"value":1}',
    '{"name":"m_f","time":1740816010.5,"value":2}',
  ]);
});

test('beside _value, a steady number is a tag, and one that changes is a further field', async () => {
  const rows = [`,_result,0,${T1},1.5,temp,7,0.25`, `,_result,0,${T2},2.5,temp,7,0.5`];
  const values = valuesIn(await read(lines(',result,table,_time,_value,_field,rack,spread', ...rows)));
  expect(values).toEqual({ '7_temp': ['1.5', '2.5'], '7_temp_spread': ['0.25', '0.5'] });
});

const pivoted = (tables, rooms) => [
  ',result,table,_time,_measurement,room,mode,temp',
  `,_result,${tables[0]},${T1},air,${rooms[0]},idle,1.5`,
  `,_result,${tables[0]},${T2},air,${rooms[0]},busy,`,
  `,_result,${tables[1]},${T1},air,${rooms[1]},idle,2.5`,
];
const PIVOTED_TYPES = '#datatype,string,long,dateTime:RFC3339,string,string,string,double';

test.each([
  ['#group', ['#group,false,false,false,true,true,false,false', PIVOTED_TYPES], ['dome', 'lab']],
  ['their being steady in each table', [], ['dome', 'lab']],
  ['their telling the tables apart, though they are numbers', [], ['1', '2']],
])("a pivoted result's tags are known by %s", async (_, annotations, rooms) => {
  expect(valuesIn(await read(lines(...annotations, ...pivoted([0, 1], rooms))))).toEqual({
    [`air_${rooms[0]}_mode`]: ['"idle"', '"busy"'],
    [`air_${rooms[0]}_temp`]: ['1.5'],
    [`air_${rooms[1]}_mode`]: ['"idle"'],
    [`air_${rooms[1]}_temp`]: ['2.5'],
  });
});

test('where one table holds several series, its texts are tags, unless --station names them', async () => {
  const file = lines(...pivoted([0, 0], ['dome', 'lab']));
  expect(Object.keys(valuesIn(await read(file)))).toEqual(['air_idle_dome_temp', 'air_idle_lab_temp']);
  expect(valuesIn(await read(file, { station: 'room' })).air_dome_mode).toEqual(['"idle"', '"busy"']);
});

test.each([
  [
    'types after a space',
    ['#datatype measurement,tag,double,ignored,dateTime:RFC3339', 'm,host,used,x,time', `mem,a,64,zz,${T1}`],
    { mem_a_used: '64.0' },
  ],
  ['types after a comma', ['#datatype,measurement,long,dateTime', 'm,n,time', `mem,5,${T1}`], { mem_n: '5' }],
  [
    'defaults, and nanoseconds',
    ['#datatype measurement,tag,long,dateTime', '#default mem,a,5,', 'm,host,used,time', ',,,1740816000000000000'],
    { mem_a_used: '5' },
  ],
  [
    'types in the titles, and another separator',
    ['sep=;', 'm|measurement;on|boolean:y,Y:n|n;size|double:,.;t|dateTime:number', 'io;;1.234,5;1740816000'],
    { io_on: 'false', io_size: '1234.5' },
  ],
  [
    'constants, a zone and a layout',
    [
      ...['#constant measurement,io', '#constant,tag,site,"a,b"', '#timezone -0500'],
      ...['"#datatype dateTime:Jan 2, 2006 3:04PM",long', 't,n'],
      '"Mar 1, 2025 3:00AM",3',
    ],
    { io_a_b_n: '3' },
  ],
  [
    'a time that is put together',
    [
      ...['#constant measurement,io', '#concat,dateTime:02.01.06 150405 -07,${day} ${clock} +01'],
      ...['day|ignored,clock|ignored,n|long', '01.03.25,090000,3'],
    ],
    { io_n: '3' },
  ],
  [
    'fields as the line protocol writes them',
    ['#datatype measurement,field,field,field,field,time', 'm,a,b,c,d,t', `io,1,2i,t,"""x""",${T1}`],
    { io_a: '1.0', io_b: '2', io_c: 'true', io_d: '"x"' },
  ],
])('a file for influx write may have %s', async (_, texts, values) => {
  const expected = Object.entries(values).map(([name, value]) => [name, [[T1, value]]]);
  expect(samplesIn(await read(lines(...texts)))).toEqual(Object.fromEntries(expected));
});

test('--tz beats #timezone, and is needed where that says Local', async () => {
  const file = (zone) =>
    lines(`#timezone ${zone}`, 'm|measurement,n|long,t|dateTime:2006-01-02 15:04', 'io,1,2025-03-01 09:00');
  await expect(read(file('Local'))).rejects.toThrow('--tz');
  for (const zone of ['Local', '-0500']) {
    expect(samplesIn(await read(file(zone), { tz: 'Europe/Berlin' }))).toEqual({ io_n: [[T1, '1']] });
  }
});

test('--missing leaves values out, and a string is otherwise kept as it is', async () => {
  const file = table('double', 'd', ['-999', '1']) + table('string', 's', ['null', 'NA']);
  expect(valuesIn(await read(file)).m_s).toEqual(['"null"', '"NA"']);
  expect(valuesIn(await read(file, { missing: ['-999', 'NA'] }))).toEqual({ m_d: ['1.0'], m_s: ['"null"'] });
});

test('a result without _time is refused, and either end of its window can be the time', async () => {
  const file = lines(',result,table,_start,_stop,_field,_value', `,_result,0,${T1},${T2},f,1`);
  const results = await Promise.all((await waysOffered(fileOf(file))).map((options) => read(file, options)));
  expect(results.map(samplesIn)).toEqual([{ f: [[T1, '1']] }, { f: [[T2, '1']] }]);
});

test('a row that is cut off, or holds a value of another type, is skipped and named', async () => {
  const rows = PLAIN.replace(/^,result.*\n/, '').repeat(5);
  const { sensors, skipped } = await read(`${CASE}${rows},,3,${T1},warm,temp,air,lab\n,,3,${T2},21.1,temp,air`);
  expect([sensors, skipped.byReason]).toEqual([4, { invalid_value: 1, wrong_cell_count: 1 }]);
});

const FAILURE = ['#datatype,string,long', ',error,reference', ',"out of memory, at last",897'];
test.each(
  [
    [`${CASE}\n${lines(...FAILURE)}`, 'line 16: here InfluxDB says that the query failed ("out of memory, at last")'],
    [`${PLAIN}\n${lines(...FAILURE.slice(1))}`, 'the query failed'],
    [lines(...FAILURE), 'the query failed'],
    [table('float', 'f', [1]), 'the type "float", which InfluxDB does not have'],
    [table('double', 'f', ['"1,234"']), '"1,234" could have decimals or thousands'],
    [lines('#datatype measurement,long', 'm,n', 'io,1'), 'no column _time, and none of the type dateTime'],
    [lines('#datatype measurement,long,dateTime', 'm,n,t', 'io,1,1.74082E+18'), 'a spreadsheet has rounded the time'],
  ].map(([content, why]) => ({ content, why })),
)("InfluxDB's CSV is refused with: $why", async ({ content, why }) => {
  await expect(read(content)).rejects.toThrow(why);
});

test('comments that only look like annotations leave a table plain, and so does --format csv', async () => {
  const comments = ['#group A', '#timezone UTC', '#datatype raw', '#constant flow'];
  expect(valuesIn(await read(lines(...comments, 'time,a', `${T1},1`)))).toEqual({ a: ['1'] });
  const typed = lines('m|measurement,t|dateTime', `io,${T1}`);
  expect(valuesIn(await read(typed, { format: 'csv' }))).toEqual({ m_measurement: ['"io"'] });
});

test('a file without its last line end is read with a warning, but not a row that is cut within its key', async () => {
  const stripped = table('double', 'f', [1, 2], { host: 'dome12' }).trimEnd();
  const whole = await read(stripped);
  expect(valuesIn(whole)).toEqual({ m_dome12_f: ['1.0', '2.0'] });
  expect(whole.files[0].understood.join()).toContain('the last cell may be cut short');
  for (const lost of [2, 6]) {
    const cut = await read(stripped.slice(0, -lost));
    expect(valuesIn(cut)).toEqual({ m_dome12_f: ['1.0'] });
    expect(cut.skipped.byReason).toEqual({ cut_short: 1 });
  }
});
