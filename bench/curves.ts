import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { archiveNow } from '../archiver/commands.ts';
import { floatText } from '../lib/core/json/numbers.ts';
import { Kind, shapeOf } from '../lib/core/samples/shape.ts';
import { DAY, HOUR } from '../lib/core/time/time.ts';
import { ImportWriter } from '../lib/storage/write/import-writer.ts';
import { randomNumbers } from '../test/support/random.ts';
import { range } from './figures.ts';

// Slow curves with noise, to four decimals, at times that jitter by milliseconds and are given in microseconds.

/** 2024-03-01T00:00:00Z. */
export const T0 = 1_709_251_200;
export const dish = (i) => `m${String(i).padStart(3, '0')}`;
export const POINTING = range(64).flatMap((i) => [`${dish(i)}_pos_azim`, `${dish(i)}_pos_elev`]);

const microsAt = (second, random) => second * 1e6 + 1000 + Math.floor(random() * 20_000);
const valueAt = (second, curve, random) =>
  Math.round(450_000 + 400_000 * Math.sin(second / 9000 + curve) + random() * 20) / 1e4;

/** The curve that a list of sensors has at `place`, with times of its own. The same arguments give the same samples. */
export function curveOf(place, start, end, step = 1) {
  const random = randomNumbers(start + place * 1_000_003);
  const length = Math.ceil((end - start) / step);
  const [time, value] = [new Float64Array(length), new Float64Array(length)];
  for (let row = 0; row < length; row++) {
    time[row] = microsAt(start + row * step, random) / 1e6;
    value[row] = valueAt(start + row * step, place, random);
  }
  return { length, time, value, shape: new Uint8Array(length).fill(shapeOf(Kind.Float, 1)) };
}

/** Cuts a range into parts of at most a day's worth of samples. */
export function* partsOf(start, end, step = 1) {
  for (let from = start; from < end; from += DAY * step) yield [from, Math.min(end, from + DAY * step)];
}

/** Straight into frames. */
export async function writeCurves({ db }, names, start, end, step = 1) {
  const writer = new ImportWriter(db);
  for (const [place, name] of names.entries()) {
    for (const [from, to] of partsOf(start, end, step)) {
      writer.addAll(name, curveOf(place, from, to, step));
      if (writer.full) await writer.flush();
    }
  }
  await writer.flush();
}

/**
 * Writes the 24 hours from `start` as a running archive has them: hourly segments, then a pack a minute, and the last
 * minute in the buffer. It returns the ranges that it gave to `curveOf`.
 */
export async function writeRecentDay({ archive, api }, names, start) {
  const hours = range(23).map((hour) => [start + hour * HOUR, start + (hour + 1) * HOUR]);
  const minutes = range(60).map((minute) => [start + 23 * HOUR + minute * 60, start + 23 * HOUR + (minute + 1) * 60]);
  for (const hour of hours) {
    await writeCurves(archive, names, ...hour);
    await archiveNow(archive);
  }
  for (const minute of minutes.slice(0, -1)) await writeCurves(archive, names, ...minute);
  const lastMinute = names.map((_, place) => curveOf(place, ...minutes.at(-1)));
  for (const row of range(60)) {
    const documents = lastMinute.map(
      ({ time, value }, place) =>
        `{"name":"${names[place]}","time":${time[row]},"value":${floatText(value[row])},"status":"nominal"}`,
    );
    await api.post('/api/v1/samples', documents.join('\n'));
  }
  return [...hours, ...minutes];
}

/** Each gives a number from its element's level and from Gaussian noise of deviation 1. */
export const NOISES = {
  '1% noise': (level, noise) => level * (1 + noise / 100),
  '10% noise': (level, noise) => level * (1 + noise / 10),
  'Only noise, about zero': (_, noise) => noise,
};

/**
 * Arrays of float32, printed as doubles, straight into frames. Each element has a level of its own, which drifts by a
 * tenth. Without a `length`, each value is one such number.
 */
export async function writeArrays({ db }, name, start, end, { length, step, noise = NOISES['1% noise'] }) {
  const [random, writer] = [randomNumbers(start), new ImportWriter(db)];
  const gaussian = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const levels = range(length ?? 1).map((i) => 150 + 100 * Math.sin(i / 40) + 20 * random());
  const shape = shapeOf(length ? Kind.Json : Kind.Float, 1);
  for (let second = start; second < end; second += step) {
    const drift = 1 + Math.sin(second / 9000) / 10;
    const numbers = levels.map((level) => Math.fround(noise(level * drift, gaussian())));
    const value = length ? { value: 0, text: `[${numbers.map(floatText)}]` } : { value: numbers[0], text: '' };
    writer.add(name, { time: microsAt(second, random) / 1e6, shape, valueTs: 0, rest: '', ...value });
    if (writer.full) await writer.flush();
  }
  await writer.flush();
}

/** From T0, a row a second: its time in microseconds, and the text of each value. */
export function* rowsOfCurves(names, seconds) {
  const random = randomNumbers(T0);
  for (let second = T0; second < T0 + seconds; second++)
    yield [microsAt(second, random), ...names.map((_, i) => valueAt(second, i, random).toFixed(4))];
}

export function writeWideCsv(path, names, seconds) {
  function* pieces() {
    let text = `time_us,${names}\n`;
    for (const row of rowsOfCurves(names, seconds)) if ((text += `${row}\n`).length > 1e6) text = (yield text) ?? '';
    yield text;
  }
  return pipeline(pieces(), createWriteStream(path));
}
