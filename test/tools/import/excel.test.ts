import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { dateText, roundedIsoText, shownBy } from '../../../tools/import/excel/dates.ts';
import { readSheet } from '../../../tools/import/excel/sheet.ts';
import { openWorkbook } from '../../../tools/import/excel/workbook.ts';
import { Unreadable } from '../../../tools/import/sink.ts';
import { findSources } from '../../../tools/import/source.ts';
import { withZip } from '../../../tools/import/zip.ts';
import { tempFolder } from '../../support/archive.ts';
import { read, readFiles } from '../../support/import.ts';
import { samplesIn, valuesIn, waysOffered } from '../../support/imported.ts';
import { hasPythonTools } from '../../support/installed.ts';
import { filesWrittenBy } from '../../support/python-tools.ts';
import { zipOf } from '../../support/zip.ts';

/** The cells of each row of a workbook's first sheet, by the row's number. */
async function gridOf(path) {
  const [source] = await findSources([path], tempFolder());
  const { rows } = await withZip(path, source.limit, async (members) => {
    const workbook = await openWorkbook(members);
    return readSheet(workbook.sheets[0].part, workbook, source, { prefix: '' });
  });
  const grid = {};
  for await (const batch of rows()) for (const { line, cells } of batch) grid[line] = cells;
  return grid;
}

const relation = (id, type, target) => `<Relationship Id="${id}" Type="http://x/${type}" Target="${target}"/>`;

/** A workbook of one sheet. Its style 1 is a date and time, and its shared strings are `time` and `wind`. */
const workbookOf = (rows, parts = {}) =>
  zipOf({
    '[Content_Types].xml': '<Types/>',
    '_rels/.rels': `<Relationships>${relation('a', 'officeDocument', 'xl/workbook.xml')}</Relationships>`,
    'xl/workbook.xml': '<workbook><sheets><sheet name="Log" r:id="a"/></sheets></workbook>',
    'xl/_rels/workbook.xml.rels': `<Relationships>${relation('a', 'worksheet', '/xl/Log.xml')}
      ${relation('b', 'styles', 'styles.xml')}${relation('c', 'sharedStrings', 'strings.xml')}</Relationships>`,
    'xl/styles.xml': '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>',
    'xl/strings.xml': '<sst><si><t>time</t></si><si><r><t>wi</t></r><r><t>nd</t></r><rPh><t>u</t></rPh></si></sst>',
    'xl/log.xml': `<x:worksheet><x:sheetData>${rows}</x:sheetData></x:worksheet>`,
    ...parts,
  });

const TITLES = '<row><c t="s"><v>0</v></c><c t="s"><v>1</v></c></row>';
const rowOf = (days, cell) => `<row><c s="1"><v>${days}</v></c>${cell}</row>`;
const number = (text) => `<c><v>${text}</v></c>`;
const inline = (text) => `<c t="inlineStr"><is><t>${text}</t></is></c>`;
const SMALL = TITLES + rowOf(45352.5, number('4.0999999999999996')) + rowOf(45352.500694444447, number(5));

test.each([
  ['as it is', workbookOf(SMALL)],
  ['gzipped', gzipSync(workbookOf(SMALL))],
  ['in a zip file', zipOf({ 'log.xlsx': workbookOf(SMALL) })],
])('a workbook is known by its content, %s', async (_, content) => {
  expect(samplesIn(await read(content, { tz: '+01:00' }))).toEqual({
    wind: [
      ['2024-03-01T11:00:00Z', '4.1'],
      ['2024-03-01T11:01:00Z', '5'],
    ],
  });
});

test('numbers stay as they are, though others were typed as text with decimal commas', async () => {
  const workbook = workbookOf(TITLES + rowOf(45352, number(1.234)) + rowOf(45353, inline('1.234,5')));
  await expect(read(workbook)).rejects.toThrow('decimal');
  expect(valuesIn(await read(workbook, { decimal: ',' }))).toEqual({ wind: ['1.234', '1234.5'] });
});

test("an integer keeps all its digits, and a formula's 0 counts if a spreadsheet has saved it", async () => {
  const rows = rowOf(45352, number('9007199254740993')) + rowOf(45353, '<c><f>A1-A1</f><v>0</v></c>');
  expect(valuesIn(await read(workbookOf(TITLES + rows)))).toEqual({ wind: ['9007199254740993', '0'] });
});

test('dates whose days and months a spreadsheet has swapped are refused, and sound ones beside text are not', async () => {
  const thirteenthOfMarch = `<row>${inline('13/03/2024 00:00')}${number(2)}</row>`;
  const after = (days) => read(workbookOf(TITLES + rowOf(days, number(1)) + thirteenthOfMarch));
  await expect(after(45629)).rejects.toThrow('line 3: in sheet 1 ("Log"), the date 2024-12-03 is next to the text');
  expect(samplesIn(await after(45363)).wind.map(([time]) => time)).toEqual([
    '2024-03-12T00:00:00Z',
    '2024-03-13T00:00:00Z',
  ]);
});

test('every use of a shared string counts towards the limit on unpacking', async () => {
  const strings = { 'xl/strings.xml': `<sst><si><t>${'a'.repeat(5000)}</t></si></sst>` };
  const workbook = workbookOf('<row><c t="s"><v>0</v></c></row>'.repeat(100), strings);
  await expect(read(workbook, { maxUnpacked: 100_000 })).rejects.toThrow('--max-unpacked');
});

test.each(
  [
    [workbookOf(SMALL).subarray(0, -50), 'damaged or cut short'],
    [workbookOf(SMALL, { 'xl/log.xml': `<worksheet><sheetData>${SMALL}` }), 'damaged (in "xl/log.xml": unclosed tag'],
    [workbookOf(SMALL, { 'xl/strings.xml': '<sst/>' }), 'the text of cell A1 is missing'],
    [workbookOf(SMALL, { 'xl/_rels/workbook.xml.rels': '<Relationships/>' }), 'the sheet "Log" is missing'],
    [workbookOf('<row><c r="ZZZZ1"><v>1</v></c></row>'), 'a cell outside the sheet'],
    [workbookOf('<a>'.repeat(1000)), 'nested too deeply'],
    [workbookOf(`<row>${inline('a'.repeat(5e6))}</row>`), 'a text never ends'],
    [workbookOf(`<row>${inline('&own;')}</row>`), 'undefined entity'],
    [workbookOf(''), 'it holds no table (sheet 1 ("Log"): it is empty)'],
    [workbookOf('', { '_rels/.rels': relation('a', 'officeDocument', 'xl/workbook.bin') }), '(.xlsb); save it as'],
    [workbookOf('', { '_rels/.rels': relation('a', 'officeDocument', 'word/document.xml') }), 'a Word or PowerPoint'],
    [zipOf({ mimetype: 'application/vnd.oasis.opendocument.spreadsheet' }), 'such as .ods; save it as .xlsx'],
    [zipOf({ 'inner.zip': zipOf({ 'a.csv': '' }) }), 'a zip file inside another'],
  ].map(([content, why]) => ({ content, why })),
)('a workbook is refused with: $why', async ({ content, why }) => {
  await expect(read(content)).rejects.toThrow(why);
});

test.each([
  ['yyyy\\-mm\\-dd\\ hh:mm:ss.000', 'date and time'],
  ['[$-409]m/d/yy\\ h:mm\\ AM/PM;@', 'date and time'],
  ['[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy', 'date'],
  ['yyyy"年"m"月"d"日"', 'date'],
  ['MMM', 'date'],
  ['mm:ss.0', 'clock'],
  ['[$-F400]h:mm:ss\\ AM/PM', 'clock'],
  ['[h]:mm', 'duration'],
  ['General', 'number'],
  ['General" days"', 'number'],
  ['0.0\\ "m/s"', 'number'],
  ['0.0 mm', 'number'],
  ['0.00E+00', 'number'],
  ['[Red][<0]#,##0_h', 'number'],
  ['@', 'number'],
])('the format %s shows a %s', (code, shown) => {
  expect(shownBy(164, code)).toBe(shown);
});

test.each([
  [45352.999999999, 'date and time', 1900, '2024-03-02T00:00:00'],
  [45352.5, 'date', 1900, '2024-03-01T12:00:00'],
  [45352.5, 'clock', 1900, '2024-03-01T12:00:00'],
  [43890, 'date', 1904, '2024-03-01'],
  [59, 'date', 1900, '1900-02-28'],
  [61, 'date', 1900, '1900-03-01'],
  [0.5, 'date and time', 1900, '12:00:00'],
  [1, 'clock', 1900, '24:00:00'],
  [-0.0625, 'duration', 1904, '-01:30:00'],
  [-1, 'date', 1900, undefined],
  [1709294400, 'date', 1900, undefined],
  [1e300, 'clock', 1900, undefined],
  [1e300, 'duration', 1900, undefined],
])('%d days, shown as a %s in the %d system, are %s', (days, shown, system, text) => {
  expect(dateText(days, shown, system)).toBe(text);
});

test('a cell of ISO text is rounded to the millisecond', () => {
  const texts = ['2024-03-01T11:59:59.99999999', '09:50:00.2500000021', '2024-03-01T12:00:00.123456Z'];
  expect(texts.map(roundedIsoText)).toEqual(['2024-03-01T12:00:00', '09:50:00.250', texts[2]]);
});

describe.skipIf(!hasPythonTools)('workbooks of openpyxl, pandas and XlsxWriter', { tags: 'slow' }, () => {
  const written = filesWrittenBy(new URL('workbooks.py', import.meta.url));
  const readBook = (name, options?) => readFiles([written(name)], options);
  const summaryOf = ({ files }) => files[0].understood.join('\n');
  const DATES = ['2024-02-29T23:59:59.999', '2024-03-01', '00:30:05.250'];

  test.each(['cells-1900.xlsx', 'cells-1904.xlsx'])('each kind of cell in %s has its value', async (name) => {
    const others = ['0.1', '-7', 'true', 'half open <&>'];
    expect(await gridOf(written(name))).toEqual({ 1: [...DATES, '36:00:00'], 2: others });
  });

  test('--time-unit excel is suggested for a workbook of 1904, and counts from then', async () => {
    await expect(readBook('serials-1904.xlsx')).rejects.toThrow(/--time-unit excel .* at 2024-03-01T12:00:00Z/);
    expect(samplesIn(await readBook('serials-1904.xlsx', { timeUnit: 'excel' })).count).toEqual([
      ['2024-03-01T12:00:00Z', '43890'],
      ['2024-03-01T13:00:00Z', '43891'],
      ['2024-03-01T14:00:00Z', '43892'],
    ]);
  });

  test('no suggestion both joins the sheets and reads only one', async () => {
    const { message } = await readBook('same-times.xlsx').catch((error) => error);
    expect(message).toContain('--sheet North');
    expect(message).not.toContain('joined --sheet');
  });

  test('dates may be stored as ISO text', async () => {
    expect(await gridOf(written('cells-iso.xlsx'))).toEqual({ 1: DATES });
  });

  test.each(['pandas-openpyxl.xlsx', 'pandas-xlsxwriter.xlsx'])('the frame in %s comes back', async (name) => {
    const result = await readBook(name);
    expect(valuesIn(result)).toEqual({
      wind: ['4.5', '1.234'],
      mode: ['"idle"', '"track"', '"idle"'],
      open: ['true', 'false', 'true'],
    });
    expect(samplesIn(result).wind[1][0]).toBe('2024-03-01T12:02:00Z');
    expect(result.attributes.wind.units).toBe('m/s');
  });

  test('inline strings are unescaped once', async () => {
    expect(valuesIn(await readBook('inline.xlsx'))).toEqual({ mode: ['"idle"', '"line\\rbreak"', '"_x000D_"'] });
  });

  test('a time that is merged down holds for each row beside it', async () => {
    const values = valuesIn(await readBook('pandas-merged.xlsx'));
    expect(values).toEqual({ east_wind: ['1.5', '3.5'], west_wind: ['2.5', '4.5'] });
  });

  test('a report keeps its row numbers, its merged titles and its stored percentages, and loses its errors', async () => {
    expect(await gridOf(written('report.xlsx'))).toEqual({
      2: ['Weather at the dome', '', '', ''],
      4: ['Time', 'Temp', 'Temp', 'Humidity'],
      5: ['', 'low', 'high', ''],
      6: ['2024-03-01T12:00:00', '1.5', '2.5', '0.815'],
      7: ['2024-03-01T12:01:00', '1.25', '', '0.8'],
      8: ['2024-03-01T12:02:00', '1', '3', '0.75'],
    });
    const result = await readBook('report.xlsx');
    expect(Object.keys(valuesIn(result))).toEqual(['Temp_low', 'Temp_high', 'Humidity']);
    expect(summaryOf(result)).toContain('Left out 1 cell with an error, such as #DIV/0! in E7');
  });

  test('a formula gives the result that was saved with it, and one without is named', async () => {
    expect(valuesIn(await readBook('results.xlsx'))).toEqual({ wind: ['1.5', '0', '"calm"'] });
    const result = await readBook('some-formulas.xlsx');
    expect(valuesIn(result)).toEqual({ wind: ['1.5', '2.5'] });
    expect(summaryOf(result)).toContain('Left out 1 formula with no saved result, such as that in B3');
  });

  test.each(['only-formulas.xlsx', 'zeros-for-results.xlsx'])('%s was never calculated, and says so', async (name) => {
    await expect(readBook(name)).rejects.toThrow('3 formulas with no saved result');
  });

  test('sheets with different sensors are all read, and every other sheet is accounted for', async () => {
    const result = await readBook('mixed.xlsx');
    expect(valuesIn(result)).toEqual({ wind: ['1', '2', '3'], rain: ['4', '5', '6'] });
    expect(result.files[0].understood.filter((text) => text.startsWith('Left out'))).toEqual([
      'Left out sheet 1 ("About"): it has only notes',
      'Left out sheet 3 ("Blank"): it is empty',
      'Left out sheet 4 ("Old"): it is hidden; --sheet 4 reads it',
      expect.stringContaining('Left out sheet 6 ("Gains"): '),
      'Left out sheet 7 ("Plot"): it is a chart',
    ]);
  });

  test('--sheet takes names and numbers, also of hidden sheets', async () => {
    const values = valuesIn(await readBook('mixed.xlsx', { sheet: '4, rain' }));
    expect(values).toEqual({ wind: ['7', '8', '9'], rain: ['4', '5', '6'] });
    await expect(readBook('months.xlsx', { sheet: 'May' })).rejects.toThrow('one of: 1 "March", 2 "April"');
    await expect(readBook('mixed.xlsx', { sheet: 'Wind,Gains' })).rejects.toThrow('in sheet 6 ("Gains")');
  });

  test('sheets with a sensor in common are refused, and each way out works', async () => {
    await expect(readBook('months.xlsx')).rejects.toThrow('both have wind');
    const ways = await waysOffered(written('months.xlsx'));
    const results = await Promise.all(ways.map((options) => readBook('months.xlsx', options)));
    expect(results.map(valuesIn)).toEqual([
      { wind: ['1', '2', '3', '4', '5', '6'] },
      { March_wind: ['1', '2', '3'], April_wind: ['4', '5', '6'] },
      { wind: ['1', '2', '3'] },
      { wind: ['4', '5', '6'] },
    ]);
  });

  test('a sheet of data that leaves a doubt stops the import, and is not dropped', async () => {
    await expect(readBook('unclear-dates.xlsx')).rejects.toThrow('in sheet 2 ("Rain")');
    expect(await waysOffered(written('unclear-dates.xlsx'))).toContainEqual({ sheet: 'Wind' });
    const { rain } = samplesIn(await readBook('unclear-dates.xlsx', { dateOrder: 'dmy' }));
    expect(rain[0]).toEqual(['2019-11-05T12:00:00Z', '4']);
  });

  test("a sheet that holds InfluxDB's CSV is read as that", async () => {
    expect(samplesIn(await readBook('influx.xlsx'))).toEqual({ air_dome_hum: [['2024-03-01T12:00:00Z', '80.0']] });
  });

  test('a workbook with a byte changed anywhere is refused, or gives the same samples', async () => {
    const whole = readFileSync(written('months.xlsx'));
    const options = { severalSheets: 'joined' };
    const { documents } = await read(whole, options);
    for (let at = 4; at < whole.length; at += 149) {
      const damaged = Buffer.from(whole);
      damaged[at] ^= 0x55;
      const result = await read(damaged, options).catch((error) => error);
      if (result instanceof Error) expect(result.cause.fault ?? result.cause).toBeInstanceOf(Unreadable);
      else expect(result.documents).toEqual(documents);
    }
  });
});
