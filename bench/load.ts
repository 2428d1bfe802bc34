import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { randomNumbers } from '../test/support/random.ts';

export const SECONDS = Number(process.env.SKYLOG_BENCH_SECONDS ?? 120);
/** The publisher stays at most this many samples ahead of what is committed. */
const WINDOW = 80_000;
const PART = 5000;
const SLICES = 6;

/** The four digits of each number, as one word. */
const DIGITS = Uint32Array.from({ length: 10_000 }, (_, n) => Buffer.from(String(n).padStart(4, '0')).readUInt32BE());
const ZERO_TO_POINT = 2 << 24;

export const loadName = (sensor) => `m${String(Math.floor(sensor / 400)).padStart(3, '0')}_sensor_${sensor}`;

/**
 * One sample of each of some sensors, as the bytes of the NATS protocol. For each next round the digits of times and
 * values are changed in place, so that the publisher, which shares the machine, costs little.
 */
class Part {
  private readonly random;
  private readonly levels;
  private readonly places;
  private readonly bytes;

  constructor(start, batch) {
    this.random = randomNumbers(start + 1);
    this.levels = Array.from({ length: PART }, () => 40_000 + Math.floor(this.random() * 20_000));
    let text = '';
    for (let first = start; first < start + PART; first += batch) {
      const fields = '"time":@@@@@@@@@@.00@@@@,"value_ts":@@@@@@@@@@.00@@@@,"value":@@.@@@,"status":"nominal"';
      const body = Array.from({ length: batch }, (_, i) => `{"name":"${loadName(first + i)}",${fields}}`).join('\n');
      text += `PUB sensor.archive.${loadName(first).replace('_', '.')} ${body.length}\r\n${body}\r\n`;
    }
    this.places = [...text.matchAll(/@+\.0*@+/g)].map(({ index }) => index);
    this.bytes = Buffer.from(text);
  }

  /** The socket must have taken the round before. */
  at(second) {
    const { places, levels, bytes } = this;
    const view = new DataView(bytes.buffer, bytes.byteOffset);
    const seconds = Buffer.from(String(second));
    const [head, middle, tail] = [0, 4, 6].map((at) => seconds.readUInt32BE(at));
    const putTime = (at, micros) => {
      view.setUint32(at, head);
      view.setUint32(at + 4, middle);
      view.setUint32(at + 6, tail);
      view.setUint32(at + 13, DIGITS[micros]);
    };
    for (let sensor = 0; sensor < PART; sensor++) {
      const micros = 5000 + ((this.random() * 2000) | 0);
      const level = (levels[sensor] += ((this.random() * 21) | 0) - 10);
      putTime(places[sensor * 3], micros);
      putTime(places[sensor * 3 + 1], micros - 3000);
      view.setUint16(places[sensor * 3 + 2], DIGITS[(level / 1000) | 0]);
      view.setUint32(places[sensor * 3 + 2] + 2, DIGITS[level % 1000] - ZERO_TO_POINT);
    }
    return bytes;
  }
}

/**
 * Publishes as fast as `committed()` follows, or at `rate`, and then waits for `finish`.
 * Gives samples a second over all that time, and in each of a few slices of it.
 */
export async function publishLoad(
  natsUrl,
  { batch, sensors = 20_000, seconds = SECONDS, rate = Infinity, committed, finish },
) {
  const parts = Array.from({ length: sensors / PART }, (_, i) => new Part(i * PART, batch));
  const socket = connect(new URL(natsUrl).port, '127.0.0.1');
  socket
    .on('data', (bytes) => bytes.includes('PING') && socket.write('PONG\r\n'))
    .write('CONNECT {"verbose":false}\r\n');
  let [sent, known, second] = [0, 0, Math.floor(Date.now() / 1000) - 3600];
  const catchUp = async (slack) => {
    for (const deadline = Date.now() + 120_000; sent - known > slack; known = await committed()) {
      if (Date.now() > deadline) throw new Error(`${sent - known} samples never arrived`);
      await sleep(25);
    }
  };
  const send = async () => {
    const part = (sent / PART) % parts.length;
    if (!socket.write(parts[part].at(part === 0 ? ++second : second))) await once(socket, 'drain');
    sent += PART;
    await catchUp(WINDOW);
  };
  // Every sensor is known before the clock starts.
  while (sent < sensors) await send();
  await catchUp(0);

  const began = performance.now();
  const elapsed = () => (performance.now() - began) / 1000;
  const slices = [];
  for (let slice = 1; slice <= SLICES; slice++) {
    const [from, before] = [elapsed(), known];
    while (elapsed() < (seconds * slice) / SLICES) {
      await send();
      const early = (sent - sensors) / rate - elapsed();
      if (early > 0) await sleep(early * 1000);
    }
    known = await committed();
    slices.push((known - before) / (elapsed() - from));
  }
  await catchUp(0);
  await finish?.(sent);
  socket.destroy();
  return { rate: (sent - sensors) / elapsed(), slices };
}
