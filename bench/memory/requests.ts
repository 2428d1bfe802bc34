/** Requests that could each make the query process hold memory, or connections, without bound. */
import { once } from 'node:events';
import { get, request } from 'node:http';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { SHARDS } from '../../lib/storage/catalog/sensors.ts';
import { LOCKS } from '../../lib/storage/postgres/database.ts';
import { SampleWriter } from '../../lib/storage/write/writer.ts';
import { childrenOf } from '../../test/support/processes.ts';
import { withStack } from '../stack.ts';
import type { Load } from './load.ts';

const MiB = 2 ** 20;
const START = 1_709_251_200;
const SENSORS = 100;
const SAMPLES = '/api/v1/samples';

/** An idle process, and the shares of the default budget that a load draws on. */
const IDLE_MEGABYTES = 150;
const SHARE_BYTES = { writes: 192 * MiB, reads: 192 * MiB, live: 128 * MiB };
/** The budget counts what is held. V8 collects dropped buffers only once there are about this many bytes of them. */
const UNCOLLECTED_BYTES = 64 * MiB;
const capFor = (...shares) =>
  IDLE_MEGABYTES + Math.round(shares.reduce((sum, share) => sum + SHARE_BYTES[share], UNCOLLECTED_BYTES) / 1e6);

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Ordinary samples of many sensors, one a line, from a given second on. */
function bodyOf(bytes, from = 0) {
  const lines = [];
  for (let size = 0; size < bytes - 100; size += lines.at(-1).length) {
    const time = START + from + Math.floor(lines.length / SENSORS);
    const fields = `"time":${time},"value":${(lines.length % 997) / 8},"status":"nominal"`;
    lines.push(`{"name":"sensor_${lines.length % SENSORS}",${fields}}\n`);
  }
  return { bytes: Buffer.from(lines.join('')), samples: lines.length };
}

/** The status of a POST, or `gave up`. A list of pieces is sent chunked. */
async function post(api, body, signal?) {
  const out = request(api.url + SAMPLES, { method: 'POST', agent: false, signal }).on('error', () => undefined);
  if (Array.isArray(body)) Readable.from(body).pipe(out);
  else out.end(body);
  const [reply] = await once(out, 'response').catch(() => []);
  out.destroy();
  return reply?.statusCode ?? 'gave up';
}

function tally(outcomes) {
  const countOf = (wanted) => outcomes.filter((outcome) => outcome === wanted).length;
  return [...new Set(outcomes)].map((outcome) => `${countOf(outcome)} × ${outcome}`).join(', ');
}

/** Freezes the stack's own Postgres for the length of `work`. */
async function whilePostgresHangs({ child }, work) {
  const { pid } = childrenOf(child.pid).find(({ command }) => command.includes('--cluster_name='));
  process.kill(pid, 'SIGSTOP');
  const backends = childrenOf(pid);
  try {
    for (const backend of backends) process.kill(backend.pid, 'SIGSTOP');
    return await work();
  } finally {
    for (const frozen of [...backends, { pid }]) process.kill(frozen.pid, 'SIGCONT');
  }
}

/** Runs `write` against a Postgres that hangs, and then checks that writes work again. */
const underHungPostgres = (write) =>
  withStack(['--log-level', 'error'], async (stack) => {
    const small = bodyOf(10_000).bytes;
    await stack.api.post(SAMPLES, small);
    const outcomes = await whilePostgresHangs(stack, () => write(stack.api));
    const megabytes = stack.peakMegabytes('query');
    for (let tries = 0; (await post(stack.api, small)) !== 200; tries++) {
      if (tries === 60) throw new Error('Writes did not work again after Postgres did');
      await sleep(1000);
    }
    return { megabytes, note: tally(outcomes) };
  });

const retries: Load = {
  title: (scale) => `a 20 MiB body sent ${45 * scale} times while Postgres hangs`,
  capMegabytes: capFor('writes'),
  run: (scale) =>
    underHungPostgres(async (api) => {
      const { bytes } = bodyOf(20 * MiB);
      const outcomes = [];
      while (outcomes.length < 45 * scale) outcomes.push(await post(api, bytes, AbortSignal.timeout(300)));
      return outcomes;
    }),
};

const chunked: Load = {
  title: (scale) => `${12 * scale} chunked bodies of 58 MiB while Postgres hangs`,
  capMegabytes: capFor('writes'),
  run: (scale) =>
    underHungPostgres((api) => {
      const pieces = Array(58).fill(bodyOf(MiB).bytes);
      return Promise.all(times(12 * scale, () => post(api, pieces, AbortSignal.timeout(20_000))));
    }),
};

async function listen(api, nth) {
  // Each asks in its own words.
  const [reply] = await once(get(`${api.url}/api/v1/live?match=sensor|${nth}`, { agent: false }), 'response');
  return reply.on('error', () => undefined);
}

const liveClients: Load = {
  title: (scale) => `a write of 20 MiB with ${20 * scale} live clients that read nothing`,
  capMegabytes: capFor('live'),
  run: (scale) =>
    withStack([], async ({ api, peakMegabytes }) => {
      const [reader, ...idle] = await Promise.all(times(20 * scale + 1, (nth) => listen(api, nth)));
      const { bytes, samples } = bodyOf(20 * MiB);
      await api.post(SAMPLES, bytes);
      let heard = 0;
      for await (const line of createInterface(reader)) {
        if (line === 'event: reset') throw new Error('The client that reads was not sent the whole write');
        if (line.startsWith('data: ')) heard++;
        if (heard === samples) break;
      }
      const megabytes = peakMegabytes('query');
      for (const reply of [reader, ...idle]) reply.destroy();
      return { megabytes, note: 'one more, which reads, got every sample' };
    }),
};

/** Keeps the archiver from sealing for the length of `work`. */
function withArchiverBehind(db, work) {
  return db.transaction(async (tx) => {
    await tx.query('SELECT pg_advisory_xact_lock($1, shard) FROM generate_series(0, $2) shard', [LOCKS.seal, SHARDS]);
    return work();
  });
}

async function abandonPlot(api) {
  const query = { match: 'sensor', start: START, end: START + 86_400 };
  // Long enough for its statements to be running, on a busy machine too.
  const signal = AbortSignal.timeout(1500);
  await api.text('/api/v1/plot', query, { signal }).catch((error) => {
    if (!signal.aborted && !error.message.startsWith('429')) throw error;
  });
}

const abandonedPlots: Load = {
  title: (scale) => `${32 * scale} plots whose clients leave, with the archiver behind`,
  capMegabytes: capFor('reads'),
  run: (scale) =>
    withStack([], ({ api, archive: { db }, peakMegabytes }) =>
      withArchiverBehind(db, async () => {
        const writer = new SampleWriter(db);
        for (let part = 0; part < 8; part++)
          await writer.write([{ ...bodyOf(16 * MiB, part * 3000), source: 'bench', component: null, time: START }]);
        for (let wave = 0; wave < 4 * scale; wave++) await Promise.all(times(8, () => abandonPlot(api)));
        const began = performance.now();
        const status = await post(api, bodyOf(10_000).bytes);
        const waited = Math.round(performance.now() - began);
        // Plots that ran on would reach their peak by now.
        await sleep(5000);
        return { megabytes: peakMegabytes('query'), note: `a write then got ${status} after ${waited} ms` };
      }),
    ),
};

export const LOADS = [retries, chunked, liveClients, abandonedPlots];
