import { execFile, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { systemClock } from '../../lib/core/time/time.ts';
import { backfill } from '../../tools/simulator/backfill.ts';
import { openArchive, tempFolder } from '../support/archive.ts';
import { ROOT } from '../support/checkout.ts';
import { hasPython, PYTHON } from '../support/installed.ts';
import { skylogJson } from '../support/processes.ts';
import { natsServer, served, startWorker } from '../support/servers.ts';

function examplesIn(page, language) {
  const text = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8');
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(([, code]) => code);
}

const run = async (program, args, code, url) =>
  (await promisify(execFile)(program, [...args, code.replace(/\w+:\/\/127.0.0.1:\d+/g, url)], { cwd: ROOT })).stdout;

const [withRequests, withNats] = examplesIn('clients', 'python');

test("the manual's JavaScript runs", async () => {
  const { api } = await served();
  const [code] = examplesIn('clients', 'js');
  expect(await run(process.execPath, ['--input-type=module', '-e'], code, api.url)).toBe('anc_air_temperature 21\n');
});

test("the manual's JavaScript for fields runs", async () => {
  const { api } = await served();
  const file = join(tempFolder(), 'forces.parquet');
  const code = examplesIn('clients', 'js')[1].replace('forces.parquet', file);
  expect(await run(process.execPath, ['--input-type=module', '-e'], code, api.url)).toBe('[ 3.75 ] [ 1.5, 2.25 ]\n');
  expect(readFileSync(file, 'latin1')).toMatch(/^PAR1[^]*PAR1$/);
});

test.runIf(hasPython('pandas', 'requests'))("the manual's Python runs", async () => {
  const { api } = await served();
  expect(await run(PYTHON, ['-c'], withRequests, api.url)).toBe('60 4.5\n');
  expect(spawnSync(PYTHON, ['-c', 'import ast, sys; ast.parse(sys.argv[1])', withNats]).status).toBe(0);
});

test.runIf(spawnSync('python3', ['-c', 'import nats']).status === 0)("the manual's Python for NATS runs", async () => {
  const [archive, server] = [await openArchive(), await natsServer()];
  await startWorker(archive, server.url);
  await run('python3', ['-c'], withNats, server.url);
  await expect.poll(() => archive.values('anc_gust_speed')).toEqual([7.5]);
});

test("the manual's SQL finds that wind moves the demo's dishes", async () => {
  const { archive, api } = await served();
  await backfill(archive.db, systemClock(), new AbortController().signal);
  const rows = await skylogJson(['sql', examplesIn('export', 'sql')[0], '--url', api.url]);
  expect(rows.at(-1).rms_error).toBeGreaterThan(rows[0].rms_error);
});

test("the manual's SQL for fields runs", async () => {
  const { archive, api } = await served();
  const time = systemClock() - 1;
  await archive.write([{ name: 'mount', time, value: { force: [1.5, 2.5] } }]);
  const [, long, wide] = examplesIn('export', 'sql');
  expect(await skylogJson(['sql', long, '--url', api.url])).toMatchObject([{ mean: 1.5 }, { mean: 2.5 }]);
  expect(await skylogJson(['sql', wide, '--url', api.url])).toMatchObject([{ imbalance: -1 }]);
});
