import { join } from 'node:path';
import { DAY } from '../../lib/core/time/time.ts';
import { POINTING, rowsOfCurves, T0, writeWideCsv } from '../curves.ts';
import { range, ratio, spread, timed } from '../figures.ts';
import { timedGet, withFolder, withStack } from '../stack.ts';
import { withInflux, withVictoria } from './servers.ts';

/** The rows of a day at a time, as the peers' series. */
function* daysOf(names, seconds) {
  let rows = [];
  const asSeries = () => {
    const time = rows.map(([micros]) => BigInt(micros) * 1000n);
    return names.map((name, i) => ({ name, time, value: rows.map((row) => row[i + 1]) }));
  };
  for (const row of rowsOfCurves(names, seconds)) if (rows.push(row) === DAY) rows = (yield asSeries()) ?? [];
  if (rows.length > 0) yield asSeries();
}

const prepared = (peer, names, seconds) => Array.from(daysOf(names, seconds), peer.prepare).flat();

/** Each asks for the first, least, greatest and last of each bucket. `extremes` gives `NAME START min|max` → value. */
const PLOTS = {
  Skylog: {
    url: (match, end, step) => `/api/v1/plot?${new URLSearchParams({ match, start: T0, end, step })}`,
    *extremes({ series }, step) {
      for (const { sensor, time, value } of series) {
        for (let from = 0, to = 0; from < time.length; from = to) {
          const start = Math.floor(time[from] / step) * step;
          while (time[to] < start + step) to++;
          for (const fn of ['min', 'max']) yield [`${sensor} ${start} ${fn}`, Math[fn](...value.slice(from, to))];
        }
      }
    },
  },
  VictoriaMetrics: {
    url: (match, end, step) =>
      `/api/v1/query_range?${new URLSearchParams({ query: `rollup({__name__=~"${match}"}[${step}s])`, start: T0 + step, end, step, nocache: 1 })}`,
    *extremes({ data }, step) {
      for (const { metric, values } of data.result.filter(({ metric }) => metric.rollup !== 'avg'))
        for (const [end, value] of values) yield [`${metric.__name__} ${end - step} ${metric.rollup}`, +value];
    },
  },
  InfluxDB: {
    url: (match, end, step) =>
      `/query?${new URLSearchParams({ db: 'bench', epoch: 's', q: `SELECT min(value), max(value), first(value), last(value) FROM /${match}/ WHERE time >= ${T0}s AND time < ${end}s GROUP BY time(${step}s) fill(none)` })}`,
    *extremes({ results }) {
      for (const { name, values } of results[0].series)
        for (const [start, min, max] of values)
          yield* [
            [`${name} ${start} min`, min],
            [`${name} ${start} max`, max],
          ];
    },
  },
};

async function comparePlots(apis, title, ...query) {
  const times = { Skylog: [], VictoriaMetrics: [], InfluxDB: [] };
  let ours;
  for (const [name, { url, extremes }] of Object.entries(PLOTS)) {
    const found = new Map(extremes(await apis[name].json(url(...query)), query[2]));
    const wrong = [...(ours ??= found)].find(([key, value]) => !(Math.abs(found.get(key) - value) < 1e-9));
    if (wrong || found.size !== ours.size || found.size === 0)
      throw new Error(`${name} disagrees with Skylog: ${wrong}`);
  }
  for (const round of range(9))
    for (const [name, { url }] of Object.entries(PLOTS))
      if (name !== 'InfluxDB' || round < 3) times[name].push((await timedGet(apis[name].url + url(...query))).ms);
  console.log(`${title}; all agree on ${ours.size} extremes`);
  const rowOf = (name) => ({ ms: spread(times[name]), "times Skylog's": ratio(times[name], times.Skylog) });
  console.table(Object.fromEntries(Object.keys(times).map((name) => [name, rowOf(name)])));
}

/** No one has a cache of results. */
export function benchPlotPeers(): Promise<void> {
  const compare = async (folder, stack, victoria, influx) => {
    for (const [names, seconds] of [
      [POINTING, DAY],
      [['long'], 1e7],
    ]) {
      await writeWideCsv(join(folder, 'wide.csv'), names, seconds);
      await stack.command('import', join(folder, 'wide.csv'));
      for (const peer of [victoria, influx]) await peer.write(prepared(peer, names, seconds));
    }
    for (const peer of [victoria, influx]) await peer.compact();
    const apis = { Skylog: stack.api, VictoriaMetrics: victoria.api, InfluxDB: influx.api };
    await comparePlots(apis, '128 sensors for a day (targets: 1 and 20)', '.*_pos_.*', T0 + DAY, 60);
    await comparePlots(apis, 'One sensor for 116 days (target: 3)', 'long', T0 + 116 * DAY, 7200);
  };
  return withFolder((folder) =>
    withStack(['--cache-bytes', '0'], (stack) =>
      withVictoria((victoria) => withInflux((influx) => compare(folder, stack, victoria, influx))),
    ),
  );
}

/** Skylog's time includes starting the command, and repacking into objects. The peers' bodies are made beforehand. */
export function benchImportPeers(): Promise<void> {
  return withFolder(async (folder) => {
    const path = join(folder, 'wide.csv');
    await writeWideCsv(path, POINTING, DAY);
    const lines = Array.from(
      rowsOfCurves(POINTING, DAY),
      ([micros, ...values]) => `${Math.floor(micros / 1000)},${values}\n`,
    );
    const csv = range(24).map((hour) => Buffer.from(lines.slice(hour * 3600, (hour + 1) * 3600).join('')));
    const format = ['1:time:unix_ms', ...POINTING.map((name, i) => `${i + 2}:metric:${name}`)].join();
    const write = (peer) => {
      const bodies = prepared(peer, POINTING, DAY);
      return timed(() => peer.write(bodies));
    };
    const takers = {
      Skylog: () => withStack([], ({ command }) => timed(() => command('import', path))),
      'VictoriaMetrics, the same CSV': () => withVictoria((peer) => timed(() => peer.writeCsv(csv, format))),
      'VictoriaMetrics, JSON in columns': () => withVictoria(write),
      InfluxDB: () => withInflux(write),
    };
    const rates = Object.fromEntries(Object.keys(takers).map((name) => [name, []]));
    for (let round = 0; round < 3; round++)
      for (const [name, take] of Object.entries(takers))
        rates[name].push((POINTING.length * DAY * 1000) / (await take()));
    const rowOf = (name) => ({
      'samples/s': spread(rates[name]),
      'Skylog, times that (target: 1)': ratio(rates.Skylog, rates[name]),
    });
    console.table(Object.fromEntries(Object.keys(rates).map((name) => [name, rowOf(name)])));
  });
}
