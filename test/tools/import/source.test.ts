import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { findSources } from '../../../tools/import/source.ts';
import { UnpackLimit } from '../../../tools/import/unpack-limit.ts';
import { tempFolder } from '../../support/archive.ts';
import { fileOf, read, readFiles } from '../../support/import.ts';
import { zipOf } from '../../support/zip.ts';

const tableOf = (title) => `time,${title}\n2024-03-01T00:00:00Z,1\n2024-03-01T00:01:00Z,2\n`;
const namesIn = ({ documents }) => [...new Set(documents.map((text) => JSON.parse(text).name))];

test('a plain file is read in place, and a gzipped one from a copy that does not last', async () => {
  const paths = [fileOf('abc'), fileOf(gzipSync('abc'))];
  const [plain, gzipped] = await findSources(paths, tempFolder());
  const look = async (path) => ({ path, text: readFileSync(path, 'utf8') });
  expect(await plain.withFile(look)).toEqual({ path: paths[0], text: 'abc' });
  const copy = await gzipped.withFile(look);
  expect(copy.text).toBe('abc');
  expect([...paths, copy.path].map(existsSync)).toEqual([true, true, false]);
});

test('a file may unpack to 2 GiB, or to 500 times its size', () => {
  const unpack = (size, bytes) => () => new UnpackLimit(size, undefined).count('all', bytes);
  expect(unpack(3e6, 2 ** 31)).not.toThrow();
  expect(unpack(3e6, 2 ** 31 + 1)).toThrow('more than the limit of 2.0 GiB; if you trust it, pass --max-unpacked 1TB');
  expect(unpack(1e8, 5e10)).not.toThrow();
  expect(unpack(1e8, 5e10 + 1)).toThrow('--max-unpacked');
});

const PADDED = tableOf('a') + '\n'.repeat(10_000);
test.each([
  ['gzip', gzipSync(PADDED + '\n'.repeat(10_000))],
  ['zip', zipOf({ 'a.csv': PADDED, 'b.csv': PADDED })],
  ['gzip inside zip', zipOf({ 'a.csv.gz': gzipSync(PADDED), 'b.csv.gz': gzipSync(PADDED) })],
])('the limit on unpacking holds for all that is in a file of %s, however often it is read', async (_, content) => {
  await expect(read(content, { maxUnpacked: 20_000 })).rejects.toThrow('more than the limit of 19.5 KiB');
  expect(namesIn(await read(content, { maxUnpacked: 21_000 }))).toEqual(['a']);
});

test('a file that is not compressed has no such limit', async () => {
  expect((await read(PADDED, { maxUnpacked: 10 })).samples).toBe(2);
});

test('a zip file stands for the files in it, as a folder does', async () => {
  const hidden = { '__MACOSX/logs/b.csv': '\0\x05', 'logs/.DS_Store': '\0', 'logs/': '' };
  const zip = zipOf({ 'logs/b.csv': tableOf('b'), 'logs/a.csv.gz': gzipSync(tableOf('a')), ...hidden });
  const path = fileOf(zip, 'all.zip');
  const result = await readFiles([path]);
  expect(namesIn(result)).toEqual(['a', 'b']);
  expect(result.files.map(({ file }) => file)).toEqual([`${path}/logs/a.csv.gz`, `${path}/logs/b.csv`]);
});

test("in a folder, Excel's lock beside an open workbook is passed over", async () => {
  const folder = dirname(fileOf(tableOf('a'), 'a.csv'));
  writeFileSync(join(folder, '~$log.xlsx'), '\x05owner');
  expect(namesIn(await readFiles([folder]))).toEqual(['a']);
});

const latin1 = (text) => Buffer.from(text, 'latin1');
const ONE_TABLE = { 'a.csv': tableOf('a') };
const OLD_OFFICE = latin1('\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1');
const NOISE = Buffer.concat([...Array(40).keys()].map((n) => createHash('sha256').update(String(n)).digest()));
test.each(
  [
    [zipOf(ONE_TABLE).subarray(0, -30), 'damaged or cut short'],
    [latin1(zipOf(ONE_TABLE, { method: 0 }).toString('latin1').replace('Z,2', 'Z,3')), 'the checksum of "a.csv"'],
    [zipOf(ONE_TABLE, { flags: 1 }), '"a.csv" in it has a password; unzip it'],
    [zipOf(ONE_TABLE, { method: 12 }), 'a method other than deflate; unzip it'],
    [zipOf({ '../a.csv': tableOf('a') }), 'invalid relative path'],
    [latin1('BZh91AY&SY\x8c'), 'bzip2 -dc FILE | skylog import -'],
    [latin1('\xfd7zXZ\0\0\x04'), 'xz -dc FILE'],
    [latin1('\x28\xb5\x2f\xfd\x24'), 'zstd -dc FILE'],
    [gzipSync('a.csv'.padEnd(257, '\0') + 'ustar  \0'), 'a tar archive'],
    [gzipSync(gzipSync(tableOf('a'))), 'gzipped twice'],
    [latin1('7z\xbc\xaf\x27\x1c'), 'a 7z archive'],
    [latin1('\x89HDF\r\n\x1a\n'), 'HDF5'],
    [latin1('CDF\x01\0\0'), 'netCDF'],
    [latin1('TDSm\x0e\0\0\0'), 'TDMS'],
    [latin1('SQLite format 3\0'), 'sqlite3 -csv -header'],
    [latin1('%PDF-1.7\n'), 'a PDF document'],
    [latin1('\x89PNG\r\n\x1a\n'), 'a PNG image'],
    [latin1('\xff\xd8\xff\xe0'), 'a JPEG image'],
    [OLD_OFFICE, 'an old Excel workbook (.xls)'],
    [Buffer.concat([OLD_OFFICE, Buffer.alloc(300_000), Buffer.from('EncryptedPackage', 'utf16le')]), 'a password'],
    ['\ufeff\n<!DOCTYPE html>\n<html><body>\n404 Not Found\n</body></html>', 'an HTML page'],
    ['<?xml version="1.0"?>\n<Workbook/>', 'it is XML'],
    [NOISE, 'binary data of an unknown format'],
  ].map(([content, why]) => ({ content, why })),
)('a file that cannot be read is refused with: $why', async ({ content, why }) => {
  await expect(read(content)).rejects.toThrow(why);
});

test.each(['BZh1', 'CDF', 'TDSm', 'BM', 'GIF8'])('a table whose first title is %s is still a table', async (title) => {
  expect(namesIn(await read(`${title},time\n1,2024-03-01T00:00:00Z\n`))).toEqual([title]);
});

test('a plain table that a server wrapped in a page is read', async () => {
  expect(namesIn(await read(`<html><pre>\n${tableOf('a')}`))).toEqual(['a']);
});

test('a file that is no table is named as the one that stops its zip file or folder', async () => {
  const prose = 'Data from the March run.\nAsk Ann.\n';
  const { message } = await read(zipOf({ 'a.csv': tableOf('a'), 'README.txt': prose })).catch((error) => error);
  expect(message).toMatch(/README.txt: no table.*\nThis one file stops the import of all 2 files.*unzip that/);
  expect(message).not.toContain('--time-format');

  const folder = dirname(fileOf(tableOf('a'), 'a.csv'));
  writeFileSync(join(folder, 'plot.pdf'), '%PDF-1.7');
  await expect(readFiles([folder])).rejects.toThrow(
    /plot.pdf: it is a PDF.*\nThis one file.*move it out of the folder/,
  );
});
