import { basename } from 'node:path';
import { jetstream } from '@nats-io/jetstream';
import { expect, test } from 'vitest';
import { dataFiles, hasRealData } from '../support/real-data.ts';
import { digest, documentOf, expectedText, normalise, readBack, sensorsOf } from '../support/real-tables.ts';
import { natsClient } from '../support/servers.ts';
import { isRoot } from './disks.ts';
import { startMachine } from './machine.ts';
import { untilClean } from './truth.ts';

if (!isRoot) console.log('Skipping the power cut under real telemetry: it needs root.');

/** Each sensor of FACT, with its samples as [time, JSON of the value]. */
function factSensors() {
  const tables = dataFiles('fact').flatMap((path) => [...sensorsOf(path, `${basename(path, '.csv.gz')}_`)]);
  return tables.map(([name, samples]) => ({ name: normalise(name), samples }));
}

/** Publishes documents of one sensor, and waits for the stream's acknowledgements. */
async function publish(client, name, documents) {
  const acks = [];
  for (let at = 0; at < documents.length; at += 1000)
    acks.push(
      jetstream(client, { timeout: 30_000 }).publish(
        `sensor.archive.fact.${name}`,
        documents.slice(at, at + 1000).join(''),
      ),
    );
  await Promise.all(acks);
}

const documentsOf = ({ name, samples }) => samples.map((sample) => documentOf(name, sample));

/** Graphite gives a point a second: the value of its one sample, or the mean of its several. Returns how many of each. */
async function compareGraphite(api, { name, samples }) {
  const seconds = new Map();
  for (const [time, value] of new Map(samples.map((sample) => [sample.join(), sample])).values()) {
    const number = JSON.parse(value);
    if (typeof number !== 'number') return { exact: 0, averaged: 0 };
    seconds.set(Math.floor(time), [...(seconds.get(Math.floor(time)) ?? []), number]);
  }
  const times = [...seconds.keys()].sort((a, b) => a - b);
  const range = { from: times[0] - 1, until: times.at(-1) + 1, step: 1, noNullPoints: true };
  const [{ datapoints }] = await api.json('/graphite/render', { target: name, ...range });
  const points = new Map(datapoints.map(([value, time]) => [time, value]));
  const counts = { exact: 0, averaged: 0 };
  for (const [time, values] of seconds) {
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    const error = Math.abs(points.get(time) - mean);
    const isRight = values.length === 1 ? points.get(time) === values[0] : error <= Math.abs(mean) * 1e-12;
    if (!isRight) expect.unreachable(`${name} at ${time} is ${points.get(time)}, from the samples ${values}`);
    counts[values.length === 1 ? 'exact' : 'averaged'] += values.length;
  }
  return counts;
}

async function compareAll(api, sensors) {
  const counts = { samples: 0, exact: 0, averaged: 0 };
  for (const sensor of sensors) {
    sensor.digest ??= digest(expectedText(sensor.name, sensor.samples));
    expect(digest(await readBack(api, sensor.name)), sensor.name).toBe(sensor.digest);
    const { exact, averaged } = await compareGraphite(api, sensor);
    counts.samples += sensor.samples.length;
    counts.exact += exact;
    counts.averaged += averaged;
  }
  return counts;
}

test.runIf(isRoot && hasRealData)(
  'all of FACT outlives a power cut midway, and reads back exactly by REST and Graphite, before and after a repack',
  async () => {
    const sensors = factSensors();
    const machine = await startMachine('6G');
    const untilCommitted = () =>
      expect
        .poll(async () => (await machine.stack.api.json('/api/v1/reports/status')).ingest.stream, { timeout: 300_000 })
        .toMatchObject({ backlog: 0 });
    let client = await natsClient(machine.stack.addresses.nats);
    const total = sensors.reduce((sum, { samples }) => sum + samples.length, 0);
    let published = 0;
    for (const sensor of sensors) {
      if (published > total / 2) break;
      await publish(client, sensor.name, documentsOf(sensor));
      published += sensor.samples.length;
    }
    await machine.cutPower();
    await client.close();

    await machine.start();
    await untilCommitted();
    console.log((await machine.run('status')).stdout);
    client = await natsClient(machine.stack.addresses.nats);
    let resent = 0;
    for (const sensor of sensors) {
      const text = await machine.stack.api.text('/api/v1/samples', { match: `^${sensor.name}$`, format: 'ndjson' });
      const committed = new Set(text.split(/(?<=\n)/));
      const missing = documentsOf(sensor).filter((document) => !committed.has(document));
      await publish(client, sensor.name, missing);
      resent += missing.length;
    }
    // The last message is the last to be committed.
    const last = sensors.at(-1);
    const lastStored = async () => digest(await readBack(machine.stack.api, last.name).catch(String));
    await expect.poll(lastStored, { timeout: 300_000 }).toBe(digest(expectedText(last.name, last.samples)));
    await untilCommitted();

    const before = await compareAll(machine.stack.api, sensors);
    expect((await machine.stack.command('repack')).repacked.samples).toBeGreaterThanOrEqual(sensors.length);
    expect(await compareAll(machine.stack.api, sensors)).toEqual(before);
    expect([resent < total, before.exact > total * 0.9]).toEqual([true, true]);
    await machine.run('status', '--clear-loss');
    await untilClean(machine.run);
    console.table({ sensors: sensors.length, published, 'lost from the bus': resent - (total - published), ...before });
  },
  1800_000,
);
