import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '@nats-io/transport-node';
import { repackNow } from '../archiver/commands.ts';
import { DAY, HOUR } from '../lib/core/time/time.ts';
import { formatCount } from '../lib/core/units.ts';
import { POINTING, T0, writeCurves } from './curves.ts';
import { median, quantile, range, spread } from './figures.ts';
import { loadSkylog } from './ingest.ts';
import { loadName, SECONDS } from './load.ts';
import { externalPostgres, externalStore, timedGet, withStack } from './stack.ts';

/** Runs each of some loops for as long as a load lasts. */
async function during(load, steps) {
  let running = true;
  const loops = steps.map(async (step) => {
    while (running) await step();
  });
  return load.finally(() => ((running = false), Promise.all(loops)));
}

/** The Katstore paper's own test, on TimescaleDB and Ceph. Each client reads an archived hour of a sensor, again and again. */
export async function benchSite(): Promise<void> {
  await withStack([...(await externalPostgres()), ...externalStore()], async (stack) => {
    await writeCurves(stack.archive, POINTING.slice(0, 64), T0, T0 + DAY);
    await repackNow(stack.archive, () => true);
    let replies = 0;
    const read = (client) => () => {
      const start = T0 + (replies % 24) * HOUR;
      return timedGet(
        `${stack.api.url}/api/v1/samples?sensor=${POINTING[client]}&start=${start}&end=${start + HOUR}`,
      ).then(() => replies++);
    };
    const began = performance.now();
    const { rate, slices } = await during(
      loadSkylog(stack, { batch: 100, rate: 100_000, seconds: SECONDS / 2 }),
      range(64).map(read),
    );
    console.log(`In, of 100,000/s offered (target: 90,000/s): ${formatCount(rate)}; by slices ${spread(slices)}`);
    console.log(`Out (target: 100,000/s): ${formatCount((replies * HOUR * 1000) / (performance.now() - began))}`);
  });
}

/** Each client plots the last hour of eight sensors that are being written, as soon as it has the plot before. */
export async function benchLatency(): Promise<void> {
  await withStack([], async (stack) => {
    const { api, addresses } = stack;
    const bus = await connect({ servers: addresses.nats });
    const [delays, plots] = [[], []];
    const probe = (name) => async () => {
      const [time, began] = [Date.now() / 1000, performance.now()];
      bus.publish(`sensor.archive.probe.${name}`, JSON.stringify({ name, time, value: 1 }));
      while (!(await api.text('/api/v1/samples', { match: `^${name}$`, start: time })).includes(name)) await sleep(20);
      delays.push(performance.now() - began);
      await sleep(100);
    };
    const plot = (client) => async () => {
      const match = `^${loadName(client * 2000).slice(0, -1)}[0-7]$`;
      plots.push((await timedGet(`${api.url}/api/v1/plot?match=${match}&start=now-1h`)).ms);
    };
    const load = loadSkylog(stack, { batch: 100, rate: 50_000, seconds: SECONDS / 2 });
    await sleep(3000);
    const { slices } = await during(load, [...range(8).map(plot), probe('probe_a'), probe('probe_b')]);
    await bus.close();
    console.log(
      `${spread(slices)} samples/s in; ${plots.length} plots, of ${Math.round(median(plots))} ms at the median`,
    );
    console.log(
      `Publish to visible, ${delays.length} probes (target: 1 s at p99): median ${Math.round(median(delays))} ms, p99 ${Math.round(quantile(delays, 0.99))} ms`,
    );
  });
}
