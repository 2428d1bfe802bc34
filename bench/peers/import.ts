import { join } from 'node:path';
import { DAY } from '../../lib/core/time/time.ts';
import { POINTING, rowsOfCurves, writeWideCsv } from '../curves.ts';
import { range, ratio, spread, timed } from '../figures.ts';
import { withFolder, withStack } from '../stack.ts';
import { withInflux, withVictoria } from './servers.ts';

/** The day's rows, as the peers' series. */
function seriesOfDay() {
  const rows = [...rowsOfCurves(POINTING, DAY)];
  const time = rows.map(([micros]) => BigInt(micros) * 1000n);
  return POINTING.map((name, i) => ({ name, time, value: rows.map((row) => row[i + 1]) }));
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
      const bodies = peer.prepare(seriesOfDay());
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
