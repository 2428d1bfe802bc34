import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { T0 } from '../../support/archive.ts';
import { read } from '../../support/import.ts';

const PLAIN = 'time,wind,temp (°C)\n2024-03-13 00:00:00,4.5,-0.25\n2024-03-13 13:30:00,5,1.5\n';
const [MIDNIGHT, AFTERNOON] = [T0 + 12 * 86_400, T0 + 12 * 86_400 + 48_600];
const EXPECTED = [
  `{"name":"wind","time":${MIDNIGHT}.0,"value":4.5}`,
  `{"name":"temp","time":${MIDNIGHT}.0,"value":-0.25}`,
  `{"name":"wind","time":${AFTERNOON}.0,"value":5}`,
  `{"name":"temp","time":${AFTERNOON}.0,"value":1.5}`,
];

const EARLY = { allow: ['1970'] };

const timed = (title, first, second) =>
  PLAIN.replace('time', title).replace('2024-03-13 00:00:00', first).replace('2024-03-13 13:30:00', second);

test.each([
  ['as it is', PLAIN],
  ...['utf-8', 'utf-16le', 'utf-16be', 'utf-32le'].map((name) => [
    `in ${name} with a mark`,
    iconv.encode(PLAIN, name, { addBOM: true }),
  ]),
  ...['utf-16le', 'utf-16be', 'windows-1252'].map((name) => [`in ${name}`, iconv.encode(PLAIN, name)]),
  ['in a DOS code page', iconv.encode(PLAIN, 'cp437'), { encoding: 'cp437' }],
  ...[';', '\t', '|', '   ', ', '].map((mark) => [`parted by ${JSON.stringify(mark)}`, PLAIN.replaceAll(',', mark)]),
  ['with decimal commas', PLAIN.replaceAll(',', ';').replaceAll('.', ',')],
  ['with decimal commas in quotes', PLAIN.replace(/(-?\d+)\.(\d+)/g, '"$1,$2"')],
  ['all in quotes', PLAIN.replace(/[^,\n]+/g, '"$&"')],
  ["with Excel's sep line", `sep=;\r\n${PLAIN.replaceAll(',', ';')}`],
  ...['\r\n', '\r', '\n\n', ',\n', '\n,,\n'].map((end) => [
    `with the line end ${JSON.stringify(end)}`,
    PLAIN.replaceAll('\n', end),
  ]),
  ['under a title', `Mast 3, March\nExported 2024-03-14\n\n${PLAIN}`],
  ['with comments', `# mast 3\n${PLAIN.replace('25\n', '25\n# 2024-03-13 06:00:00,9,9\n')}`],
  ['with its header in a comment', `# ${PLAIN}`],
  ['with its header repeated', PLAIN.replace('25\n', `25\n${PLAIN.split('\n')[0]}\n`)],
  ['with a line of units', PLAIN.replace(' (°C)\n', '\n,m/s,°C\n')],
  ['with a header in capitals', PLAIN.replace('time', 'TIMESTAMP')],
  ['dated day first', timed('time', '13.03.2024 00:00', '13.03.2024 13:30')],
  ['dated month first, with AM and PM', timed('time', '3/13/2024 12:00:00 AM', '3/13/2024 1:30:00 PM')],
  ['with short years', timed('time', '13/03/24 00:00', '13/03/24 13:30'), { dateOrder: 'dmy' }],
  ['with months by name', timed('time', '13-Mar-2024 00:00', '"March 13, 2024 1:30 pm"')],
  ['by day of the year', timed('time', '2024-073T00:00:00', '2024-073T13:30:00')],
  ['with compact times', timed('time', '20240313000000', '20240313133000')],
  ['with date and time apart', timed('Date,Time', '2024/03/13,00:00', '2024/03/13,13:30')],
  ['with a column for each part', timed('year,month,day,hour,minute', '2024,3,13,0,0', '2024,3,13,13,30')],
  ['with a zone in the header', timed('"Date Time, GMT-05:00"', '2024-03-12 19:00', '2024-03-13 08:30')],
  ['in a zone by flag', timed('time', '2024-03-13 02:00', '2024-03-13 15:30'), { tz: 'Africa/Johannesburg' }],
  [
    'with zones of its own, whatever the flag',
    timed('time', '2024-03-13T00:00Z', '2024-03-13T14:30+01:00'),
    { tz: '+05:00' },
  ],
  ['in MJD', timed('MJD', '60382.0', '60382.5625')],
  ['without a header', PLAIN.replace(/.*\n/, ''), { columns: ['time', 'wind', 'temp (°C)'] }],
])('a table %s gives the same samples and units', async (_, content, options?) => {
  const { documents, attributes, skipped } = await read(content, options);
  expect([documents, attributes.temp.units, skipped.total]).toEqual([EXPECTED, '°C', 0]);
});

test.each(['utf-16le', 'utf-16be', 'windows-1252'])('NDJSON in %s gives the same samples', async (encoding) => {
  const document = '{"name":"a","time":1.0,"value":"5 °C"}';
  expect((await read(iconv.encode(`${document}\r\n`, encoding, { addBOM: true }), EARLY)).documents).toEqual([
    document,
  ]);
});

test('the summary says that times without a zone were taken as UTC', async () => {
  expect((await read(PLAIN)).files[0].understood).toContain(
    'Times have no zone, and were taken as UTC; --tz names another',
  );
});

test('columns that would share a name are never merged', async () => {
  const { documents } = await read('time,a.b,a-b,a.b,a_b_2\n1,1,2,3,4\n', EARLY);
  const values = Object.fromEntries(documents.map((text) => JSON.parse(text)).map(({ name, value }) => [name, value]));
  expect(values).toEqual({ a_b: 1, a_b_3: 2, a_b_4: 3, a_b_2: 4 });
});

test('a column of stations gives each its own sensors', async () => {
  const { documents, components } = await read('time,station,t\n1,north,5\n1,south,NAN\n', EARLY);
  expect([documents, components]).toEqual([
    ['{"name":"north_t","time":1.0,"value":5}', '{"name":"south_t","time":1.0,"value":NaN}'],
    { north_t: 'north', south_t: 'south' },
  ]);
});

test.each([
  [',', '.'],
  [';', ','],
])('rows of numbers parted by %s are read as the same cells are in quotes', async (separator, decimal) => {
  const cell = fc.oneof(
    { weight: 9, arbitrary: fc.stringMatching(/^-?\d{0,9}\.?\d{0,8}$/) },
    fc.stringMatching(/^[\d.e +-]{0,5}$/),
  );
  const rows = fc.sample(fc.array(cell, { minLength: 1, maxLength: 3 }), { numRuns: 6000, seed: 1 });
  const table = (quote) =>
    [
      ['time', 'a', 'b'],
      ...rows.map((cells, i) => [
        i % 50 ? T0 + i : '9x',
        ...cells.map((one) => quote + one.replace('.', decimal) + quote),
      ]),
    ]
      .map((cells) => cells.join(separator))
      .join('\n');
  const flags = { decimal, allow: ['skips'] };
  const [plain, quoted] = [await read(table(''), flags), await read(table('"'), flags)];
  expect([plain.documents.sort(), plain.skipped.byReason, plain.last]).toEqual([
    quoted.documents.sort(),
    quoted.skipped.byReason,
    quoted.last,
  ]);
  expect(plain.samples).toBeGreaterThan(3000);
});

test('space around a string is kept, unless the table is padded', async () => {
  const { documents } = await read('time,a,b\n1,5,failed: \n2,  5,  idle  \n', EARLY);
  expect(documents.map((text) => JSON.parse(text).value)).toEqual([5, 'failed: ', 5, 'idle']);
});

const AUTUMN = `time,a\n${['01:30', '02:30', '02:00', '02:30', '03:00'].map((time) => `2024-10-27 ${time},1\n`).join('')}`;

test('a repeated hour is refused until a flag settles it', async () => {
  const hours = async (repeatedHour) =>
    (await read(AUTUMN, { tz: 'Europe/Berlin', repeatedHour })).documents.map(
      (text) => (JSON.parse(text).time - Date.UTC(2024, 9, 27) / 1000) / 3600,
    );
  await expect(hours(undefined)).rejects.toThrow(/line 3: "2024-10-27 02:30:00" came twice.*--repeated-hour/s);
  expect(await hours('order')).toEqual([-0.5, 0.5, 1, 1.5, 2]);
  expect(await hours('later')).toEqual([-0.5, 1.5, 1, 1.5, 2]);
});

test('an hour that never came is refused', async () => {
  await expect(read('time,a\n2024-03-31 02:30,1\n', { tz: 'Europe/Berlin' })).rejects.toThrow(
    /line 2.*never came.*--tz/s,
  );
});

test('a date far down the file settles the order of those above it', async () => {
  const { first } = await read(`time,a\n${'01/03/2024 00:00,1\n'.repeat(100_000)}13/03/2024 00:00,1\n`);
  expect(first).toBe(T0);
});
