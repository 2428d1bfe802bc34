import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { floatText } from '../lib/core/json/numbers.ts';
import { Kind, shapeOf } from '../lib/core/samples/shape.ts';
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

/** Straight into frames. */
export async function writeCurves({ db }, names, start, end, step = 1) {
  const [random, writer] = [randomNumbers(start), new ImportWriter(db)];
  const sample = { time: 0, shape: shapeOf(Kind.Float, 1), value: 0, valueTs: 0, text: '', rest: '' };
  for (const [i, name] of names.entries()) {
    for (let second = start; second < end; second += step) {
      sample.time = microsAt(second, random) / 1e6;
      sample.value = valueAt(second, i, random);
      writer.add(name, sample);
      if (writer.full) await writer.flush();
    }
  }
  await writer.flush();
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
