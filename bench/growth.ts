import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { repackNow } from '../archiver/commands.ts';
import { DAY } from '../lib/core/time/time.ts';
import { formatCount } from '../lib/core/units.ts';
import { readStatus } from '../lib/storage/monitoring/status.ts';
import { describeProcess, startSkylog } from '../test/support/processes.ts';
import { POINTING, T0, writeCurves, writeWideCsv } from './curves.ts';
import { range, ratio, spread, timed } from './figures.ts';
import { loadSkylog } from './ingest.ts';
import { loadName, SECONDS } from './load.ts';
import { timedGet, withFolder, withStack } from './stack.ts';

/** Sixteen sensors at 0.1 Hz for some days, among many that have one sample. */
async function fill({ archive, api }, sensors, days) {
  await writeCurves(archive, POINTING.slice(0, 16), T0, T0 + days * DAY, 10);
  await repackNow(archive, () => true);
  await writeCurves(archive, range(sensors).map(loadName), Math.floor(Date.now() / 1000), Date.now() / 1000 + 0.001);
  await api.text('/api/v1/sensors?limit=1');
}

/** The same queries in turn, of one archive and of another with ten times the sensors and days. */
export function benchGrowth(): Promise<void> {
  const sensors = POINTING.slice(0, 16)
    .map((name) => `sensor=${name}`)
    .join('&');
  const queries = {
    'A day of 16 sensors, plotted': `plot?${sensors}&start=${T0 + DAY}&end=${T0 + 2 * DAY}`,
    'A month of them, by day': `aggregate?${sensors}&start=${T0}&end=${T0 + 30 * DAY}&step=1d`,
    'A day of one, raw': `samples?sensor=${POINTING[0]}&start=${T0}&end=${T0 + DAY}`,
    'A day of 16, found by a regex': `plot?match=_pos_&start=${T0 + DAY}&end=${T0 + 2 * DAY}`,
  };
  const compare = async (small, large) => {
    await fill(small, 20_000, 36);
    await fill(large, 200_000, 360);
    const rows = {};
    for (const [name, query] of Object.entries(queries)) {
      const times = [[], []];
      for (const round of range(25))
        for (const [i, { api }] of [small, large].entries()) {
          const { ms } = await timedGet(`${api.url}/api/v1/${query}`);
          if (round >= 10) times[i].push(ms);
        }
      rows[name] = {
        'small, ms': spread(times[0]),
        'large, ms': spread(times[1]),
        'ratio (target: 1.5)': ratio(times[1], times[0]),
      };
    }
    console.table(rows);
  };
  return withStack(['--cache-bytes', '0'], (small) =>
    withStack(['--cache-bytes', '0'], (large) => compare(small, large)),
  );
}

/** Postgres' bytes for a year of repacked days, indexes included, and the store's bytes a sample. */
export async function benchUnitCosts(): Promise<void> {
  const rows = {};
  for (const [name, step, sensors, days] of [
    ['1 Hz', 1, 8, 31],
    ['0.1 Hz', 10, 64, 31],
    ['Every 10 min', 600, 256, 31],
  ]) {
    rows[name] = await withStack([], async ({ archive: { db, store }, archive }) => {
      await writeCurves(archive, range(sensors).map(loadName), T0, T0 + days * DAY, step);
      const took = await timed(() => repackNow(archive, () => true));
      await db.query('VACUUM FULL sensor_months');
      const [{ catalog, bytes, samples }] = await db.query(
        "SELECT pg_total_relation_size('sensor_months') AS catalog, sum(bytes) AS bytes, sum(samples) AS samples FROM day_totals",
      );
      let manifests = 0;
      for await (const { size } of store.list('manifests/')) manifests += size;
      const yearly = (total) => formatCount((total / sensors / days) * 365);
      return {
        'repack, samples/s': formatCount((samples * 1000) / took),
        'repack, sensor-days/s': formatCount((sensors * days * 1000) / took),
        'store, bytes a sample': +(bytes / samples).toFixed(2),
        'catalog, bytes a sensor-year': yearly(catalog),
        'manifests, the same': yearly(manifests),
      };
    });
  }
  console.table(rows);
}

/** What the hot tiers take while 200,000 sensors are written, from which Postgres' steady size follows. */
export function benchHotCosts(): Promise<void> {
  return withStack([], async (stack) => {
    const { archive } = stack;
    await loadSkylog(stack, { batch: 100, sensors: 200_000, rate: 90_000, seconds: SECONDS / 2 });
    const { buffer, sealed, segments } = await readStatus(archive.db);
    const samples = sealed.samples + segments.samples;
    const sizeOf = async (table) =>
      (await archive.db.query(`SELECT pg_total_relation_size('${table}') AS bytes`))[0].bytes;
    console.table({
      'Buffer, bytes a sample': +(buffer.bytes / samples).toFixed(1),
      'Sealed frames, bytes a sample': +((sealed.bytes + segments.bytes) / samples).toFixed(1),
      'Their rows in Postgres, bytes a sample': +((await sizeOf('packs')) / samples).toFixed(1),
      'A sensor without attributes, bytes': Math.round(
        ((await sizeOf('sensors')) + (await sizeOf('sensor_spans'))) / 200_000,
      ),
    });
  });
}

/** A wide CSV of 128 sensors, and one ten times as long. */
export async function benchImport(): Promise<void> {
  const rows = {};
  for (const days of [0.5, 5]) {
    rows[`${formatCount(days * DAY * POINTING.length)} samples`] = await withFolder(async (folder) => {
      await writeWideCsv(join(folder, 'wide.csv'), POINTING, days * DAY);
      return withStack([], async ({ addresses }) => {
        const began = performance.now();
        const run = startSkylog(['import', join(folder, 'wide.csv'), '--data', addresses.data]);
        let peak = 0;
        for (; run.code === undefined; await sleep(50)) peak = describeProcess(run.child.pid)?.peak ?? peak;
        if (run.code !== 0) throw new Error(run.stderr);
        return { seconds: +((performance.now() - began) / 1000).toFixed(1), MB: Math.round(peak / 1e6) };
      });
    });
  }
  console.table(rows);
}
