import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { documentText } from '../../lib/core/samples/render.ts';
import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { backfill } from '../../tools/simulator/backfill.ts';
import { Simulation } from '../../tools/simulator/simulation.ts';
import { CARRIER_CHANNEL, CHANNELS, spectrum } from '../../tools/simulator/spectrum.ts';
import { momentAt } from '../../tools/simulator/telescope.ts';
import { openArchive, range, series, T0, tempFolder } from '../support/archive.ts';
import { httpClient } from '../support/http.ts';
import { skylog, skylogJson, startSkylog } from '../support/processes.ts';
import { natsClient, natsServer } from '../support/servers.ts';

test('the dishes always point above the horizon, and a day has every activity and its faults', () => {
  const moments = range(20_000).map((i) => momentAt(T0 + i * 997));
  expect(
    moments.filter(({ elevation, azimuth }) => !(elevation > 15 && elevation <= 90 && azimuth >= 0 && azimuth < 360)),
  ).toEqual([]);
  expect(new Set(moments.map(({ activity }) => activity))).toEqual(new Set(['slew', 'track', 'stow']));
  const statuses = new Set();
  new Simulation().run({ start: T0, end: T0 + 3 * HOUR }, 0.01, ({ name }, sample) =>
    statuses.add(JSON.parse(documentText(name, sample)).status),
  );
  expect(statuses).toEqual(new Set(['nominal', 'warn', 'error', 'unreachable']));
});

test('every hour of the spectrum has a bandpass, a steady carrier and a satellite that drifts, and a day has bursts', () => {
  const day = range(DAY / 10).map((i) => spectrum(T0 + i * 10));
  const isFloat32 = (row) => row.length === CHANNELS && row.every((power) => Math.fround(power) === power);
  expect(day.every(isFloat32)).toBe(true);
  expect(day.every((row) => row[100] > row[0] + 6 && row[100] > row.at(-1) + 6)).toBe(true);
  expect(day.every((row) => row[CARRIER_CHANNEL] > row[CARRIER_CHANNEL + 1] + 5)).toBe(true);
  const burstShare = day.filter((row) => row[30] > -86 && row[100] > -86).length / day.length;
  expect(burstShare).toBeCloseTo(0.03, 1.7);
  for (const hour of range(24)) {
    const upperBands = day.slice(hour * 360, (hour + 1) * 360).map((row) => row.slice(100));
    const passing = upperBands.filter((band) => Math.max(...band) > -79);
    expect(new Set(passing.map((band) => band.indexOf(Math.max(...band)))).size).toBeGreaterThan(20);
  }
});

test(
  'simulate publishes as many samples as its rate and duration come to, under their components',
  { tags: 'slow' },
  async () => {
    const { url } = await natsServer();
    const client = await natsClient(url);
    const heard = [];
    client.subscribe('sensor.archive.>', {
      callback: (_, message) =>
        heard.push(
          ...message
            .string()
            .split('\n')
            .map((line) => [message.subject, JSON.parse(line).name]),
        ),
    });
    await client.flush();
    const { samples } = await skylogJson(['simulate', '--nats-url', url, '--rate', '10000', '--duration', '1s']);
    await expect.poll(() => heard.length).toBe(samples);
    expect(Math.abs(samples - 10_000)).toBeLessThan(500);
    expect(heard.filter(([subject, name]) => !name.startsWith(`${subject.split('.')[2]}_`))).toEqual([]);
    const unreachable = await skylog(['simulate', '--nats-url', `127.0.0.1:${await freePort('127.0.0.1')}`]);
    expect(unreachable).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('start `skylog up`, or give --nats-url'),
    });
  },
);

test('the demo has three days and stays live, in a folder of its own', { tags: 'slow' }, async () => {
  const cwd = tempFolder();
  const run = startSkylog(['up', '--demo', '--port', '0', '--nats-port', '0', '--json'], { cwd });
  onTestFinished(() => (run.child.kill(), run.ended));
  await expect.poll(() => run.stdout, { timeout: 100_000 }).toContain('http');
  const [api, ready] = [httpClient(JSON.parse(run.stdout).http), Date.now() / 1000];
  expect((await api.json('/api/v1/sensors/m063_pos_actual_scan_azim')).first).toBeLessThan(ready - 2.9 * DAY);
  await expect
    .poll(async () => (await api.json('/api/v1/snapshot', { sensor: 'anc_wind_speed' })).samples[0].time)
    .toBeGreaterThan(ready);
  for (const [sensor, field] of [
    ['rfi_spectrum', { field: 'value', length: CHANNELS }],
    ['anc_mast_profile', { field: 'value', length: 5 }],
    ['subarray_position', { field: 'value.az', type: 'float' }],
  ]) {
    const { first, fields } = await api.json(`/api/v1/sensors/${sensor}`);
    expect(first).toBeLessThan(ready - 2.9 * DAY);
    expect(fields).toContainEqual(expect.objectContaining(field));
    await expect.poll(async () => (await api.json(`/api/v1/sensors/${sensor}`)).last).toBeGreaterThan(ready);
  }
  expect(['skylog-demo', 'skylog-data'].map((folder) => existsSync(join(cwd, folder)))).toEqual([true, false]);
  run.child.kill('SIGINT');
  expect((await run.ended).code).toBe(0);
});

test('the demo refuses an archive that holds real sensors', async () => {
  const archive = await openArchive();
  await archive.write(series('real', 1));
  await expect(backfill(archive.db, T0, new AbortController().signal)).rejects.toThrow('holds real sensors');
  expect(await archive.count('sensors')).toBe(1);
});
