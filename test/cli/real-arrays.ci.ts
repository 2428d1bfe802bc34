import { jetstream } from '@nats-io/jetstream';
import { expect, onTestFinished, test } from 'vitest';
import { writeSetting } from '../../lib/storage/settings.ts';
import { openArchive, range, tempFolder } from '../support/archive.ts';
import { asArrays, asSensors, hardpointRows } from '../support/hardpoints.ts';
import { costOf } from '../support/http.ts';
import { hasPythonTools } from '../support/installed.ts';
import { tableInPython } from '../support/pandas.ts';
import { startUp } from '../support/processes.ts';
import { hasRealData } from '../support/real-data.ts';
import { natsClient } from '../support/servers.ts';

test.runIf(hasRealData && hasPythonTools)(
  "Rubin's arrays, sent over NATS, come back exactly from each tier, as documents and as a table in pandas",
  async () => {
    const stack = await startUp(tempFolder());
    onTestFinished(() => stack.stop());
    const { api, command } = stack;
    await command('config', 'seal-age', '1h');
    const rows = hardpointRows();
    const documents = asArrays(rows);
    const client = await natsClient(stack.addresses.nats);
    for (let at = 0; at < documents.length; at += 50) {
      await jetstream(client).publish('sensor.archive.m1m3.hardpoint_force', documents.slice(at, at + 50).join('\n'));
    }
    await client.close();

    const asked = { sensor: 'hardpoint_force', start: '2023-07-28', end: '2023-07-30' };
    const stored = () => api.text('/api/v1/samples', { ...asked, format: 'ndjson' }).catch(String);
    await expect.poll(stored).toBe(`${documents.join('\n')}\n`);
    const status = () => api.json('/api/v1/reports/status');
    const objectsRead = async () => costOf(await api.request('/api/v1/samples', { ...asked, limit: 1 })).objects;
    async function expectExact() {
      expect(await stored()).toBe(`${documents.join('\n')}\n`);
      for (const format of ['parquet', 'arrow', 'csv']) {
        const { cells, types } = await tableInPython(api, { ...asked, field: 'value.*' }, format);
        expect(Object.values(types)).toEqual(['timestamp[ns, tz=UTC]', ...Array(6).fill('double')]);
        expect(cells.time).toEqual(rows.map(({ nanoseconds }) => nanoseconds));
        for (const i of range(6)) {
          expect(cells[`hardpoint_force.value.${i}`].map(Number)).toEqual(rows.map(({ forces }) => Number(forces[i])));
        }
      }
    }

    expect((await status()).sealed.samples).toBe(0);
    await expectExact();
    await command('config', 'seal-age', '1s');
    await expect.poll(async () => (await status()).sealed.samples).toBe(rows.length);
    await expectExact();
    await command('config', 'fast-tier-bytes', '0');
    await command('archive');
    expect([(await status()).segments.samples, await objectsRead()]).toEqual([rows.length, 1]);
    await expectExact();
    await command('repack');
    expect((await status()).dayObjects.samples).toBe(rows.length);
    await expectExact();
  },
  300_000,
);

test.runIf(hasRealData)("Rubin's arrays take no more room than as separate sensors in the grouped layout", async () => {
  const bytesOf = async (layout, documents) => {
    const archive = await openArchive();
    await writeSetting(archive.db, 'layout', layout);
    await archive.write(documents);
    await archive.repack();
    return archive.storedBytes();
  };
  const rows = hardpointRows();
  expect(await bytesOf('single', asArrays(rows))).toBeLessThanOrEqual(await bytesOf('grouped', asSensors(rows)));
});
