import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COVERED, FIELDS, INTEGRAL, SPREAD, SUM } from '../../../lib/core/buckets/buckets.ts';
import { BucketReducer } from '../../../lib/core/buckets/reducer.ts';
import { extremes } from '../../../lib/core/format/block.ts';
import { compressedColumn, planesOf, scratch } from '../../../lib/core/format/encodings/column.ts';
import { decodeNumbers, draftNumbers } from '../../../lib/core/format/encodings/numbers.ts';
import { Damage } from '../../../lib/core/format/envelope.ts';
import { decodeAns, encodeAns } from '../../../lib/core/format/payload/ans.ts';
import { countBytes } from '../../../lib/core/format/payload/byte-counts.ts';
import { packPlanes } from '../../../lib/core/format/payload/payload.ts';
import { writeFloatList } from '../../../lib/core/json/float-list.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { ByteWriter } from '../../../lib/core/json/writer.ts';
import { kernels, withoutKernels } from '../../../lib/core/kernels/kernels.ts';
import { decodePoints, encodePoints } from '../../../lib/core/outlines/coding.ts';
import { addPoints, Points } from '../../../lib/core/outlines/points.ts';
import { packageFile } from '../../../lib/core/package.ts';
import { Kind, shapeOf } from '../../../lib/core/samples/shape.ts';
import { NumberColumns } from '../../../tools/import/table/numbers.ts';
import { awkwardDouble } from '../../support/arbitraries.ts';
import { randomNumbers, runs } from '../../support/random.ts';

const hexOf = ({ buffer, byteOffset, byteLength }) => Buffer.from(buffer, byteOffset, byteLength).toString('hex');
/** All NaNs count as one, and 0 and -0 as two. */
const textOf = (numbers) => Array.from(numbers, (number) => (Object.is(number, -0) ? '-0' : number)).join();
const seed = fc.integer({ min: 1, max: 1e9 });
/** Kernels work on several rows at once, so the lengths just around their multiples matter. */
const length = fc.oneof(
  fc.integer({ min: 30, max: 70 }),
  fc.integer({ min: 1, max: 900 }),
  fc.constantFrom(8191, 8192),
);

/** Each makes a value of a walk, and of noise between 0 and 1. */
const CURVES = [
  (walk) => walk,
  (walk) => walk / 1000,
  (_, noise) => Math.floor(noise * 2 ** 23),
  (_, noise) => Math.floor(noise * 2 ** 32) - 2 ** 31,
  (_, noise) => Math.floor(noise * 2 ** 20) * 2 ** 28 + Math.floor(noise * 1e9),
  (_, noise) => Math.floor(2 ** (noise * 48)),
  (walk, noise) => Math.fround(walk + noise),
  (walk, noise) => walk * noise,
  (walk) => Math.floor(walk / 200) * 25,
  (walk) => (walk % 7) * Math.PI,
];

const column = fc
  .tuple(seed, length, fc.constantFrom(...CURVES), fc.array(fc.tuple(fc.nat(), awkwardDouble), { maxLength: 3 }))
  .map(([seed, length, curve, outliers]) => {
    const random = randomNumbers(seed);
    let walk = 0;
    const values = Float64Array.from({ length }, () => curve((walk += Math.round(random() * 80 - 40)), random()));
    for (const [at, value] of outliers) values.fill(value, at % length, (at % length) + 1 + (at % 2));
    return values;
  });

const TIMES = [
  (row) => 1_709_251_200 + row,
  (row, noise) => (1_709_251_200e6 + row * 1e6 + Math.floor(noise * 20_000)) / 1e6,
  (row, noise) => 1_709_251_200 + row / 3 + noise / 10,
  (row) => 1_709_251_200 + Math.floor(row / 3) * 7,
  (row, noise) => (row - 200 + noise) * 0.7,
];

const samples = fc
  .tuple(seed, column, fc.constantFrom(...TIMES), fc.constantFrom(0, 0.002, 0.2))
  .map(([seed, value, timeOf, changes]) => {
    const random = randomNumbers(seed);
    let status = 1;
    const shape = Uint8Array.from(value, (number, row) => {
      if (random() < changes) status = Math.floor(random() * 8);
      if (random() >= changes / 4)
        return shapeOf(Number.isInteger(number) ? Kind.Integer : Kind.Float, status, row % 2);
      value[row] = 0;
      return shapeOf(status >= 4 ? Kind.Json : Kind.Absent, status);
    });
    return { length: value.length, time: value.map((_, row) => timeOf(row, random())), shape, value };
  });

function withoutSums({ rows }) {
  return textOf(rows.filter((_, at) => ![SUM, SPREAD, INTEGRAL, COVERED].includes(at % FIELDS)));
}

function bucketsOf(samples, ...grid) {
  const reducer = new BucketReducer(...grid);
  reducer.addSamples(samples);
  return reducer.finish();
}

test('the kernels are there to be tested', () => {
  expect(kernels).toBeDefined();
});

test('a column is drafted alike with and without kernels, and each decodes what either has compressed', async () => {
  const property = fc.asyncProperty(column, fc.constantFrom('quick', 'thorough'), async (values, effort) => {
    const describe = () => ({
      extremes: textOf(Object.values(extremes(values)).map((bound) => bound + 0)),
      drafts: draftNumbers(values, effort).map(({ recipe, planes }) => [recipe, planes.map(hexOf)]),
    });
    expect(describe()).toEqual(await withoutKernels(describe));

    for (const draft of draftNumbers(values, effort)) {
      const compress = () => compressedColumn(draft, effort);
      for (const stored of [await compress(), await withoutKernels(compress)]) {
        const decode = async (room) => {
          const [planes] = await planesOf([stored], room);
          scratch.reset();
          const text = textOf(decodeNumbers(stored.recipe, planes, values.length));
          planes.checkUsedUp();
          return text;
        };
        const decoded = [await decode(scratch), await decode(undefined), await withoutKernels(() => decode(scratch))];
        expect(decoded.filter((text) => text !== textOf(values))).toEqual([]);
      }
    }
  });
  await fc.assert(property, { numRuns: runs(600) });
});

const noise = fc
  .tuple(seed, fc.oneof(length, fc.constant(65_536)), fc.constantFrom(0, 1, 3, 30, 256), fc.constantFrom(1, 4, 60))
  .map(([seed, length, width, skew]) => {
    const random = randomNumbers(seed);
    return Uint8Array.from({ length }, () => seed + random() ** skew * width);
  });

function decoded(code, length) {
  const out = new Uint8Array(length);
  try {
    decodeAns(code, out);
    return hexOf(out);
  } catch (error) {
    if (error instanceof Damage) return 'damaged';
    throw error;
  }
}

test('bytes of any skew come back from their code, and both decoders refuse the same damage', async () => {
  const property = fc.asyncProperty(noise, fc.nat(), fc.integer({ min: 1, max: 255 }), async (bytes, at, flip) => {
    const code = encodeAns(kernels, bytes, countBytes(bytes));
    const changed = code.map((byte, i) => (i === at % code.length ? byte ^ flip : byte));
    const decodeAll = () => [code, changed, code.subarray(0, -1)].map((one) => decoded(one, bytes.length));
    const results = decodeAll();
    expect(results[0]).toBe(hexOf(bytes));
    expect(results[2]).toBe('damaged');
    expect(await withoutKernels(decodeAll)).toEqual(results);
  });
  await fc.assert(property, { numRuns: runs(600) });
});

test('noise is coded to within 2% of its entropy, and repeated noise is still left to zstd', async () => {
  const random = randomNumbers();
  const bytes = Uint8Array.from({ length: 8192 }, () => (random() < 0.9 ? 0 : 1 + random() * 4));
  const entropy = (8192 * (0.469 + 0.1 * 2)) / 8;
  expect((await packPlanes([bytes], false)).length).toBeLessThan(entropy * 1.02 + 32);
  const period = Uint8Array.from({ length: 500 }, () => random() * 256);
  expect((await packPlanes([bytes.map((_, i) => period[i % 500])], false)).length).toBeLessThan(600);
});

test('buckets are the same with and without kernels, to the last bit of their sums', async () => {
  const grid = fc.tuple(fc.constantFrom(0.5, 7, 60, 86, 1e5), fc.constantFrom(0, 0.25), fc.boolean());
  const property = fc.asyncProperty(samples, grid, async (samples, [step, origin, includeBad]) => {
    samples.text = Array.from(samples.shape, () => 'null');
    const plain = await withoutKernels(() => bucketsOf(samples, step, origin, { includeBad }));
    expect(textOf(bucketsOf(samples, step, origin, { includeBad }).rows)).toBe(textOf(plain.rows));
    expect(withoutSums(bucketsOf(samples, step, origin, { includeBad, maySkipSums: true }))).toBe(withoutSums(plain));
  });
  await fc.assert(property, { numRuns: runs(600) });
});

function outlineOf(samples, step) {
  const [byMinute, coarse] = [new Points(), new Points()];
  expect(addPoints(byMinute, samples, 60)).toBe(true);
  addPoints(coarse, byMinute, step, byMinute.weight);
  const frame = { count: samples.length, first: samples.time[0], last: samples.time.at(-1) };
  return { bytes: encodePoints(coarse), frame };
}

function bucketsOfOutline({ bytes, frame }, step) {
  const [points, reducer] = [new Points(kernels?.areas), new BucketReducer(step)];
  decodePoints(bytes, frame, points);
  reducer.addPoints(points);
  return withoutSums(reducer.finish());
}

test('an outline gives the buckets that its samples give, but for the sums', async () => {
  const steps = fc.constantFrom([60, 60], [60, 120], [60, 3600], [300, 300], [300, 900]);
  const property = fc.asyncProperty(samples, steps, async (samples, [outlineStep, step]) => {
    const outline = outlineOf(samples, outlineStep);
    const wanted = withoutSums(bucketsOf(samples, step));
    expect(bucketsOfOutline(outline, step)).toBe(wanted);
    expect(await withoutKernels(() => bucketsOfOutline(outline, step))).toBe(wanted);
  });
  await fc.assert(property, { numRuns: runs(600) });
});

test('an outline that is cut short, or is of another frame, is refused', async () => {
  const [some] = fc.sample(
    samples.filter(({ length }) => length > 100),
    { seed: 1, numRuns: 1 },
  );
  const { bytes, frame } = outlineOf(some, 60);
  const wrong = [
    { bytes: bytes.subarray(0, -1), frame },
    { bytes: Buffer.concat([bytes, Buffer.of(1)]), frame },
    { bytes: Buffer.alloc(bytes.length, 255), frame },
    { bytes, frame: { ...frame, count: frame.count + 1 } },
    { bytes, frame: { ...frame, last: frame.last + 1 } },
  ];
  const refuseAll = () => wrong.forEach((outline) => expect(() => bucketsOfOutline(outline, 60)).toThrow(Damage));
  refuseAll();
  await withoutKernels(refuseAll);
});

test('a list of doubles is written with the digits that JavaScript gives each', async () => {
  const random = randomNumbers();
  const kinds = [
    () => (random() - 0.5) * 2 ** (random() * 44 - 10),
    () => Math.round(random() * 1e7) / 10 ** Math.floor(random() * 9),
    () => Math.fround(random() * 100),
    () => 1.7e9 + random() * 1e8,
    // Each of these lies half-way between two shortest texts.
    () => 1.7e9 + Math.floor(random() * 1e8) / 256,
    () => 2 ** Math.floor(random() * 44 - 9) * (1 + Math.round(random() * 2 - 1) * 2 ** -52),
  ];
  const numbers = Float64Array.from({ length: runs(300_000) }, (_, i) => kinds[i % kinds.length]());
  numbers.set([0, -0, NaN, Infinity, -Infinity, 1e21, 5e-324, 2 ** 32, 2 ** 32 - 1, 999_999_999, 1e9, 0.015625]);
  const wanted = Array.from(numbers, (x) => (Number.isFinite(x) ? floatText(x) : Number.isNaN(x) ? 'null' : `"${x}"`));
  const write = (list) => {
    const out = new ByteWriter();
    writeFloatList(out, list);
    return out.finish().toString();
  };
  for (const text of [write(numbers), await withoutKernels(() => write(numbers))]) {
    const found = text.slice(1, -1).split(',');
    expect(wanted.filter((one, i) => one !== found[i])).toEqual([]);
    expect(found).toHaveLength(wanted.length);
  }
  expect(write(new Float64Array())).toBe('[]');
});

test("a table's row is read, or declined, alike with and without kernels", async () => {
  const cell = fc.oneof(
    { arbitrary: fc.stringMatching(/^-?\d{0,9}[.]?\d{0,8}$/), weight: 9 },
    fc.string({ unit: fc.constantFrom(...'0019-.,;e +é'), maxLength: 4 }),
  );
  let taken = 0;
  const property = fc.asyncProperty(fc.array(cell, { minLength: 1, maxLength: 3 }), async (cells) => {
    const read = () => {
      const columns = new NumberColumns(2, ';', '.'.charCodeAt(0));
      if (!columns.read(`é;${cells.join(';')}`, 2)) return 'declined';
      columns.keep(1);
      taken++;
      return Array.from(columns.take(), ([, { shape, value }]) => [shape[0], value[0]]);
    };
    expect(read()).toEqual(await withoutKernels(read));
  });
  await fc.assert(property, { numRuns: runs(1500), examples: [[['-0.0', '5.']], [['-0', '1']], [['.', '1']]] });
  expect(taken).toBeGreaterThan(0);
});

test('frames are written and read where there is no WebAssembly', () => {
  const script = `
    const { encodeFrames, decodeFrame } = await import(${JSON.stringify(packageFile('dist/lib/core/format/frame.js'))});
    const time = Float64Array.from({ length: 999 }, (_, i) => i);
    const samples = { length: 999, time, value: time.map((i) => (i * i) % 77), shape: new Uint8Array(999).fill(1) };
    for await (const { bytes } of encodeFrames('a', [samples], 'thorough'))
      console.log(typeof WebAssembly, (await decodeFrame(bytes)).samples.value.at(-1));`;
  const flags = ['--jitless', '--input-type=module', '--eval', script];
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8', stdio: 'pipe' })).toBe(
    `undefined ${998 ** 2 % 77}\n`,
  );
});
