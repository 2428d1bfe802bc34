import { setTimeout as sleep } from 'node:timers/promises';
import { jetstream } from '@nats-io/jetstream';
import { expect, test } from 'vitest';
import { lines, range, series, T0 } from '../support/archive.ts';
import { childrenOf } from '../support/processes.ts';
import { natsClient } from '../support/servers.ts';
import { fillUpTo, isRoot, whileFull } from './disks.ts';
import { signalAll, startMachine } from './machine.ts';
import { untilClean, untilTold } from './truth.ts';

if (!isRoot) console.log('Skipping the power cuts and full disks of the embedded stack: they need root.');

const SUBJECT = 'sensor.archive.site.all';

async function valuesOf({ stack }, name) {
  const { samples } = await stack.api.json('/api/v1/samples', { match: `^${name}$` });
  return samples.map(({ value }) => value);
}

/** Writes without a pause, over the bus and over HTTP, and knows what must outlive a fault. */
function keepWriting({ stack }, client, round) {
  const writing = { committed: 0, stopped: false };
  const overBus = async () => {
    for (let n = 0; !writing.stopped; await sleep(5))
      for (const end = n + 20; n < end; n++)
        client.publish(SUBJECT, JSON.stringify({ name: `bus${round}`, time: T0 + n, value: n }));
  };
  const overHttp = async () => {
    for (; !writing.stopped; await sleep(20)) {
      const value = writing.committed;
      const body = JSON.stringify({ name: `http${round}`, time: T0 + value, value });
      const init = { method: 'POST', body, signal: AbortSignal.timeout(2000) };
      if (await stack.api.text('/api/v1/samples', {}, init).catch(() => false)) writing.committed++;
    }
  };
  const running = Promise.all([overBus(), overHttp()]);
  return Object.assign(writing, { stop: () => ((writing.stopped = true), running) });
}

test.runIf(isRoot)(
  'after each of three power cuts, all that was committed is there, and no later message is skipped',
  async () => {
    const machine = await startMachine('1G');
    for (const round of range(3)) {
      const client = await natsClient(machine.stack.addresses.nats);
      const writing = keepWriting(machine, client, round);
      await expect.poll(async () => (await valuesOf(machine, `bus${round}`)).length).toBeGreaterThan(8000);
      const seen = await valuesOf(machine, `bus${round}`);
      const tellsOfIt = async () => console.log(`Dead disk: told in ${await untilTold(machine.run, /probe fails/)} s`);
      await machine.cutPower(round === 2 ? tellsOfIt : undefined);
      await writing.stop();
      await client.close();

      await machine.start();
      const later = await natsClient(machine.stack.addresses.nats);
      for (const one of series(`after${round}`, 200)) await jetstream(later).publish(SUBJECT, JSON.stringify(one));
      await expect.poll(() => valuesOf(machine, `after${round}`)).toEqual(range(200));
      const kept = new Set(await valuesOf(machine, `bus${round}`));
      expect(seen.filter((value) => !kept.has(value))).toEqual([]);
      expect((await valuesOf(machine, `http${round}`)).slice(0, writing.committed)).toEqual(range(writing.committed));
      console.log((await machine.run('status')).stdout.split('\n\n')[1]);
      await machine.run('status', '--clear-loss');
      await untilClean(machine.run);
    }
  },
  600_000,
);

test.runIf(isRoot)(
  'a disk that fills is warned of and fails the check, and ingest resumes by itself once there is room',
  async () => {
    const machine = await startMachine('400M');
    await untilClean(machine.run);
    fillUpTo(machine.disk.path, 30e6);
    await untilTold(machine.run, /The disk of NATS, Postgres and the store .* has only [\d.]+ MiB of .* left/);

    const client = await natsClient(machine.stack.addresses.nats);
    const writing = keepWriting(machine, client, 0);
    await whileFull(machine.disk.path, async () => {
      console.log(`Full disk: told in ${await untilTold(machine.run, /probe fails/)} s`);
      const large = lines(series('refused', 2000));
      await expect(jetstream(client, { timeout: 2000 }).publish(SUBJECT, large)).rejects.toThrow();
    });
    await writing.stop();
    // The check may pass for a moment before NATS is restarted. The notice comes only once a probe has got through.
    await expect.poll(async () => (await machine.run('status')).stdout).toContain('Notice: The bus was out of order');
    await untilClean(machine.run);

    for (const one of series('after', 200)) client.publish(SUBJECT, JSON.stringify(one));
    await expect.poll(() => valuesOf(machine, 'after')).toEqual(range(200));
    expect((await valuesOf(machine, 'http0')).slice(0, writing.committed)).toEqual(range(writing.committed));
  },
  300_000,
);

test.runIf(isRoot)(
  'an embedded NATS that hangs fails the check, and is restarted',
  async () => {
    const machine = await startMachine('400M');
    await untilClean(machine.run);
    const { pid } = childrenOf(machine.stack.child.pid).find(({ command }) => command.includes('nats-server'));
    signalAll([pid], 'SIGSTOP');
    console.log(`Frozen NATS: told in ${await untilTold(machine.run, /probe fails at the bus/)} s`);
    await untilClean(machine.run);
  },
  300_000,
);
