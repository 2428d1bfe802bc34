import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fileOf, read } from '../../support/import.ts';
import { samplesIn, valuesIn, waysOffered } from '../../support/imported.ts';

const CASE = readFileSync(new URL('../../cases/labview.lvm', import.meta.url), 'utf8');
const END = '***End_of_Header***';

/** Each tag's values are given with bars between, and so are the cells of the lines of data. */
function header(tags) {
  const lines = Object.entries(tags).filter(([, values]) => values !== undefined);
  return [...lines.map((line) => `${line.join('|')}|`), `${END}|`, '|'];
}
const segment = (tags, ...lines) => [
  ...header({ Channels: 1, Date: '2023/04/15', Time: '09:30:00', X_Dimension: 'Time', X0: 0, Delta_X: 1, ...tags }),
  ...lines,
];
function lvm(tags, ...segments) {
  const file = header({ Writer_Version: 2, Separator: 'Tab', Date: '2023/04/15', Time: '08:00:00', ...tags });
  return ['LabVIEW Measurement|', ...file, ...segments.flat(), ''].join('\r\n').replaceAll('|', '\t');
}
const ONE = 'X_Value|a|Comment';
const TWO = { Channels: 2, Date: '2023/04/15|2023/04/15', Time: '09:30:00|09:30:00', X0: '0|0', Delta_X: '1|1' };

/** Each sensor's times, in seconds after 2023-04-15T09:30Z. */
async function secondsIn(content, options?) {
  const entries = Object.entries(samplesIn(await read(content, options)));
  const after = ([time]) => (Date.parse(time) - Date.parse('2023-04-15T09:30Z')) / 1000;
  return Object.fromEntries(entries.map(([name, samples]) => [name, samples.map(after)]));
}

test.each([
  ['as LabVIEW wrote it', CASE],
  ['with commas', CASE.replaceAll('\t', ',').replace('Tab', 'Comma')],
  ['with decimal commas', CASE.replaceAll('.', ',')],
  ['in UTF-16 with CRLF', Buffer.from(`\ufeff${CASE.replaceAll('\n', '\r\n')}`, 'utf16le')],
  [
    'from a spreadsheet',
    CASE.replace(/[^\t\n]+/g, '"$&"')
      .replaceAll('\t', ';')
      .replaceAll('2023/04/15', '15/04/2023'),
  ],
])('each channel is a sensor with its units, %s', async (_, content) => {
  const result = await read(content);
  const times = ['00', '01', '02'].map((second) => `2023-04-15T09:30:${second}.250Z`);
  const at = (values) => values.map((value, row) => [times[row], value]);
  expect(samplesIn(result)).toEqual({ Pressure: at(['1.81', '1.52', '1.68']), Stage: at(['4.21', '4.22', '4.23']) });
  expect(result.attributes).toEqual({ Pressure: { units: 'bar' }, Stage: { units: 'K' } });
  expect(result.files[0].understood).toContain('Times have no zone, and were taken as UTC; --tz names another');
});

test('--tz, --prefix and --missing apply', async () => {
  const options = { tz: 'Europe/Berlin', prefix: 'rig_', missing: ['-999'] };
  const file = lvm({}, segment({}, ONE, '0|1.5', '1|-999.000000', '2|NaN'));
  expect(await secondsIn(file, options)).toEqual({ rig_a: [-7200, -7198] });
});

test('a start in the hour that the clocks repeat needs a flag, and X counts on through the change', async () => {
  const file = lvm({}, segment({ Date: '2023/10/29', Time: '02:30:00' }, ONE, '0|1', '3600|2'));
  const [, earlier] = await waysOffered(fileOf(file), { tz: 'Europe/Berlin' });
  expect(samplesIn(await read(file, { tz: 'Europe/Berlin', ...earlier })).a).toEqual([
    ['2023-10-29T00:30:00Z', '1'],
    ['2023-10-29T01:30:00Z', '2'],
  ]);
});

test.each([
  [
    'no column of X goes by X0 and Delta_X',
    lvm({ X_Columns: 'No' }, segment({ X0: '2,0E+0', Delta_X: '0,5' }, ONE, '|1', '|2', '|3')),
    { a: [2, 2.5, 3] },
  ],
  [
    'packets without headers follow each other, at the rate of each channel',
    lvm(
      { X_Columns: 'No' },
      segment({ ...TWO, Samples: '2|1', Delta_X: '1|2' }, 'X_Value|a|b|Comment', '|1|1', '|2', '|3|2', '|4|'),
    ),
    { a: [0, 1, 2, 3], b: [0, 2] },
  ],
  [
    'one column of X is that of the longest channel',
    lvm({}, segment({ ...TWO, Samples: '2|3', Delta_X: '1.5|1' }, 'X_Value|a|b', '0|1|1', '1|2|2', '2||3', '10|3|4')),
    { a: [0, 1.5, 10], b: [0, 1, 2, 10] },
  ],
  [
    'each channel may have its own X and start',
    lvm(
      { X_Columns: 'Multi' },
      segment(
        { Channels: 2, Date: '2023/04/15||2023/04/15', Time: '09:30:00||09:31:00.4999999999999999998' },
        ...['X_Value|a|X_Value|b|Comment', '0|1|0|1', '1|2|5|2', '||7|3'],
      ),
    ),
    { a: [0, 1], b: [60.5, 65.5, 67.5] },
  ],
  [
    'an absolute X counts from 1904',
    lvm({ Time_Pref: 'Absolute' }, segment({ Time: '04:30:00' }, ONE, '3.7643958001E+9|1')),
    { a: [0.1] },
  ],
  [
    'a small X is relative, whatever Time_Pref says',
    lvm({ Time_Pref: 'Absolute' }, segment({}, ONE, '3|1')),
    { a: [3] },
  ],
  ['packets may overlap a little', lvm({}, segment({}, ONE, '0|1', '10|2', '9.5|3')), { a: [0, 10, 9.5] }],
  ['X may be in another unit', lvm({}, segment({ X_Unit_Label: 'ms' }, ONE, '250|1')), { a: [0.25] }],
  [
    'each segment has its own start',
    lvm({}, segment({}, ONE, '0|1', '1|2'), segment({ Time: '09:31:00,' }, ONE, '0|3', '1|4')),
    { a: [0, 1, 60, 61] },
  ],
  [
    'an X that runs on is not added to a start that has moved on with it',
    lvm({}, segment({}, ONE, '0|1'), segment({ Time: '09:31:00', X0: 60 }, ONE, '60|3', '61|4')),
    { a: [0, 60, 61] },
  ],
  ['X may run on from one start', lvm({}, segment({}, ONE, '0|1'), segment({ X0: 60 }, ONE, '60|3')), { a: [0, 60] }],
  ["a file without segment headers begins at the file's time", lvm({}, [ONE, '5400|1']), { a: [0] }],
  [
    "a channel with LabVIEW's time zero begins at the file's time",
    lvm({}, segment({ Date: '1903/12/31', Time: '18:00:00' }, ONE, '5400|1')),
    { a: [0] },
  ],
  [
    'files may be joined end to end',
    lvm({}, segment({}, ONE, '0|1')) + lvm({}, segment({ Time: '09:30:30' }, 'X_Value|b', '0|1')),
    { a: [0], b: [30] },
  ],
  ['channels without titles are numbered', lvm({}, segment(TWO, '0|1|2')), { column_2: [0], column_3: [0] }],
])('%s', async (_, content, seconds) => {
  expect(await secondsIn(content)).toEqual(seconds);
});

test('--start-time says when a channel without a date began, and leaves any other as it is', async () => {
  const dates = { Date: '1904/01/01|2023/04/15' };
  const file = lvm({}, segment({ ...TWO, ...dates }, 'X_Value|a|b', '1|1|1'));
  expect(await secondsIn(file, { startTime: '2023-04-15T09:40:00Z' })).toEqual({ a: [601], b: [1] });
});

test('comments are a sensor of text, with their escapes, quotes and Windows-1252', async () => {
  const lines = ['X_Value|Düse (°C)|Comment', '0|1|"open\\2C 5\\09V', '1|2', '2|3|shut"'];
  const result = await read(Buffer.from(lvm({}, segment({}, ...lines)), 'latin1'));
  expect(valuesIn(result)).toEqual({ Düse: ['1', '2', '3'], Comment: ['"\\"open, 5\\tV"', '"shut\\""'] });
  expect(result.attributes.Düse.units).toBe('°C');
});

test('special blocks are passed over, in a header and among the data', async () => {
  const special = ['***Start_Special***', 'Packet_Notes', 'Time|00:00:00', '7|7', '***End_Special***'];
  const result = await read(lvm({}, ['Notes|a rig', ...special], segment({}, ONE, '0|1', ...special, '1|2')));
  expect(valuesIn(result)).toEqual({ a: ['1', '2'] });
  expect(result.files[0].understood).toContain('Left out 2 special blocks');
});

test('channels whose names would be equal stay apart in every segment, and units may change', async () => {
  const three = { Channels: 3, Date: undefined, Y_Unit_Label: 'V|V|V' };
  const later = { ...three, Y_Unit_Label: 'mV|V|V' };
  const segments = [segment(three, 'X_Value|a-b|a/b|a/b', '0|1|2|3'), segment(later, 'X_Value|a/b|a-b', '1|4|5')];
  const result = await read(lvm({}, ...segments));
  expect(valuesIn(result)).toEqual({ a_b: ['1', '5'], a_b_2: ['2', '4'], a_b_3: ['3'] });
  expect(result.attributes.a_b_2.units).toBe('mV');
});

test('a line that cannot be read is named, and costs no other value', async () => {
  const good = [...Array(40).keys()].map((x) => `${x + 2}|1|1`);
  const file = lvm({}, segment(TWO, 'X_Value|a|b|Comment', '0|oops|1', 'late|1|1', ...good, '50|1.'));
  const { samples, skipped } = await read(file.trimEnd());
  expect([samples, skipped.byReason]).toEqual([81, { invalid_value: 1, invalid_time: 1, wrong_cell_count: 1 }]);
});

test.each(
  [
    [lvm({}, segment({ X_Dimension: 'Frequency' }, ONE, '0|1')), 'the X of "a" is "Frequency", which is not time'],
    [lvm({}, segment({ X_Unit_Label: 'Hz' }, ONE, '0|1')), '"Hz", which is not time'],
    [lvm({}, segment({}, ONE, '0|1', '1.5|2', '0.5|3')), 'X goes back here'],
    [lvm({ X_Columns: 'No' }, segment({ Delta_X: undefined }, ONE, '|1')), 'has no X and no Delta_X'],
    [lvm({ Date: '1904/01/01' }, [ONE, '0|1']), 'no header says when "a" began'],
    [lvm({}, segment({ Time: '30:00.3' }, ONE, '0|1')), 'is not a date and time; write them as in'],
    [lvm({}, segment({ Date: '05/04/2023' }, ONE, '0|1')), 'does not show which is the day'],
    [lvm({}, segment({}, ONE, '0|1', '***Start_Special***', '1|2')), 'a special block begins here, and never ends'],
    [lvm({}, ['Channels|1', '0|1']), 'the header above has no end'],
    [CASE.replaceAll('.', ',').replaceAll('\t', ','), 'commas part both its cells and its decimals'],
  ].map(([content, why]) => ({ content, why })),
)('an LVM file is refused with: $why', async ({ content, why }) => {
  await expect(read(content)).rejects.toThrow(why);
});

test('the summary says that a channel changes its units', async () => {
  const volts = segment({ Y_Unit_Label: 'Volts' }, ONE, '0|1.5');
  const millivolts = segment({ Y_Unit_Label: 'mV', Time: '09:40:00' }, ONE, '0|1500');
  const [{ understood, columns }] = (await read(lvm({}, volts, millivolts))).files;
  expect(understood.join()).toContain('a changes its units from "Volts" to "mV"');
  expect(columns[0].units).toBe('Volts, mV');
});
