/** A status in another letter case means the same status in every answer, and comes back as it was sent. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parquetReadObjects } from 'hyparquet';
import { expect, test } from 'vitest';
import { extendSeries } from '../../web/plot/extend.ts';
import { inEveryTier, openArchive, T0, tempFolder } from '../support/archive.ts';
import { skylog } from '../support/processes.ts';
import { served } from '../support/servers.ts';

const STATUSES = ['NoMiNaL', 'Warn', 'nominal', 'ERROR', 'UNKNOWN', 'Nominal', 'Inactive', 'unReachable', 'FAILURE'];
const SAMPLES = STATUSES.flatMap((status, i) => [
  { name: 'temp', status, time: T0 + i * 10, value: i },
  { name: 'mode', status, time: T0 + i * 10, value: `state ${i}` },
]);
const FAILED = [
  '{"name":"stage_temp","status":"nominal","time":1748736000.0,"value":4.0}',
  '{"name":"stage_temp","status":"FAILURE","time":1748736010.0,"value":-999.0}',
];

test('a value under FAILURE is left out of the mean, and its document is unchanged, in every tier', async () => {
  const { archive, api } = await served();
  await archive.write(FAILED);
  const query = { sensor: 'stage_temp', start: 1748736000, end: 1748736020, fn: 'mean,count,status' };
  await inEveryTier(archive, async () => {
    const { series } = await api.json('/api/v1/aggregate', query);
    expect(series).toMatchObject([{ mean: [4], count: [1], status: ['failure'] }]);
    expect(await archive.read('stage_temp')).toEqual(FAILED);
    expect(await api.text('/api/v1/snapshot', { sensor: 'stage_temp' })).toContain(FAILED[1]);
  });
});

test('every derived answer is that of the same statuses in lower case, in every tier', { tags: 'slow' }, async () => {
  const [respelled, lower] = [await served(), await served()];
  await respelled.archive.write(SAMPLES);
  await lower.archive.write(SAMPLES.map((sample) => ({ ...sample, status: sample.status.toLowerCase() })));
  const range = { match: '.', start: T0, end: T0 + 90 };
  const katstore = { sensor: 'temp', start_time: T0, end_time: T0 + 90 };
  const graphite = { from: T0 - 1, until: T0 + 90, format: 'json' };
  const requests = [
    ['/api/v1/aggregate', { ...range, step: 30, fn: 'count,mean,twmean,last,status,states' }],
    ['/api/v1/aggregate', { ...range, step: '1d', fn: 'count,mean,status', include_bad: true }],
    ['/api/v1/plot', range],
    ['/api/v1/plot', { ...range, width: 2 }],
    ['/api/v1/reports/alarms'],
    ['/katstore/api/query', katstore],
    ['/katstore/api/query', { ...katstore, interval: 30, avg_only: false }],
    ['/graphite/render', { ...graphite, target: ['temp', 'mode'] }],
  ];
  const answers = ({ api }) => Promise.all(requests.map(([path, query]) => api.text(path, query)));
  await inEveryTier(respelled.archive, async (tier) => {
    if (tier !== 'buffer') await lower.archive[tier]();
    expect(await answers(respelled)).toEqual(await answers(lower));
  });
  expect(await respelled.api.text('/api/v1/reports/alarms')).toContain('"name":"temp","status":"failure"');
});

test('documents that differ only in the case of their status stay apart, and one filter finds them all', async () => {
  const { archive, api } = await served();
  const sent = ['WARN', 'Warn', 'Warning', 'warn'].map((status) => ({ name: 'a', status, time: T0, value: 1 }));
  const others = [
    { inner: { status: 'WARN' }, name: 'a', time: T0 + 1 },
    { Status: 'WARN', name: 'a', time: T0 + 2 },
    { name: 'a', status: ['WARN'], time: T0 + 3 },
    { name: 'a', status: ' WARN', time: T0 + 4 },
  ];
  await archive.write([...sent, ...others, ...sent]);
  const withStatus = async (status) => (await api.json('/api/v1/samples', { sensor: 'a', status })).samples;
  await inEveryTier(archive, async () => {
    for (const status of ['warn', 'wARN']) expect(await withStatus(status)).toEqual([sent[0], sent[1], sent[3]]);
    expect(await withStatus('None')).toEqual([sent[2], ...others]);
  });
});

test('the status column is in lower case, and extra keeps the spelling for an import', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  await archive.write(FAILED);
  await archive.repack();
  const run = async ({ postgresUrl, storeUrl }, ...args) => {
    const { code, stdout, stderr } = await skylog([...args, '--postgres-url', postgresUrl, '--store-url', storeUrl]);
    expect(code, stderr).toBe(0);
    return stdout;
  };
  const [csv, parquet] = ['all.csv', 'all.parquet'].map((name) => join(tempFolder(), name));
  await run(archive, 'export', '--output', parquet);
  const rows = await parquetReadObjects({ file: new Uint8Array(readFileSync(parquet)).buffer });
  expect(rows[1]).toMatchObject({ status: 'failure', extra: '{"status":"FAILURE"}' });

  await run(archive, 'export', '--output', csv);
  expect(readFileSync(csv, 'utf8')).toContain('-999.0,failure,,"{""status"":""FAILURE""}"');
  for (const file of [csv, parquet]) {
    const other = await openArchive();
    await run(other, 'import', file);
    expect(await other.read('stage_temp')).toEqual(FAILED);
  }

  expect(await run(archive, 'export', '--format', 'csv', '--step', '1m')).toMatch(/,4(\.0)?\n$/);
});

test('a live plot breaks its line and marks the status as a fetched one does', () => {
  const empty = new Float64Array();
  const line = { kind: 'line', field: 'value', time: empty, value: empty, gaps: [], statuses: [] };
  const extended = extendSeries(line, [
    { time: 1, value: 4, status: 'Warn' },
    { time: 2, value: -999, status: 'FAILURE' },
  ]);
  expect([...extended.value]).toEqual([4, NaN]);
  expect(extended.statuses.map(({ status }) => status)).toEqual(['warn', 'failure']);
});
