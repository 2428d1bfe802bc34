import { setTimeout as sleep } from 'node:timers/promises';
import { jetstream } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { DAY } from '../../lib/core/time/time.ts';
import { range, T0 } from '../support/archive.ts';

export const SENSORS = range(40).map((i) => `s${i}`);
const BATCH = 40;

/** Each sensor's nth sample, in canonical form. They go to three past days in turn, so that most are late. */
const documentOf = (name, n) =>
  `{"name":"${name}","status":"nominal","time":${T0 + (n % 3) * DAY + Math.floor(n / 3) + 0.25},"value":${n}.5}`;

/** Writes over both ways and reads from both query processes, and keeps account of every sample. */
export class Load {
  /** By sensor: how many were sent, and which of them must be in every reply from now on. */
  sent = new Map(SENSORS.map((name) => [name, 0]));
  owed = new Map(SENSORS.map((name) => [name, new Set()]));
  counts = { 'acknowledged over NATS': 0, 'acknowledged over HTTP': 0, 'right replies': 0, 'clear failures': 0 };
  wrongs = [];
  stopped = false;

  constructor(
    readonly site,
    readonly random,
  ) {}

  pick = (items) => items[Math.floor(this.random() * items.length)];

  async start() {
    const options = { ...connectionOptions(this.site.nats.url, 'load'), waitOnFirstConnect: true };
    this.connection = await connect(options);
    const stream = jetstream(this.connection, { timeout: 1500 });
    const post = (body) =>
      this.pick(this.site.apis).text(
        '/api/v1/samples',
        {},
        { method: 'POST', body, signal: AbortSignal.timeout(20_000) },
      );
    const loops = [
      () => this.write('NATS', (body) => stream.publish('sensor.archive.site.all', body)),
      () => this.write('HTTP', post),
      () => this.read(this.pick(this.site.apis), this.pick(SENSORS)),
    ];
    this.running = Promise.all(
      loops.map(async (step) => {
        for (; !this.stopped; await sleep(150)) await step();
      }),
    );
  }

  async stop() {
    this.stopped = true;
    await this.running;
    await this.connection.close();
  }

  /** Sends again until it is acknowledged, as a publisher should. */
  async write(way, send) {
    const batch = range(BATCH).map(() => {
      const name = this.pick(SENSORS);
      return [name, this.sent.set(name, this.sent.get(name) + 1).get(name) - 1];
    });
    const body = batch.map(([name, n]) => documentOf(name, n)).join('\n');
    while (!(await send(body).catch(() => undefined))) await sleep(200);
    this.counts[`acknowledged over ${way}`] += BATCH;
    if (way === 'HTTP') for (const [name, n] of batch) this.owed.get(name).add(n);
    else this.lastOnBus = batch[0];
  }

  /** Resolves with the samples, if the reply was right, and with nothing if it failed clearly. */
  async read(api, name, owed = [...this.owed.get(name)]) {
    let reply, text;
    try {
      reply = await api.request(
        '/api/v1/samples',
        { match: `^${name}$`, format: 'ndjson' },
        { signal: AbortSignal.timeout(30_000) },
      );
      text = await reply.text();
    } catch {
      return void this.counts['clear failures']++;
    }
    if (!reply.ok) {
      if (!/"code":"(unavailable|damaged_data)"/.test(text)) this.wrongs.push(`${name}: ${reply.status} ${text}`);
      return void this.counts['clear failures']++;
    }
    const lines = text.split('\n').slice(0, -1);
    const numbers = lines.map((line) => Math.floor(JSON.parse(line).value));
    const found = new Set(numbers);
    const faults = {
      changed: lines.filter((line, i) => numbers[i] >= this.sent.get(name) || line !== documentOf(name, numbers[i]))
        .length,
      doubled: lines.length - found.size,
      lost: owed.filter((n) => !found.has(n)).length,
    };
    if (Object.values(faults).some(Boolean)) this.wrongs.push(`${name}: ${JSON.stringify(faults)}`);
    else this.counts['right replies']++;
    for (const n of found) this.owed.get(name).add(n);
    return found;
  }
}
