import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../ops/supervisor/ports.ts';
import { httpClient } from '../../test/support/http.ts';
import { withFolder } from '../stack.ts';

// A series is { name, time, value }: whole nanoseconds as bigints, and values as the JSON of a number or a string.

export function bytesUnder(folder, chosen = /./) {
  const files = readdirSync(folder, { recursive: true }).filter((path) => chosen.test(path));
  return files
    .map((path) => statSync(join(folder, path), { throwIfNoEntry: false }))
    .reduce((sum, file) => sum + (file?.isFile() ? file.size : 0), 0);
}

async function withServer([program, ...args], url, probe, work) {
  const child = spawn(program, args, { stdio: 'ignore' });
  await once(child, 'spawn').catch(() =>
    Promise.reject(new Error(`${program} is not installed; see docs/benchmarks.md`)),
  );
  const closed = once(child, 'close');
  const stop = () => (child.kill('SIGINT'), closed);
  const api = httpClient(url);
  try {
    while (child.exitCode === null && !(await api.request(probe).catch(() => false))) await sleep(100);
    return await work(api, stop);
  } finally {
    await stop();
  }
}

/** By default two requests at a time, one for each core. */
export async function postAll(api, path, parameters, bodies, atOnce = 2) {
  const queue = [...bodies].reverse();
  const post = async () => {
    while (queue.length > 0) await api.text(path, parameters, { method: 'POST', body: queue.pop() });
  };
  await Promise.all(Array.from({ length: atOnce }, post));
}

export const withVictoria = (work, program = 'victoria-metrics') =>
  withFolder(async (folder) => {
    const address = `127.0.0.1:${await freePort('127.0.0.1')}`;
    const flags = [
      `-httpListenAddr=${address}`,
      `-storageDataPath=${folder}`,
      '-retentionPeriod=100y',
      '-search.disableCache',
      '-search.latencyOffset=1ms',
    ];
    return withServer([program, ...flags], `http://${address}`, '/health', (api, stop) =>
      work({
        api,
        /** Its fastest text format, which is in columns. */
        prepare: (all) =>
          all.flatMap(({ name, time, value }) =>
            Array.from({ length: Math.ceil(time.length / 100_000) }, (_, part) => {
              const [times, values] = [time, value].map((column) => column.slice(part * 100_000, (part + 1) * 100_000));
              return Buffer.from(
                `{"metric":{"__name__":"${name}"},"values":[${values}],"timestamps":[${times.map((t) => t / 1_000_000n)}]}\n`,
              );
            }),
          ),
        write: (bodies) => postAll(api, '/api/v1/import', {}, bodies).then(() => api.text('/internal/force_flush')),
        writeCsv: (bodies, format) =>
          postAll(api, '/api/v1/import/csv', { format }, bodies).then(() => api.text('/internal/force_flush')),
        count: async () =>
          [...(await api.text('/metrics')).matchAll(/^vm_rows\{type="storage.* (\d+)$/gm)].reduce(
            (sum, [, rows]) => sum + +rows,
            0,
          ),
        async compact() {
          await api.text('/internal/force_merge');
          do await sleep(2000);
          while (!/^vm_active_force_merges 0/m.test(await api.text('/metrics')));
        },
        bytes: async () => (await stop(), bytesUnder(folder, /^(data|indexdb)\//)),
      }),
    );
  });

/** Left alone for a few seconds, it compacts everything. */
const COMPACTING = `cache-snapshot-write-cold-duration = "2s"
       compact-full-write-cold-duration = "3s"`;

export const withInflux = (work, { compacts = true } = {}) =>
  withFolder(async (folder) => {
    const [http, backup] = [await freePort('127.0.0.1'), await freePort('127.0.0.1')];
    writeFileSync(
      join(folder, 'config'),
      `reporting-enabled = false
       bind-address = "127.0.0.1:${backup}"
       [meta]
       dir = "${folder}/meta"
       [data]
       dir = "${folder}/data"
       wal-dir = "${folder}/wal"
       query-log-enabled = false
       ${compacts ? COMPACTING : ''}
       [monitor]
       store-enabled = false
       [http]
       bind-address = "127.0.0.1:${http}"
       log-enabled = false`,
    );
    return withServer(
      ['influxd', '-config', join(folder, 'config')],
      `http://127.0.0.1:${http}`,
      '/ping',
      async (api) => {
        // One long shard, as its manual advises for history.
        await api.post('/query', '', { q: 'CREATE DATABASE bench WITH SHARD DURATION 520w' });
        const bytes = () => bytesUnder(folder, /\.tsm$/);
        return work({
          api,
          prepare: (all) =>
            all.flatMap(({ name, time, value }) =>
              Array.from({ length: Math.ceil(time.length / 10_000) }, (_, part) => {
                const line = (text, i) =>
                  `${name} ${text[0] === '"' ? 'text' : 'value'}=${text} ${time[part * 10_000 + i]}\n`;
                return Buffer.from(
                  value
                    .slice(part * 10_000, (part + 1) * 10_000)
                    .map(line)
                    .join(''),
                );
              }),
            ),
          write: (bodies) => postAll(api, '/write', { db: 'bench' }, bodies),
          async compact() {
            for (let before; before !== bytes() || bytesUnder(folder, /\.(wal|tmp)$/) > 0; await sleep(8000))
              before = bytes();
          },
          bytes,
        });
      },
    );
  });
