/** Measures the size of arrays in the archive, and the speed of their plots. docs/benchmarks.md has the results. */

import { statSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { repackNow } from '../archiver/commands.ts';
import { DAY } from '../lib/core/time/time.ts';
import { asArrays, asSensors, hardpointRows, HARDPOINTS } from '../test/support/hardpoints.ts';
import { hasRealData } from '../test/support/real-data.ts';
import { NOISES, T0, writeArrays } from './curves.ts';
import { range, ratio, spread } from './figures.ts';
import { bytesUnder } from './peers/servers.ts';
import { restartQuery, timedGet, withFolder, withStack } from './stack.ts';

const NO_CACHE = ['--cache-bytes', '0'];
const repackAll = (archive) => repackNow(archive, () => true);

/** A day of each: 16 numbers at 1 Hz, and 1,024 at 0.1 Hz. */
const SHORT = { length: 16, step: 1 };
const LONG = { length: 1024, step: 10 };

/** The day objects and the manifests. A segment that the repack has superseded is not counted. */
async function benchBytesANumber() {
  const rows = {};
  for (const [name, noise] of Object.entries(NOISES)) {
    rows[name] = {};
    for (const shape of [SHORT, LONG]) {
      await withStack([], async ({ archive, addresses }) => {
        await writeArrays(archive, 'array', T0, T0 + DAY, { ...shape, noise });
        await repackAll(archive);
        const bytes = bytesUnder(join(addresses.store, 'days')) + bytesUnder(join(addresses.store, 'manifests'));
        const numbers = (DAY / shape.step) * shape.length;
        rows[name][`${shape.length} numbers`] = (bytes / numbers).toFixed(2);
      });
    }
  }
  console.log('Bytes a number (target: 3)');
  console.table(rows);
}

/** The smallest file that DuckDB makes of them, as float32, in either form and either version of Parquet. */
function parquetBytes() {
  return withFolder(async (folder) => {
    const duckDb = await (await DuckDBInstance.create()).connect();
    const forces = range(6).map((i) => `measuredForce${i}::FLOAT`);
    const sizes = [];
    for (const columns of [forces.join(), `[${forces}]`]) {
      for (const version of ['V1', 'V2']) {
        const path = join(folder, `${sizes.length}.parquet`);
        const options = `COMPRESSION zstd, COMPRESSION_LEVEL 19, PARQUET_VERSION ${version}`;
        await duckDb.run(`COPY (SELECT time, ${columns} FROM '${HARDPOINTS}') TO '${path}' (${options})`);
        sizes.push(statSync(path).size);
      }
    }
    return Math.min(...sizes);
  });
}

async function benchHardpoints() {
  const objectBytes = (layout, documents) =>
    withStack([], async ({ api, command }) => {
      await command('config', 'layout', layout);
      await api.post('/api/v1/samples', documents.join('\n'));
      return (await command('repack')).repacked.bytes;
    });
  const rows = hardpointRows();
  console.log(`Rubin's hardpoint forces, ${rows.length} times 6, in bytes`);
  console.table({
    'One array a sample': await objectBytes('single', asArrays(rows)),
    'Six sensors, grouped': await objectBytes('grouped', asSensors(rows)),
    'Parquet with zstd': await parquetBytes(),
  });
}

const ROUNDS = 41;

/** The scalar sensor has the same times, and the same kind of numbers. The two are asked in turn. */
function benchElement() {
  return withStack(NO_CACHE, async (stack) => {
    const { archive, api } = stack;
    await writeArrays(archive, 'array', T0, T0 + DAY, SHORT);
    await writeArrays(archive, 'scalar', T0, T0 + DAY, { ...SHORT, length: undefined });
    await repackAll(archive);
    await restartQuery(stack);
    const plot = async (series) => (await timedGet(`${api.url}/api/v1/plot?${series}&start=${T0}&end=${T0 + DAY}`)).ms;
    const ms = { scalar: [], element: [], all: [] };
    for (const round of range(ROUNDS)) {
      ms.scalar.push(await plot('sensor=scalar'));
      ms.element.push(await plot(`sensor=array&field=value.${round % 16}`));
    }
    for (let round = 0; round < 9; round++) ms.all.push(await plot('sensor=array&field=value.*'));
    console.log('A plot of a day at 1 Hz');
    console.table({
      'A scalar sensor': { ms: spread(ms.scalar) },
      'One element of 16': { ms: spread(ms.element), 'times the scalar (target: 2)': ratio(ms.element, ms.scalar) },
      'All 16': { ms: spread(ms.all) },
    });
  });
}

const DAYS = 4;

function benchWaterfall() {
  return withStack(NO_CACHE, async (stack) => {
    const { archive, api } = stack;
    await writeArrays(archive, 'spectrum', T0, T0 + DAYS * DAY, LONG);
    await repackAll(archive);
    const rows = {};
    for (const [days, form, headers] of [
      [1, 'JSON'],
      [1, 'CBOR', { accept: 'application/cbor' }],
      [DAYS, 'JSON'],
    ]) {
      await restartQuery(stack);
      const url = `${api.url}/api/v1/waterfall?sensor=spectrum&start=${T0}&end=${T0 + days * DAY}`;
      const replies = [];
      for (let round = 0; round < 5; round++) replies.push(await timedGet(url, headers));
      rows[`${days} d, ${form}`] = {
        ms: spread(replies.map(({ ms }) => ms)),
        first: Math.round(replies[0].ms),
        'reply, MB': Math.round(replies[0].bytes / 1e6),
        'peak, MB': stack.peakMegabytes('query'),
      };
    }
    console.log('A waterfall of 1,024 channels at 0.1 Hz (target: a day in 1 s, in flat memory)');
    console.table(rows);
  });
}

export const ARRAY_BENCHMARKS = {
  'arrays-size': async () => {
    await benchBytesANumber();
    if (hasRealData) await benchHardpoints();
  },
  'arrays-plot': benchElement,
  'arrays-waterfall': benchWaterfall,
};
