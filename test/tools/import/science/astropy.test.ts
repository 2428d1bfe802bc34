import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { ecsvTable } from '../../../../tools/import/ecsv/ecsv.ts';
import { fitsTable } from '../../../../tools/import/fits/fits.ts';
import { parquetTable } from '../../../../tools/import/parquet/parquet.ts';
import { openText } from '../../../../tools/import/text.ts';
import { fileOf, read, readFiles } from '../../../support/import.ts';
import { hasPythonTools } from '../../../support/installed.ts';
import { filesWrittenBy } from '../../../support/python-tools.ts';
import { furthestApart, tableIn } from './tables.ts';

const READERS = {
  ecsv: async (source, options) => ecsvTable(await openText(source, undefined), options),
  fits: fitsTable,
  parquet: parquetTable,
};
const NOON = '2024-03-01T12:00:00Z';
const FITS = readFileSync(new URL('../../../cases/table.fits', import.meta.url));
const ECSV = `# %ECSV 1.0
# ---
# datatype:
# - {name: time, datatype: string}
# - {name: temp, unit: K, datatype: float64}
## A remark.
# meta: !!omap
# - __serialized_columns__:
#     time:
#       __class__: astropy.time.core.Time
#       format: iso
#       scale: tai
#       value: !astropy.table.SerializedColumn {name: time}
time  temp
"2024-03-01 12:00:37.250"  280
# Another.
`;

test('a FITS table is known by its content, gzipped or not', async () => {
  for (const bytes of [FITS, gzipSync(FITS)])
    expect((await read(bytes)).documents).toEqual([
      '{"name":"seeing","time":1681560000.0,"value":0.81}',
      '{"name":"seeing","time":1681568640.0,"value":0.93}',
    ]);
});

test('FITS that is cut short or damaged is refused as that', async () => {
  const changed = (from, to) => Buffer.from(FITS.toString('latin1').replace(from, to), 'latin1');
  await expect(read(FITS.subarray(0, 5770))).rejects.toThrow('cut short: HDU 1 lacks the last 22 bytes');
  await expect(read(FITS.subarray(0, 3000))).rejects.toThrow('cut short: the header of HDU 1 has no end');
  await expect(read(FITS.subarray(0, 2880))).rejects.toThrow('only headers, and no table');
  await expect(read(changed("TFORM2  = 'D", "TFORM2  = 'E"))).rejects.toThrow('take 12 bytes, but NAXIS1 is 16');
  await expect(read(changed('NAXIS2 ', 'NAXISZ '))).rejects.toThrow('HDU 1 is damaged: NAXIS2 is missing');
  await expect(read(Buffer.concat([FITS, Buffer.from('more rows')]))).rejects.toThrow('never closed');
  expect((await read(FITS.subarray(0, 5792))).samples).toBe(2);
});

test('ECSV is read by its header, also as Windows saves it', async () => {
  for (const text of [ECSV, `\ufeff${ECSV.replaceAll('\n', '\r\n')}`])
    expect((await read(text)).documents).toEqual(['{"name":"temp","time":1709294400.25,"value":280.0}']);
});

test('ECSV that goes against its header is refused at its line', async () => {
  await expect(read(ECSV.replace('280', 'warm'))).rejects.toThrow('line 15: "warm" is no float64');
  await expect(read(ECSV.replace('time  temp', 'temp time'))).rejects.toThrow('line 14: its titles are not');
  await expect(read(ECSV + ECSV)).rejects.toThrow('line 17: here another table begins');
  await expect(read(ECSV.replace('float64}', 'float64'))).rejects.toThrow('YAML that describes its columns');
  await expect(read(ECSV.slice(0, 100))).rejects.toThrow('cut short');
});

test('ECSV without its last line end is read, with a warning', async () => {
  const summaryOf = async (text) => (await read(text)).files[0].understood.join();
  expect(await summaryOf(ECSV.slice(0, ECSV.indexOf('280') + 2))).toContain('the last cell may be cut short');
  expect(await summaryOf(ECSV)).not.toContain('cut short');
  expect(await summaryOf(Buffer.from(`\ufeff${ECSV}`, 'utf16le'))).not.toContain('cut short');
});

describe.skipIf(!hasPythonTools)('from astropy', { tags: 'slow' }, () => {
  const pathOf = filesWrittenBy(new URL('write_astropy.py', import.meta.url));
  const table = (name, options?) => tableIn(pathOf(name), READERS[name.split('.')[1]], options);
  const expected = (name) => JSON.parse(readFileSync(pathOf('expected.json'), 'utf8'))[name];
  const refusalOf = (name, options?) => table(name, options).catch((error) => error);

  test.each(['ecsv', 'fits', 'parquet'])('a Time of any scale in %s is taken to UTC', async (format) => {
    const { cells, notes } = await table(`scales.${format}`);
    for (const scale of ['utc', 'tai', 'tt', 'tcg'])
      expect(furthestApart(cells[scale], expected('moments')), scale).toBeLessThan(2e-9);
    for (const scale of ['tdb', 'tcb']) expect(furthestApart(cells[scale], expected('moments'))).toBeLessThan(1e-4);
    expect(notes.join()).toContain('in TDB, converted to UTC to within 0.1 ms');
  });

  test.each(['utc', 'tt'])('a Time of any format in %s is as exact as its cells', async (scale) => {
    const { cells } = await table(`formats-${scale}.ecsv`);
    const moments = expected('moments').toSpliced(2, 1);
    const coarse = { jd: 3e-5, plot_date: 1e-5, stardate: 1e-5, byear_str: 0.02, jyear_str: 0.02 };
    expect(Object.keys(cells).length).toBeGreaterThan(20);
    for (const [format, times] of Object.entries(cells))
      expect(furthestApart(times, moments), format).toBeLessThan(coarse[format] ?? (/year/.test(format) ? 1e-5 : 1e-6));
  });

  test('every leap second is known, and so is the length of its day', async () => {
    expect(furthestApart((await table('leaps.fits')).cells.time, expected('leaps'))).toBeLessThan(2e-9);
    expect(furthestApart((await table('leap-day.ecsv')).cells.time, expected('moments'))).toBeLessThan(1e-6);
  });

  test.each(['mixed.ecsv', 'mixed-commas.ecsv', 'mixed-masks.ecsv', 'mixed.fits', 'mixed.parquet'])(
    'masks, units and descriptions are taken from %s',
    async (name) => {
      const { cells, columns, time } = await table(name);
      expect(cells).toEqual({
        time: [NOON, '2024-03-01T12:01:00Z', ''],
        wind: ['1.5', '2.0', '3.0'],
        temp: ['280.0', '', '282.0'],
        count: ['', '2', '3'],
        f32: ['0.10000000149011612', 'Infinity', '1.0'],
        u64: ['18446744073709551615', '0', '1'],
        no: ['true', 'false', 'true'],
        'a note': ['say "hi", #1', '007', 'x'],
        vector: ['[1,2]', '[3,4]', '[5,6]'],
        exposure: ['1.5', '30.0', '0.1'],
      });
      expect(time).toBe('time');
      expect(columns).toMatchObject({
        wind: { attributes: { units: 'm', description: `It's measured on the mast: ${'very '.repeat(20)}high up` } },
        exposure: { attributes: { units: 's' } },
        vector: { kind: 'json' },
      });
    },
  );

  test("ECSV has NumPy's times, narrow floats, JSON and masks within arrays", async () => {
    expect(await table('plain.ecsv')).toMatchObject({
      time: 'stamp',
      cells: {
        stamp: ['2024-03-01T12:00:00.5', ''],
        f16: ['0.0999755859375', 'NaN'],
        any: ['{"a":1}', '[1,"x"]'],
        lines: ['one\ntwo', '%x'],
        some: ['[1,null]', '[3,4]'],
      },
    });
  });

  test('every type of a binary table is exact', async () => {
    const { cells, columns } = await table('types.fits');
    expect(cells).toEqual({
      MJD: [NOON, '2024-03-01T18:00:00Z'],
      flag: ['true', 'false'],
      bits: [`[true,${'false,'.repeat(8)}true]`, `[${Array(10).fill(false)}]`],
      byte: ['255', ''],
      u16: ['65535', '0'],
      u64: ['18446744073709551615', '1'],
      i64: ['9007199254740993', ''],
      scaled: ['285.45', ''],
      f32: ['0.10000000149011612', ''],
      text: ['a b', '007'],
      words: ['["ab","c"]', '["d","efg"]'],
      matrix: ['[[0,1,2],[3,null,5]]', '[[6,7,8],[9,10,11]]'],
      complex: ['[1.0,2.0]', '[-0.0,-0.5]'],
      short: ['[1,2,3]', '[]'],
      long: ['[0.5]', '[NaN,2.0]'],
      remark: ['hello', 'hi'],
    });
    expect(columns.scaled.attributes).toEqual({
      units: 'K',
      description: `The mirror's cell, ${'far '.repeat(20)}inside`,
    });
    expect(columns.f32.attributes.description).toBe('Seeing at the zenith');
  });

  test('an ASCII table is read too', async () => {
    expect((await table('ascii.fits')).cells).toEqual({
      MJD: [NOON, '2024-03-01T18:00:00Z'],
      n: ['-5', ''],
      temp: ['1.25', '-20.0'],
      mode: ['stow', 'track'],
    });
  });

  test.each([
    ['mjdref-tt', 'seconds since MJDREF 50814 in TT, converted to UTC'],
    ['mjdref-split', 'since MJDREF 51910.0007'],
    ['mjdref-utc', 'in UTC, counting leap seconds'],
    ['unix-seconds', 'seconds since MJDREF 40587 in UTC'],
    ['unix-days', 'days since MJDREF 40587 in UTC'],
    ['jdref', 'days since JDREF 2460371'],
    ['dateref', 'hours since DATEREF 2024-03-01'],
    ['timezero', 'offset of 43237'],
    ['timeoffs', 'offset of 0.5'],
    ['gps', 'since the start of GPS'],
    ['gps-mjdref', 'in GPS'],
    ['in-primary', 'in TAI'],
    ['own-scale', 'in TAI'],
    ['ticks', 'seconds since'],
    ['scaled', 'seconds since'],
    ['iso-tai', 'dates and times in TAI'],
    ['mjd-tai', 'Modified Julian Dates in TAI'],
    ['scale-in-title', 'in TAI'],
    ['days-by-size', 'Modified Julian Dates in UTC'],
    ['gps-title', 'since the start of GPS'],
    ['gps-title-and-scale', 'since the start of GPS'],
    ['unix-title', 'seconds since 1970 in UTC'],
    ['epoch-in-unit', 'days since JD 2460000'],
    ['since-in-unit', 'seconds since 2000-01-01'],
    ['day-sod', '"SOD" (seconds) added, in TAI'],
    ['day-time', '"TIME" (seconds) added, in TT'],
    ['day-ms', '(milliseconds) added, in GPS'],
    ['day-ut', '(hours) added, in UTC'],
    ['jd-fraction', '(days) added, in UTC'],
    ['date-clock', '"TIME-OBS" (h:m:s) added, in TAI'],
  ])('the time of %s is told as "%s"', async (name, told) => {
    const { first, samples, files } = await readFiles([pathOf(`${name}.fits`)]);
    expect([first, samples]).toEqual([expect.closeTo(1709294400, 5), 2]);
    expect(files[0].understood.join()).toContain(told);
  });

  test.each(['ecsv', 'parquet'])(
    "FITS's keywords still count when astropy has saved the table as %s",
    async (format) => {
      expect((await readFiles([pathOf(`from-fits.${format}`)])).first).toBe(1709294400);
    },
  );

  test.each(['ecsv', 'fits', 'parquet'])('%s gives documents and attributes, wide or long', async (format) => {
    const wide = await readFiles([pathOf(`mixed.${format}`)]);
    expect(wide).toMatchObject({ samples: 16, sensors: 9, attributes: { temp: { units: 'K' } } });
    expect(wide.documents).toContain('{"name":"a_note","time":1709294460.0,"value":"007"}');
    expect(wide.documents).toContain('{"name":"vector","time":1709294460.0,"value":[3,4]}');
    expect((await readFiles([pathOf(`long.${format}`)])).documents).toEqual([
      '{"name":"wind","time":1709294400.0,"value":1.5}',
      '{"name":"temp","time":1709294400.0,"value":280.0}',
    ]);
  });

  test('--start-time beats the epoch of the header', async () => {
    const { first } = await readFiles([pathOf('unix-seconds.fits')], { startTime: '1970-01-02T00:00:00Z' });
    expect(first).toBe(1709294400 + 86_400);
  });

  test('a scale that is not exact says so, and one without a relation to UTC needs --tz', async () => {
    const tess = await table('tess.fits');
    expect(furthestApart(tess.cells.TIME, ['2024-03-01T11:58:50.8146Z'])).toBeLessThan(1e-4);
    expect(tess.notes.join()).toContain('light time to the barycentre');
    expect((await table('before-1972.fits')).cells.MJD[0]).toContain('before 1972');
    for (const name of ['local.fits', 'local.ecsv']) {
      expect((await refusalOf(name)).message).toMatch(/"local", which has no known relation to UTC.*--tz/i);
      expect((await readFiles([pathOf(name)], { tz: '+02:00' })).first).toBe(1709294400 - 7200);
    }
  });

  test('a time is not left to a guess that would go against the header', async () => {
    expect((await refusalOf('no-epoch.fits')).message).toContain('no MJDREF says from when');
    expect((await table('no-epoch.fits', { timeUnit: 's' })).cells.TIME[0]).toBe(NOON);
    const { ways } = await refusalOf('other-title.fits');
    expect(ways.map(({ options }) => options)).toEqual([{ timeColumn: ['MET'] }]);
    expect((await readFiles([pathOf('other-title.fits')], ways[0].options)).first).toBe(1709294400);
  });

  test.each([
    ['day-time', { timeColumn: ['MJD', 'TIME'] }],
    ['date-clock', { timeColumn: ['1', '2'] }],
    ['unix-title', { timeUnit: 's' }],
    ['unix-title', { timeColumn: ['UNIX_TIME'] }],
    ['elapsed', { startTime: '2024-03-01T12:01:09.184' }],
    ['elapsed', { startTime: NOON }],
  ])("the time of %s keeps its column's scale under %j", async (name, options) => {
    expect(await readFiles([pathOf(`${name}.fits`)], options)).toMatchObject({ first: 1709294400, sensors: 1 });
  });

  test.each([
    ['chandra', { startTime: '1998-01-01T00:00:00' }],
    ['casa', { startTime: '1858-11-17T00:00:00Z' }],
    ['no-epoch', { startTime: '1970-01-01T00:00:00' }],
    ['day-two-parts', { timeColumn: ['MJD', 'HOUR', 'SEC'] }],
    ['day-no-unit', { timeColumn: ['MJD', 'TAI'], timeUnit: 's' }],
  ])('the refusal of %s suggests %j, and never to pass over the scale', async (name, right) => {
    const offered = (await refusalOf(`${name}.fits`)).ways.map(({ options }) => options);
    expect(offered).toContainEqual(right);
    expect(offered.filter(({ tz }) => tz)).toEqual([]);
    expect((await readFiles([pathOf(`${name}.fits`)], right)).first).toBe(1709294400);
  });

  test('times whose scale cannot be converted are refused, with no flag that would ignore the scale', async () => {
    expect(await refusalOf('year-day.fits')).toMatchObject({ message: expect.stringContaining('"TAI"'), ways: [] });
  });

  test('a minimum beside a day is no time of day', async () => {
    expect(await readFiles([pathOf('day-minimum.fits')])).toMatchObject({ first: 1709251200, sensors: 2 });
  });

  test('a BJD without a scale is taken for TDB, and the summary says so', async () => {
    const { cells, notes } = await table('kepler.fits');
    expect(furthestApart(cells.TIME, ['2024-03-01T11:58:50.8146Z'])).toBeLessThan(1e-4);
    expect(notes.join()).toContain('The header names no scale');
  });

  test('the only table with times is read, and among several --hdu chooses', async () => {
    expect((await table('one-timed.fits')).notes.join()).toContain('Left out, for want of a time: HDU 2 ("GTI")');
    const { ways } = await refusalOf('two-timed.fits');
    expect(ways.map(({ options }) => options)).toEqual([{ hdu: 'WEATHER' }, { hdu: 'DOME' }]);
    for (const hdu of ['dome', '3']) expect((await table('two-timed.fits', { hdu })).cells.open).toHaveLength(2);
    expect((await refusalOf('two-timed.fits', { hdu: 'sky' })).message).toContain('HDU 1 ("SKY") is no table');
    expect((await refusalOf('two-timed.fits', { hdu: '9' })).message).toContain('it has no HDU "9"');
    expect((await refusalOf('image.fits')).message).toContain('an image, and no table');
  });

  test('DATASUM is checked', async () => {
    const bytes = readFileSync(pathOf('summed.fits'));
    expect((await read(bytes)).samples).toBe(2);
    await expect(tableIn(fileOf(bytes.fill(1, 5770, 5771)), fitsTable)).rejects.toThrow('does not match its DATASUM');
  });
});
