import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { jetstream } from '@nats-io/jetstream';
import { parse } from 'csv-parse/sync';
import { expect, onTestFinished, test } from 'vitest';
import { openArchive, tempFolder } from '../support/archive.ts';
import { floatText } from '../support/arbitraries.ts';
import { skylogJson, startUp } from '../support/processes.ts';
import { dataFiles, hasRealData, readText } from '../support/real-data.ts';
import { natsClient, serve } from '../support/servers.ts';

const digest = (text) => createHash('sha256').update(text).digest('hex');
const normalise = (name) => name.replace(/[^A-Za-z0-9]/g, '_');

function cellJson(cell) {
  if (/^(-?(0|[1-9]\d*)|true|false)$/.test(cell)) return cell;
  if (/^nan$/i.test(cell)) return 'NaN';
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(cell) && !/^-?0\d/.test(cell)
    ? floatText(Number(cell))
    : JSON.stringify(cell);
}

/** A file's sensors, each with its samples as [time, JSON of the value]. Worked out without Skylog's code. */
function* sensorsOf(path, prefix = '') {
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

const documentOf = (name, [time, value]) => `{"name":"${name}","time":${floatText(time)},"value":${value}}\n`;

function expectedText(name, samples) {
  const documents = samples.map((sample) => [sample[0], documentOf(normalise(name), sample)]);
  documents.sort((a, b) => a[0] - b[0] || Buffer.compare(Buffer.from(a[1]), Buffer.from(b[1])));
  return [...new Set(documents.map(([, text]) => text))].join('');
}

const readBack = (api, sensor) => api.text('/api/v1/samples', { sensor, format: 'ndjson', nonfinite: 'literal' });

test.runIf(hasRealData)(
  'MeerKAT and FACT data sent over NATS reads back byte for byte from the buffer, segments and day objects, and after a restart',
  async () => {
    const data = tempFolder();
    let stack = await startUp(data);
    onTestFinished(() => stack.stop());
    await stack.command('config', 'seal-age', '1h');
    const files = [...dataFiles('meerkat', 'meerkat_'), ...dataFiles('fact', '20160319.DRIVE_CONTROL_TRACKING_')];
    const sensors = files.flatMap((path) => [...sensorsOf(path, 'fact.')]);
    const client = await natsClient(stack.addresses.nats);
    for (const [name, samples] of sensors) {
      for (let at = 0; at < samples.length; at += 1000) {
        await jetstream(client).publish(
          `sensor.archive.site.${normalise(name)}`,
          samples
            .slice(at, at + 1000)
            .map((one) => documentOf(name, one))
            .join(''),
        );
      }
    }
    await client.close();
    const expected = sensors.map(([name, samples]) => `${name} ${digest(expectedText(name, samples))}`);
    const found = async () => {
      const digests = [];
      for (const [name] of sensors) digests.push(`${name} ${digest(await readBack(stack.api, name).catch(String))}`);
      return digests;
    };
    expect(sensors.length).toBeGreaterThan(121);
    await expect.poll(found).toEqual(expected);

    expect((await stack.command('archive')).sealed).toBeGreaterThan(0);
    expect(await found()).toEqual(expected);
    await stack.command('config', 'samples-age', '0s');
    await stack.command('repack');
    expect(await found()).toEqual(expected);
    await stack.stop();
    stack = await startUp(data);
    expect(await found()).toEqual(expected);
  },
  300_000,
);

test.runIf(hasRealData).each(['fact', 'rubin'])(
  'all of the %s data imports and reads back equal',
  async (folder) => {
    const archive = await openArchive();
    const api = await serve(archive);
    for (const path of dataFiles(folder)) {
      const prefix = `${basename(path, '.csv.gz')}_`;
      const summary = await skylogJson([
        'import',
        path,
        '--prefix',
        prefix,
        '--postgres-url',
        archive.postgresUrl,
        '--store-url',
        archive.storeUrl,
      ]);
      const counted = { sensors: 0, samples: 0, skipped: { total: 0 } };
      for (const [name, samples] of sensorsOf(path, prefix)) {
        expect(`${name} ${digest(await readBack(api, name))}`).toBe(`${name} ${digest(expectedText(name, samples))}`);
        counted.sensors++;
        counted.samples += samples.length;
      }
      expect(summary).toMatchObject(counted);
    }
  },
  600_000,
);
