import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readDocuments } from '../../../lib/core/documents/document.ts';
import { decodeCbor, encodeCbor } from '../../../lib/core/format/cbor.ts';
import { compressedColumn, planesOf } from '../../../lib/core/format/encodings/column.ts';
import { decodeNumbers, draftNumbers } from '../../../lib/core/format/encodings/numbers.ts';
import { Encoding } from '../../../lib/core/format/encodings/recipes.ts';
import { Damage, NewerFormat } from '../../../lib/core/format/envelope.ts';
import { decodeFrame, encodeFrames, openFrame } from '../../../lib/core/format/frame.ts';
import { merge, pieceOf, sortUnique } from '../../../lib/core/samples/merge.ts';
import { documentText } from '../../../lib/core/samples/render.ts';
import { sampleAt } from '../../../lib/core/samples/samples.ts';
import { awkwardDouble, documents, inOrder } from '../../support/arbitraries.ts';
import { runs } from '../../support/random.ts';

const textsOf = (samples) =>
  Array.from({ length: samples.length }, (_, row) => documentText('a', sampleAt(samples, row)));
const parse = (texts) => sortUnique('a', readDocuments(Buffer.from(texts.join('\n'))));

async function collect(iterable) {
  const all = [];
  for await (const one of iterable) all.push(one);
  return all;
}

/** Columns such as instruments make, and then a few awkward values put among them. */
const column = fc
  .tuple(
    fc.array(fc.integer({ min: -40, max: 40 }), { minLength: 1, maxLength: 300, size: 'max' }),
    fc.constantFrom(
      (n) => n,
      (n) => n / 1000,
      (n) => n / 3600,
      (n) => 1.7e9 + n * 0.37,
      (n) => Math.fround(n / 7),
      (n) => Math.sin(n / 1000),
      (n) => (n % 5) * Math.PI,
      (n) => Math.floor(n / 300) / 3,
      (n) => n * 2 ** 43,
      (_, step) => step * 2 ** 47 + 1,
      (_, step) => Math.tan(step) * 10 ** step,
      () => 7.25,
    ),
    fc.array(fc.tuple(fc.nat(), awkwardDouble), { maxLength: 3 }),
  )
  .map(([steps, shape, outliers]) => {
    let walk = 0;
    const values = Float64Array.from(steps, (step) => shape((walk += step), step));
    for (const [at, value] of outliers) values[at % values.length] = value;
    return values;
  });

test('every encoding gives back every double, bit for bit', async () => {
  const used = new Set();
  const property = fc.asyncProperty(
    column,
    fc.constantFrom('quick', 'thorough'),
    fc.boolean(),
    async (values, effort, timed) => {
      const times = timed ? values.map((value, i) => (Math.abs(value) < 7e9 ? value + (i % 2) / 4 : i)) : undefined;
      for (const draft of draftNumbers(values, effort, times)) {
        const stored = decodeCbor(encodeCbor(await compressedColumn(draft, effort)));
        const [planes] = await planesOf([stored]);
        expect([...decodeNumbers(stored.recipe, planes, values.length, { times })]).toEqual([...values]);
        used.add(draft.recipe[0]);
      }
    },
  );
  await fc.assert(property, { numRuns: runs(3000) });
  expect([...used].sort()).toEqual(Object.values(Encoding).filter((tag) => tag !== Encoding.Indexed));
});

const crowded = fc.array(
  documents(
    fc.constant('a'),
    fc.nat(60).map((n) => 1.7e9 + n / 10),
  ),
  { minLength: 1, maxLength: 80, size: 'max' },
);

test('a frame gives back any documents', async () => {
  const property = fc.asyncProperty(crowded, fc.constantFrom('quick', 'thorough'), async (list, effort) => {
    const [frame] = await collect(encodeFrames('a', [parse(list.map(({ written }) => written))], effort));
    const { name, samples } = await decodeFrame(frame.bytes);
    expect([name, ...textsOf(samples)]).toEqual(['a', ...inOrder(list).map(({ canonical }) => canonical)]);
  });
  await fc.assert(property, { numRuns: runs(300) });
});

test('a merge of overlapping pieces is sorted and has no duplicates, in either order', async () => {
  const property = fc.asyncProperty(crowded, fc.array(fc.tuple(fc.nat(80), fc.nat(30))), async (list, windows) => {
    const sorted = inOrder(list).map(({ canonical }) => canonical);
    const parts = [
      ...sorted.map((text) => [text]),
      ...windows.map(([from, length]) => sorted.slice(from, from + length)),
    ];
    const pieces = parts.filter((part) => part.length).map((part) => pieceOf(parse(part)));
    expect((await collect(merge('a', pieces, 'asc'))).flatMap(textsOf)).toEqual(sorted);
    expect((await collect(merge('a', pieces, 'desc'))).flatMap(textsOf)).toEqual(sorted.toReversed());
  });
  await fc.assert(property, { numRuns: runs(150) });
});

test('one huge, tiny or wide value changes no other in its block', async () => {
  const outliers = { 10: '1.7976931348623157e+308', 9000: '5e-324', 9001: '18446744073709551615', 20_000: '-0.0' };
  const texts = Array.from(
    { length: 25_000 },
    (_, i) => `{"name":"a","time":${i}.0,"value":${outliers[i] ?? `${i % 97}.25`}}`,
  );
  const [frame] = await collect(encodeFrames('a', [parse(texts)], 'thorough'));
  expect(openFrame(frame.bytes).blocks).toHaveLength(4);
  expect(textsOf((await decodeFrame(frame.bytes)).samples)).toEqual(texts);
});

test('a frame that is cut or flipped anywhere is never read', async () => {
  const [{ bytes }] = await collect(
    encodeFrames('a', [parse(['{"name":"a","time":1,"value":"x"}', '{"name":"a","time":2,"value":2.5}'])], 'quick'),
  );
  expect(bytes.toString('latin1', 0, 3)).toBe('\x1d\x1fS');
  for (let at = 0; at < bytes.length; at++) {
    await expect(decodeFrame(bytes.subarray(0, at))).rejects.toThrow(Damage);
    for (let bit = 0; bit < 8; bit++) {
      const flipped = bytes.map((byte, i) => (i === at ? byte ^ (1 << bit) : byte));
      // The checksum does not cover the version, so a higher one has to be believed.
      await expect(decodeFrame(flipped)).rejects.toThrow(at === 11 && flipped[at] > 2 ? NewerFormat : Damage);
    }
  }
});
