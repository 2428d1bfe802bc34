// Loads whose cost must not follow the size of a sensor's past: a long attribute history, and a clock that is stuck.

import { strict as assert } from 'node:assert';
import { createHash } from 'node:crypto';
import { dirname } from 'node:path';
import { samplesOfFrame } from '../../lib/core/format/frame.ts';
import { dayOf } from '../../lib/core/time/time.ts';
import { writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { findDayFrames } from '../../lib/storage/catalog/months.ts';
import { findSensors } from '../../lib/storage/catalog/sensors.ts';
import { skylog } from '../../test/support/processes.ts';
import { randomNumbers } from '../../test/support/random.ts';
import { withStack } from '../stack.ts';
import type { Load } from './load.ts';

const T0 = 1_709_251_200;

async function post({ api }, route, documents) {
  const body = documents.map((one) => JSON.stringify(one)).join('\n');
  const reply = await fetch(`${api.url}/api/v1/${route}`, { method: 'POST', body });
  assert.equal((await reply.json()).accepted, documents.length);
}

async function manifestBytes({ archive }) {
  await writeManifests(archive, true);
  let bytes = 0;
  for await (const { size } of archive.store.list('manifests/')) bytes += size;
  return bytes;
}

const uptime = (version) => ({ name: 'device', time: T0 + version, units: 'K', uptime: version });
const VERSIONS = 3000;
const SINGLE_CHANGES = 200;

const attributes: Load = {
  title: (scale) => `${VERSIONS * scale} versions of a sensor's attributes`,
  // The same as for one large plot.
  capMegabytes: 200,
  run: (scale) =>
    withStack([], async (stack) => {
      const versions = VERSIONS * scale;
      let began = performance.now();
      await post(
        stack,
        'attributes',
        Array.from({ length: versions }, (_, version) => uptime(version)),
      );
      const atOnce = (performance.now() - began) / 1000;
      // The next manifest says all those again, which is their cost and not that of the changes after them.
      await manifestBytes(stack);
      await post(stack, 'attributes', [uptime(versions)]);

      const before = await manifestBytes(stack);
      began = performance.now();
      for (let i = 1; i <= SINGLE_CHANGES; i++) await post(stack, 'attributes', [uptime(versions + i)]);
      const milliseconds = (performance.now() - began) / SINGLE_CHANGES;
      await manifestBytes(stack);
      await post(stack, 'attributes', [{ name: 'another' }]);
      const bytes = ((await manifestBytes(stack)) - before) / SINGLE_CHANGES;

      const { series } = await stack.api.json('/api/v1/plot', { sensor: 'device', start: T0, end: T0 + versions });
      assert.equal(series[0].units, 'K');
      const { sensors } = await stack.api.json('/api/v1/sensors', { match: '^device$' });
      assert.equal(sensors[0].attributes.uptime, versions + SINGLE_CHANGES);
      const each = `${milliseconds.toFixed(1)} ms and ${Math.round(bytes)} B of manifest a change`;
      return { megabytes: stack.peakMegabytes('query'), note: `${atOnce.toFixed(2)} s in one message; then ${each}` };
    }),
};

const SPECTRA = 20_000;
const CHANNELS = 512;
const SPECTRA_A_WRITE = 500;

const digestOf = (text) => createHash('sha256').update(text).digest().readBigUInt64BE();

/** Throws unless a sensor's repacked values are in canonical order and their digests add up to `sum`. */
async function checkRepacked({ db, store }, name, sum) {
  const { id } = (await findSensors(db, [name])).get(name);
  let previous = '';
  for (const { key } of await findDayFrames(db, [id], dayOf(T0))) {
    for await (const { text } of samplesOfFrame(await store.get(key))) {
      for (const value of text) {
        assert.ok(previous < value);
        previous = value;
        sum -= digestOf(value);
      }
    }
  }
  assert.equal(sum, 0n);
}

const PRINT_PEAK = `import { readFileSync } from 'node:fs';
  process.on('exit', () => console.error(readFileSync('/proc/self/status', 'utf8')));`;

/** Runs a command on the stack, and returns its peak resident size in megabytes. */
async function peakOfCommand({ archive }, command) {
  const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(PRINT_PEAK)}` };
  const { code, stderr } = await skylog([command, '--data', dirname(archive.store.label)], { env });
  assert.equal(code, 0, stderr);
  return Math.round((Number(/VmHWM:\s*(\d+)/.exec(stderr)[1]) * 1024) / 1e6);
}

const stuckClock: Load = {
  title: (scale) => `Repacking ${SPECTRA * scale} spectra of one instant`,
  // A repack with a running clock may take 200 MB, and sorting on disk as much again.
  capMegabytes: 400,
  run: (scale) =>
    withStack([], async (stack) => {
      const random = randomNumbers();
      let sum = 0n;
      for (let sent = 0; sent < SPECTRA * scale; sent += SPECTRA_A_WRITE) {
        const spectra = Array.from({ length: SPECTRA_A_WRITE }, () =>
          Array.from({ length: CHANNELS }, () => Math.round(random() * 1e6) / 1000),
        );
        for (const value of spectra) sum += digestOf(JSON.stringify(value));
        await post(
          stack,
          'samples',
          spectra.map((value) => ({ name: 'spectrum', time: T0, value })),
        );
      }
      await stack.command('archive');
      const began = performance.now();
      const megabytes = await peakOfCommand(stack, 'repack');
      const seconds = (performance.now() - began) / 1000;
      await checkRepacked(stack.archive, 'spectrum', sum);
      const archiver = stack.peakMegabytes('archiver');
      return { megabytes, note: `${seconds.toFixed(1)} s; the archiver, which sealed them, took ${archiver} MB` };
    }),
};

export const LOADS = [attributes, stuckClock];
