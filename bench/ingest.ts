import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { ON_COMMAND } from '../archiver/pass.ts';
import { seal } from '../archiver/seal.ts';
import { readStatus } from '../storage/status.ts';
import { withStack } from './stack.ts';
import { randomNumbers } from '../test/support/random.ts';

const SENSORS = 20_000;
const SECONDS = Number(process.env.SKYLOG_BENCH_SECONDS ?? 60);
/** The publisher stays at most this many samples ahead of what is committed. */
const WINDOW = 80_000;

const RUNS = [
  { bus: 'core', batch: 1, target: 90_000 },
  { bus: 'jetstream', batch: 100, target: 90_000 },
  { bus: 'jetstream', batch: 1 },
];

/**
 * One sample of every sensor, as the bytes of the NATS protocol. For each next round the digits of times and values are
 * changed in place, so that the publisher, which shares the machine, costs little.
 */
class Round {
  private readonly random = randomNumbers();
  private readonly levels = Array.from({ length: SENSORS }, () => 40_000 + Math.floor(this.random() * 20_000));
  private readonly places = [];
  private readonly bytes;

  constructor(batch) {
    const messages = [];
    for (let first = 0; first < SENSORS; first += batch) {
      const component = `m${String(Math.floor(first / 400)).padStart(3, '0')}`;
      const body = Array.from(
        { length: batch },
        (_, i) =>
          `{"name":"${component}_sensor_${first + i}","time":@@@@@@@@@@.@@@@@@,"value_ts":@@@@@@@@@@.@@@@@@,"value":@@.@@@,"status":"nominal"}`,
      ).join('\n');
      messages.push(`PUB sensor.archive.${component}.sensor_${first} ${body.length}\r\n${body}\r\n`);
    }
    const text = messages.join('');
    this.places = [...text.matchAll(/@+\.@+/g)].map(({ index }) => index);
    this.bytes = Buffer.from(text);
  }

  at(second) {
    const { places, levels } = this;
    const bytes = Buffer.from(this.bytes);
    const put = (at, width, number) => {
      for (let i = width - 1; i >= 0; i--, number = (number / 10) | 0) bytes[at + i] = 48 + (number % 10);
    };
    for (let sensor = 0; sensor < SENSORS; sensor++) {
      const micros = 5000 + ((this.random() * 2000) | 0);
      const level = (levels[sensor] += ((this.random() * 21) | 0) - 10);
      for (const field of [0, 1]) {
        put(places[sensor * 3 + field], 10, second);
        put(places[sensor * 3 + field] + 11, 6, micros - field * 3000);
      }
      put(places[sensor * 3 + 2], 2, (level / 1000) | 0);
      put(places[sensor * 3 + 2] + 3, 3, level % 1000);
    }
    return bytes;
  }
}

async function measure({ addresses, archive: { db }, peakMegabytes }, batch) {
  const socket = connect(new URL(addresses.nats).port, '127.0.0.1');
  socket
    .on('data', (bytes) => bytes.includes('PING') && socket.write('PONG\r\n'))
    .write('CONNECT {"verbose":false}\r\n');
  const round = new Round(batch);
  let [sent, committed, lastRow, mostUnsealed] = [0, 0, 0, 0];
  const catchUp = async (slack) => {
    for (const deadline = Date.now() + 60_000; sent - committed > slack;) {
      if (Date.now() > deadline) throw new Error(`${sent - committed} samples never arrived`);
      await sleep(25);
      const sql = 'SELECT max(id) AS id, sum(cardinality(sensor_ids)) AS samples FROM samples_buffer WHERE id > $1';
      const [{ id, samples }] = await db.query(sql, [lastRow]);
      if (id) [lastRow, committed] = [id, committed + samples];
    }
  };

  const began = performance.now();
  for (let second = Math.floor(Date.now() / 1000) - 3600; performance.now() - began < SECONDS * 1000; second++) {
    if (!socket.write(round.at(second))) await once(socket, 'drain');
    sent += SENSORS;
    await catchUp(WINDOW);
    if (second % 20 === 0) mostUnsealed = Math.max(mostUnsealed, (await readStatus(db)).buffer.lag);
  }
  await catchUp(0);
  // The clock runs until the last sample is in a frame, so the archiver cannot be left behind.
  await seal(db, ON_COMMAND);
  const seconds = (performance.now() - began) / 1000;
  socket.destroy();
  const { sealed, segments } = await readStatus(db);
  if (sealed.samples + segments.samples !== sent)
    throw new Error(`${sent} samples were sent, but the frames hold ${sealed.samples + segments.samples}`);
  const memory = Object.fromEntries(['bus2db', 'archiver', 'query'].map((name) => [`${name} MB`, peakMegabytes(name)]));
  return { 'samples/s': Math.round(sent / seconds), 'longest seal lag, s': Math.round(mostUnsealed), ...memory };
}

export async function benchIngest(): Promise<void> {
  const rows = {};
  for (const { bus, batch, target } of RUNS) {
    rows[`${bus}, ${batch} a message`] = {
      target: target ?? 'none',
      ...(await withStack(['--bus', bus], (stack) => measure(stack, batch))),
    };
  }
  console.table(rows);
}
