// The real telemetry as samples, and what Skylog must give back for them.
import { createHash } from 'node:crypto';
import { parse } from 'csv-parse/sync';
import { floatText } from './arbitraries.ts';
import { readText } from './real-data.ts';

export const digest = (text) => createHash('sha256').update(text).digest('hex');
export const normalise = (name) => name.replace(/[^A-Za-z0-9]/g, '_');

function cellJson(cell) {
  if (/^(-?(0|[1-9]\d*)|true|false)$/.test(cell)) return cell;
  if (/^nan$/i.test(cell)) return 'NaN';
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(cell) && !/^-?0\d/.test(cell)
    ? floatText(Number(cell))
    : JSON.stringify(cell);
}

/** A file's sensors, each with its samples as [time, JSON of the value]. Worked out without Skylog's code. */
export function* sensorsOf(path, prefix = '') {
  const [header, ...rows] = parse(readText(path));
  if (header[0] === 'name') {
    for (const name of new Set(rows.map((row) => row[0]))) {
      yield [
        name,
        rows.filter((row) => row[0] === name).map(([, time, value]) => [Number(time), JSON.stringify(value)]),
      ];
    }
    return;
  }
  const times = rows.map(([time]) => Number(`${time}e${header[0] === 'time_us' ? -6 : -9}`));
  for (let column = 1; column < header.length; column++) {
    const samples = rows.flatMap((row, i) => (row[column] === '' ? [] : [[times[i], cellJson(row[column])]]));
    if (samples.length > 0) yield [prefix + header[column], samples];
  }
}

export const documentOf = (name, [time, value]) => `{"name":"${name}","time":${floatText(time)},"value":${value}}\n`;

export function expectedText(name, samples) {
  const documents = samples.map((sample) => [sample[0], documentOf(normalise(name), sample)]);
  documents.sort((a, b) => a[0] - b[0] || Buffer.compare(Buffer.from(a[1]), Buffer.from(b[1])));
  return [...new Set(documents.map(([, text]) => text))].join('');
}

export const readBack = (api, sensor) =>
  api.text('/api/v1/samples', { sensor, format: 'ndjson', nonfinite: 'literal' });
