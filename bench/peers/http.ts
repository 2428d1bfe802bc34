/** Times writes over HTTP beside InfluxDB, which like Skylog answers only when a request is on its disk. */

import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { curveOf } from '../curves.ts';
import { range, ratio, spread, timed } from '../figures.ts';
import { loadName } from '../load.ts';
import { withStack } from '../stack.ts';
import { postAll, withInflux } from './servers.ts';

const SENSORS = 2000;
const SECONDS = 1500;
const SAMPLES = SENSORS * SECONDS;
const REQUEST_SAMPLES = 10_000;
const AT_ONCE = 3;
const ROUNDS = 5;

/** Every sensor's sample of one second, then those of the next. `lineOf` is given a name, microseconds and a value. */
function bodiesOf(lineOf) {
  const start = Math.floor(Date.now() / 1000) - SECONDS;
  const curves = range(SENSORS).map((place) => curveOf(place, start, start + SECONDS));
  const lineAt = (sample) => {
    const [sensor, row] = [sample % SENSORS, Math.floor(sample / SENSORS)];
    return lineOf(loadName(sensor), Math.round(curves[sensor].time[row] * 1e6), curves[sensor].value[row].toFixed(4));
  };
  return range(SAMPLES / REQUEST_SAMPLES).map((request) =>
    Buffer.from(
      range(REQUEST_SAMPLES)
        .map((i) => lineAt(request * REQUEST_SAMPLES + i))
        .join('\n'),
    ),
  );
}

const documentOf = (name, micros, value) =>
  `{"name":"${name}","time":${micros / 1e6},"value":${value},"status":"nominal"}`;

/** The milliseconds until all is committed, and until `skylog archive` has sealed and shipped it too. */
function timeSkylog(bodies) {
  return withStack([], async ({ api, archive, command }) => {
    const committed = await timed(() => postAll(api, '/api/v1/samples', {}, bodies, AT_ONCE));
    const shipped = committed + (await timed(() => command('archive')));
    const { samples } = (await readStatus(archive.db)).segments;
    if (samples < SAMPLES) throw new Error(`${SAMPLES} samples were sent, but the segments hold ${samples}`);
    return { committed, shipped };
  });
}

function timeInflux(bodies) {
  const write = ({ api }) => timed(() => postAll(api, '/write', { db: 'bench', precision: 'u' }, bodies, AT_ONCE));
  return withInflux(write, { compacts: false });
}

export async function benchHttpPeers(): Promise<void> {
  const documents = bodiesOf(documentOf);
  const lines = bodiesOf((name, micros, value) => `${name} value=${value} ${micros}`);
  const rates = { InfluxDB: [], 'Skylog, until committed': [], 'Skylog, until sealed and shipped': [] };
  for (let round = 0; round < ROUNDS; round++) {
    const { committed, shipped } = await timeSkylog(documents);
    const times = [await timeInflux(lines), committed, shipped];
    Object.values(rates).forEach((list, i) => list.push((SAMPLES * 1000) / times[i]));
  }
  const rowOf = (list) => ({ 'samples/s': spread(list), "times InfluxDB's (target: 1)": ratio(list, rates.InfluxDB) });
  console.table(Object.fromEntries(Object.entries(rates).map(([name, list]) => [name, rowOf(list)])));
}
