import { cpus } from 'node:os';
import { hasRealData } from '../test/support/real-data.ts';
import { benchIngest } from './ingest.ts';
import { QUERY_BENCHMARKS } from './query.ts';
import { benchSize } from './size.ts';

const BENCHMARKS = {
  size: hasRealData ? benchSize : () => console.log('Skipped: SKYLOG_TEST_DATA names no folder of real data.'),
  ingest: benchIngest,
  ...QUERY_BENCHMARKS,
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!chosen.every((name) => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`Usage: npm run bench [-- ${Object.keys(BENCHMARKS).join(' | ')} ...]`);
  process.exit(2);
}
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
for (const name of chosen) {
  console.log(`\n${name}`);
  await BENCHMARKS[name]();
}
