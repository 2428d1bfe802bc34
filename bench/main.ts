import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { hasRealData } from '../test/support/real-data.ts';
import { ARRAY_BENCHMARKS } from './arrays.ts';
import { benchGrowth, benchHotCosts, benchImport, benchUnitCosts } from './growth.ts';
import { benchIngest, benchIngestPeers } from './ingest.ts';
import { MEMORY_BENCHMARKS } from './memory/all.ts';
import { benchLatency, benchSite } from './mixed.ts';
import { benchHttpPeers } from './peers/http.ts';
import { benchImportPeers } from './peers/import.ts';
import { benchPlotPeers } from './peers/plots.ts';
import { benchSizePeers } from './peers/size.ts';
import { QUERY_BENCHMARKS } from './query.ts';
import { benchSize } from './size.ts';

const onRealData = (bench) =>
  hasRealData ? bench : () => console.log('Skipped: SKYLOG_TEST_DATA names no folder of real data.');

/** Runs itself again inside the rigs that it needs. */
const onRigs = (name, rigs, bench) => () => {
  if (process.env.SKYLOG_TEST_POSTGRES_URL) return bench();
  const [program, ...args] = [...rigs.map((rig) => `test/rigs/${rig}`), 'npx', 'tsx', 'bench/main.ts', name];
  if (spawnSync(program, args, { stdio: 'inherit' }).status !== 0) throw new Error(`${name} failed`);
};

const OWN = {
  size: onRealData(benchSize),
  ingest: benchIngest,
  import: benchImport,
  ...QUERY_BENCHMARKS,
  ...ARRAY_BENCHMARKS,
  latency: benchLatency,
  growth: benchGrowth,
  ...MEMORY_BENCHMARKS,
  costs: () => benchUnitCosts().then(benchHotCosts),
};
const PEERS = {
  'peers-size': onRealData(benchSizePeers),
  'peers-plots': benchPlotPeers,
  'peers-http': benchHttpPeers,
  'peers-import': benchImportPeers,
  'peers-ingest': onRigs('peers-ingest', ['timescaledb'], benchIngestPeers),
  'peers-site': onRigs('peers-site', ['timescaledb', 'ceph'], benchSite),
};
const BENCHMARKS = { ...OWN, ...PEERS };

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(OWN);
const chosen = asked.flatMap((name) => (name === 'peers' ? ['size', ...Object.keys(PEERS)] : name));
if (!chosen.every((name) => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`Usage: npm run bench [-- peers | ${Object.keys(BENCHMARKS).join(' | ')} ...]`);
  process.exit(2);
}
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
for (const name of chosen) {
  console.log(`\n${name}`);
  await BENCHMARKS[name]();
}
