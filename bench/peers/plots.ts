/** Times plots beside the peers. No one has a cache of results, and no request has the step of the one before it. */

import { repackNow } from '../../archiver/commands.ts';
import { DAY } from '../../lib/core/time/time.ts';
import { curveOf, partsOf, POINTING, T0, writeCurves, writeRecentDay } from '../curves.ts';
import { ratio, spread } from '../figures.ts';
import { timedGet, withStack } from '../stack.ts';
import { withInflux, withVictoria } from './servers.ts';

const ROUND_STEPS = [60, 120, 300, 600, 900];
const OTHER_STEPS = [86, 87, 89, 91, 93];
const ROUNDS = 9;
const MATCHES = { 32: 'm0(0[0-9]|1[0-5])_pos_.*', 128: 'm[0-9]+_pos_.*' };

/** Each asks for the extremes of each bucket, and more. `extremes` gives `NAME START min|max` → value. */
const PLOTS = {
  skylog: {
    url: ({ match, start, end, step }) => `/api/v1/plot?${new URLSearchParams({ match, start, end, step })}`,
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
  victoria: {
    url: ({ match, start, end, step }) =>
      `/api/v1/query_range?${new URLSearchParams({ query: `rollup({__name__=~"${match}"}[${step}s])`, start: start + step, end, step, nocache: 1 })}`,
    *extremes({ data }, step) {
      for (const { metric, values } of data.result.filter(({ metric }) => metric.rollup !== 'avg'))
        for (const [end, value] of values) yield [`${metric.__name__} ${end - step} ${metric.rollup}`, +value];
    },
  },
  influx: {
    url: ({ match, start, end, step }) =>
      `/query?${new URLSearchParams({ db: 'bench', epoch: 's', q: `SELECT min(value), max(value), first(value), last(value) FROM /${match}/ WHERE time >= ${start}s AND time < ${end}s GROUP BY time(${step}s) fill(none)` })}`,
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

/** Gives the peers what `curveOf` gives Skylog for these ranges. */
export async function copyCurves(peers, names, ranges) {
  for (const [place, name] of names.entries()) {
    const series = ranges.map(([start, end]) => {
      const { time, value } = curveOf(place, start, end);
      return {
        name,
        time: Array.from(time, (seconds) => BigInt(Math.round(seconds * 1e6)) * 1000n),
        value: Array.from(value, String),
      };
    });
    for (const peer of peers) await peer.write(peer.prepare(series));
  }
}

/** Throws unless the servers agree on the extremes of every bucket. */
async function checkAgreement(servers, query) {
  let ours;
  for (const { name, api, plots } of servers) {
    const found = new Map(plots.extremes(await api.json(plots.url(query)), query.step));
    const wrong = [...(ours ??= found)].find(([key, value]) => !(Math.abs(found.get(key) - value) < 1e-9));
    if (wrong || found.size !== ours.size || found.size === 0)
      throw new Error(`${name} disagrees with Skylog: ${wrong}`);
  }
}

/** Asks the servers in turn, for one step after another. It returns the times in ms, by server, step and round. */
async function timePlots(servers, query, steps, rounds) {
  const times = servers.map(() => steps.map(() => []));
  for (let round = 0; round < rounds; round++)
    for (const [i, step] of steps.entries())
      for (const [server, { api, plots }] of servers.entries())
        times[server][i].push((await timedGet(api.url + plots.url({ ...query, step }))).ms);
  return times;
}

/** A row of the table. Skylog is the first of the servers. */
function rowOf(servers, times, target) {
  const [ours, ...theirs] = times;
  const cells = theirs.flatMap((ms, i) => [
    [`${servers[i + 1].name}, ms`, spread(ms)],
    [`Ratio to ${servers[i + 1].name}`, ratio(ours, ms)],
  ]);
  return { 'Skylog, ms': spread(ours), ...Object.fromEntries(cells), target };
}

/** The rows for a day from `start`: one for each round step and, if `withOthers`, one for the other steps together. */
export async function compareDay(servers, start, withOthers, rounds = ROUNDS) {
  const rows = {};
  for (const [count, match] of Object.entries(MATCHES)) {
    const query = { match, start, end: start + DAY };
    await checkAgreement(servers, { ...query, step: 60 });
    const round = await timePlots(servers, query, ROUND_STEPS, rounds);
    for (const [i, step] of ROUND_STEPS.entries())
      rows[`${count} sensors, ${step / 60} min`] = rowOf(
        servers,
        round.map((byStep) => byStep[i]),
        0.5,
      );
    if (!withOthers) continue;
    const other = await timePlots(servers, query, OTHER_STEPS, 2);
    rows[`${count} sensors, 86 to 93 s`] = rowOf(
      servers,
      other.map((byStep) => byStep.flat()),
      1,
    );
  }
  return rows;
}

async function compareOnce(servers, query, rounds, target) {
  await checkAgreement(servers, query);
  const times = await timePlots(servers, query, [query.step], rounds);
  return rowOf(
    servers,
    times.map(([ms]) => ms),
    target,
  );
}

export const skylogServer = ({ api }) => ({ name: 'Skylog', api, plots: PLOTS.skylog });
export const victoriaServer = (name, { api }) => ({ name, api, plots: PLOTS.victoria });

/** `victorias` are Debian's VictoriaMetrics and perhaps a newer one. */
async function comparePlots(stack, victorias, influx) {
  const peers = [...victorias, influx];
  const servers = [skylogServer(stack), ...victorias.map((peer, i) => victoriaServer(i ? 'newer VM' : 'VM', peer))];
  const beside = [servers[0], { name: 'InfluxDB', api: influx.api, plots: PLOTS.influx }];

  await writeCurves(stack.archive, POINTING, T0, T0 + DAY);
  await copyCurves(peers, POINTING, [[T0, T0 + DAY]]);
  await writeCurves(stack.archive, ['long'], T0, T0 + 1e7);
  await copyCurves(peers, ['long'], [...partsOf(T0, T0 + 1e7)]);
  await repackNow(stack.archive, () => true);
  for (const peer of peers) await peer.compact();
  console.log('A repacked day');
  console.table(await compareDay(servers, T0, true));

  const day = { match: MATCHES[128], start: T0, end: T0 + DAY, step: 60 };
  const long = { match: 'long', start: T0, end: T0 + 116 * DAY, step: 7200 };
  console.table({ 'One sensor for 116 days, by 2 hours': await compareOnce(servers, long, ROUNDS, 0.33) });
  console.table({
    '128 sensors, 1 min': await compareOnce(beside, day, 3, 0.05),
    'One sensor for 116 days, by 2 hours': await compareOnce(beside, long, 3, ''),
  });

  // The last minute is to stay in the buffer, and the day before in its segments.
  await stack.command('config', 'seal-age', '1h');
  await stack.command('config', 'repack-at', new Date(Date.now() - 60_000).toISOString().slice(11, 16));
  const start = Math.floor(Date.now() / 900_000) * 900 - DAY;
  await copyCurves(victorias, POINTING, await writeRecentDay(stack, POINTING, start));
  for (const peer of victorias) await peer.compact();
  console.log('The last 24 hours, not repacked');
  console.table(await compareDay(servers, start, false));
}

/** SKYLOG_BENCH_VICTORIA may name the program of a newer VictoriaMetrics, which is then asked too. */
export function benchPlotPeers(): Promise<void> {
  const newer = process.env.SKYLOG_BENCH_VICTORIA;
  const withVictorias = (work) =>
    withVictoria((old) => (newer ? withVictoria((recent) => work([old, recent]), newer) : work([old])));
  return withStack(['--cache-bytes', '0'], (stack) =>
    withVictorias((victorias) => withInflux((influx) => comparePlots(stack, victorias, influx))),
  );
}
