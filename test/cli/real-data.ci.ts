import { basename } from 'node:path';
import { jetstream } from '@nats-io/jetstream';
import { expect, onTestFinished, test } from 'vitest';
import { openArchive, tempFolder } from '../support/archive.ts';
import { skylogJson, startUp } from '../support/processes.ts';
import { dataFiles, hasRealData } from '../support/real-data.ts';
import { digest, documentOf, expectedText, normalise, readBack, sensorsOf } from '../support/real-tables.ts';
import { natsClient, serve } from '../support/servers.ts';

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
