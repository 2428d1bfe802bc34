import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';

/** Real telemetry, which may not be redistributed. SKYLOG_TEST_DATA names its folder. */
export const DATA = resolve(process.env.SKYLOG_TEST_DATA ?? join(import.meta.dirname, '../../../shared/data'));
export const hasRealData = existsSync(join(DATA, 'floats'));

export function dataFiles(folder, prefix = '') {
  const names = readdirSync(join(DATA, folder)).filter((name) => name.startsWith(prefix));
  return names.sort().map((name) => join(DATA, folder, name));
}

export function readText(path) {
  return gunzipSync(readFileSync(path)).toString();
}

/** The values of one file of the floats set. */
export function readFloats(path) {
  const lines = readText(path).split(/\r?\n/);
  return Float64Array.from(lines.filter((line) => line !== '' && line !== '""').map(Number));
}
