// Whether `skylog status --check` tells the truth while a fault lasts.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';

/** The promise: a check that is begun this long after a fault does not pass. */
export const PROMISED_SECONDS = 15;

const seconds = () => performance.now() / 1000;

/** Checks again and again, from the start of a fault, until the check fails with `words`. Returns how long that took. */
export async function untilTold(run, words) {
  const began = seconds();
  for (; ; await sleep(300)) {
    const asked = seconds() - began;
    const { code, stdout, stderr } = await run('status', '--check');
    if (code === 1 && words.test(stdout + stderr)) return Math.round(seconds() - began);
    // Another problem, such as one that a test has on purpose, does not tell of this fault.
    if (asked > PROMISED_SECONDS)
      expect(`${code} ${stdout}${stderr}`, `After ${Math.round(asked)} s`).toMatch(/^1 [^]*probe fails/);
    if (asked > 60) expect(stdout + stderr).toMatch(words);
  }
}

export function untilClean(run) {
  const check = async () => {
    const { code, stdout, stderr } = await run('status', '--check');
    return `${code} ${stdout}${stderr}`;
  };
  return expect.poll(check, { timeout: 120_000, interval: 300 }).toMatch(/^0 [^]*No problems/);
}

/** For a site that has other problems on purpose. */
export function untilProbePasses(run) {
  const probe = async () => (await run('status')).stdout;
  return expect
    .poll(probe, { timeout: 120_000, interval: 300 })
    .toContain('bus passed, commit passed, read passed, store passed');
}

/**
 * Keeps sending a sample of its own over the bus and reading it back, beside asking for the status. A status whose
 * probe passes, although nothing that was sent in the promised time before has come back, is a lie.
 */
export class Witness {
  lies = [];
  counts = { 'statuses with a passing probe': 0, 'statuses with a failing probe': 0 };
  newest = seconds();
  stopped = false;

  constructor({ apis }, publish) {
    const anyOf = (ask) => Promise.any(apis.map(ask)).catch(() => undefined);
    const get = (api, path, parameters) =>
      api.text(path, parameters, { signal: AbortSignal.timeout(10_000) }).then(JSON.parse);
    const send = () => publish(JSON.stringify({ name: 'witness', time: Date.now() / 1000, value: seconds() }));
    const read = async () => {
      const latest = { sensor: 'witness', order: 'desc', limit: 1, start: Date.now() / 1000 - 60 };
      const reply = await anyOf((api) => get(api, '/api/v1/samples', latest));
      this.newest = Math.max(this.newest, reply?.samples[0]?.value ?? 0);
    };
    const judge = async () => {
      const asked = seconds();
      const status = await anyOf((api) => get(api, '/api/v1/reports/status'));
      const passes = status && Object.values(status.probe).every(({ state }) => state === 'passed');
      this.counts[passes ? 'statuses with a passing probe' : 'statuses with a failing probe']++;
      if (!passes) return;
      // Just after a fault, the probe may be through a moment before the witness is.
      const isThrough = () => this.newest > asked - PROMISED_SECONDS;
      for (let tries = 0; tries < 10 && !isThrough(); tries++) await sleep(500);
      if (!isThrough()) this.lies.push(`passing after ${Math.round(asked - this.newest)} s without a sample`);
    };
    const repeat = async (step) => {
      for (; !this.stopped; await sleep(500)) await step();
    };
    this.running = Promise.all([send, read, judge].map(repeat));
  }

  stop() {
    this.stopped = true;
    return this.running;
  }
}
