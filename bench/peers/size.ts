import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { formatCount } from '../../lib/core/units.ts';
import { dataFiles, readText } from '../../test/support/real-data.ts';
import { withFolder, withStack } from '../stack.ts';
import { bytesUnder, withInflux, withVictoria } from './servers.ts';

const SETS = {
  FACT: () => dataFiles('fact').filter((path) => !path.includes('TRIGGER')),
  "FACT's trigger rates": () => dataFiles('fact', '20130102.FTM'),
  Rubin: () => dataFiles('rubin'),
};

const isNumber = (cell) => /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/.test(cell) && Number.isFinite(+cell);

/** Neither peer can hold NaN, so no one gets it. `isPlain` leaves numbers alone, at whole milliseconds. */
function seriesOf(path, isPlain) {
  const [titles, ...rows] = parse(readText(path));
  const exact = rows.map(([time]) => BigInt(time) * (titles[0] === 'time_us' ? 1000n : 1n));
  const times = isPlain ? exact.map((time) => time - (time % 1_000_000n)) : exact;
  return titles.slice(1).flatMap((title, i) => {
    const kept = [...rows.keys()].filter((row) =>
      isPlain ? isNumber(rows[row][i + 1]) : !/^(nan|-?inf|)$/i.test(rows[row][i + 1]),
    );
    const value = kept.map((row) => rows[row][i + 1]).map((cell) => (isNumber(cell) ? cell : JSON.stringify(cell)));
    const name = `s_${basename(path, '.csv.gz')}_${title}`.replace(/\W/g, '_');
    return kept.length > 0 ? { name, time: kept.map((row) => times[row]), value } : [];
  });
}

/** The whole store, manifests included, and every row that Postgres keeps of the sensors and their frames. */
function skylogBytes(all, layout) {
  return withFolder((folder) =>
    withStack([], async ({ command, archive, addresses }) => {
      for (const [i, { name, time, value }] of all.entries())
        writeFileSync(
          join(folder, String(i).padStart(5, '0')),
          time.map((t, row) => `{"name":"${name}","time":${t},"value":${value[row]}}\n`).join(''),
        );
      await command('config', 'layout', layout);
      const { samples } = await command('import', folder, '--strict');
      if (samples !== countOf(all)) throw new Error(`Skylog took ${samples} of ${countOf(all)} samples`);
      let bytes = bytesUnder(addresses.store);
      for (const table of [
        'sensors',
        'sensor_spans',
        'sensor_months',
        'sensor_totals',
        'day_totals',
        'shared_objects',
        'outlines',
      ]) {
        const columns = await archive.db.query(
          'SELECT column_name AS name FROM information_schema.columns WHERE table_name = $1',
          [table],
        );
        const row = columns.map(({ name }) => `coalesce(pg_column_size("${name}"), 0)`).join('+');
        bytes += (await archive.db.query(`SELECT coalesce(sum(${row} + 28), 0) AS bytes FROM ${table}`))[0].bytes;
      }
      return bytes;
    }),
  );
}

const countOf = (all) => all.reduce((sum, { time }) => sum + time.length, 0);

async function peerBytes(peer, all) {
  await peer.write(peer.prepare(all));
  await peer.compact();
  if (peer.count && (await peer.count()) !== countOf(all))
    throw new Error(`The peer holds ${await peer.count()} of ${countOf(all)} samples`);
  return peer.bytes();
}

/** Bytes a sample. */
export async function benchSizePeers(): Promise<void> {
  const rows = {};
  for (const [set, paths] of Object.entries(SETS)) {
    for (const [peer, withPeer, target] of [
      ['InfluxDB', withInflux, 0.5],
      ['VictoriaMetrics', withVictoria, 1],
    ]) {
      const all = paths().flatMap((path) => seriesOf(path, withPeer === withVictoria));
      const theirs = await withPeer((server) => peerBytes(server, all));
      const [single, grouped] = [await skylogBytes(all, 'single'), await skylogBytes(all, 'grouped')];
      const shown = (bytes) => `${(bytes / countOf(all)).toFixed(2)} (${(bytes / theirs).toFixed(2)} times)`;
      rows[`${set}, ${peer}`] = {
        samples: formatCount(countOf(all)),
        peer: +(theirs / countOf(all)).toFixed(2),
        single: shown(single),
        grouped: shown(grouped),
        target,
      };
    }
  }
  console.table(rows);
}
