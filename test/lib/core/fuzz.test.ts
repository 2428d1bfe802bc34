import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DocumentReader, readDocuments } from '../../../lib/core/documents/document.ts';
import { splitMessage } from '../../../lib/core/documents/message.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { SkylogError } from '../../../lib/core/errors.ts';
import { decodeCbor } from '../../../lib/core/format/cbor.ts';
import { CONTROL, Damage, wrap } from '../../../lib/core/format/envelope.ts';
import { decodeFrame, encodeFrames, openFrame } from '../../../lib/core/format/frame.ts';
import { decodeManifest } from '../../../lib/core/format/manifest.ts';
import { framesIn } from '../../../lib/core/format/object.ts';
import { sortUnique } from '../../../lib/core/samples/merge.ts';
import { documentText } from '../../../lib/core/samples/render.ts';
import { withStoredShapes } from '../../../lib/core/samples/respelled.ts';
import { sampleAt, slice } from '../../../lib/core/samples/samples.ts';
import { isNumeric, kindOf, statusOf } from '../../../lib/core/samples/shape.ts';
import { parseTarget } from '../../../query/api/graphite/parse.ts';
import { EXAMPLES } from '../../query/api/graphite/targets.ts';
import { documents } from '../../support/arbitraries.ts';
import { range } from '../../support/archive.ts';
import { OBSERVATORY, skylogWith } from '../../support/graphite.ts';
import { randomNumbers, runs, SEEDS } from '../../support/random.ts';
import { documentOf, valueMakers } from '../../support/structured.ts';

const ROUNDS = Number(process.env.SKYLOG_TEST_FUZZ ?? 1);

/** Cuts, repeats, flips and splices, with `pieces` that the grammar knows. */
function mutate(bytes, random, pieces) {
  const below = (count) => Math.floor(random() * count);
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const [at, length] = [below(bytes.length + 1), below(8)];
    const inserts = [
      [],
      [below(256)],
      pieces[below(pieces.length)],
      bytes.subarray(below(bytes.length)).subarray(0, 20),
    ];
    bytes = Buffer.concat([
      bytes.subarray(0, at),
      Buffer.from(inserts[below(4)]),
      bytes.subarray(at + below(2) * length),
    ]);
  }
  return bytes;
}

const someDocuments = (seed) =>
  fc.sample(fc.array(documents(fc.constant('a'), fc.nat(5000)), { minLength: 1, maxLength: 60, size: 'max' }), {
    seed,
    numRuns: 40,
  });

test.each(SEEDS)('a mangled message gives documents that read back the same, or named refusals (seed %i)', (seed) => {
  const [random, lists, reader] = [randomNumbers(seed), someDocuments(seed), new DocumentReader()];
  const seen = { accepted: 0, refused: 0 };
  for (let round = 0; round < runs(4000) * ROUNDS; round++) {
    const text = lists[round % lists.length]
      .slice(0, 3)
      .map(({ written }) => written)
      .join('\n');
    splitMessage(
      mutate(Buffer.from(text), random, [
        '"',
        '\\',
        '\\u',
        '{',
        '}',
        '[',
        ']',
        ',',
        ':',
        '\n',
        'NaN',
        '-',
        'e999',
        '\0',
      ]),
      {
        read: (cursor) => documentText(reader.read(cursor).name(cursor), reader),
        accept(canonical) {
          seen.accepted++;
          splitMessage(Buffer.from(canonical), {
            read: (cursor) => documentText(reader.read(cursor).name(cursor), reader),
            accept: (again) => again === canonical || expect.fail(`${canonical} became ${again}`),
            reject: (refusal) => expect.fail(`${canonical}: ${refusal.message}`),
          });
        },
        reject: (refusal) => (seen.refused += Number(refusal instanceof Refusal || expect.fail(refusal))),
      },
    );
  }
  expect(Math.min(seen.accepted, seen.refused)).toBeGreaterThan(runs(1000));
});

/** Frames of every encoding, and of split documents. */
async function someFrames(seed, random) {
  const curves = [
    (i) => i / 8,
    (i) => Math.sin(i),
    (i) => Math.fround(i / 7),
    (i) => (i >> 5) * Math.PI,
    (i) => (i % 5) * Math.E,
  ];
  const lists = [
    ...someDocuments(seed)
      .slice(0, 10)
      .map((list) => list.map(({ written }) => written)),
    ...curves.map((curve) =>
      range(600).map((i) => JSON.stringify({ name: 'a', time: i + random() / 9, value: curve(i), value_ts: i })),
    ),
    ...['short', 'ragged', 'changing', 'smooth'].map((family) => {
      const make = valueMakers(random)[family];
      return range(40).map((i) => documentOf(random, 'a', i, make(i)).canonical);
    }),
  ];
  const frames = [];
  for (const texts of lists) {
    const samples = sortUnique('a', readDocuments(Buffer.from(texts.join('\n'))));
    for await (const { bytes } of encodeFrames('a', [samples], 'thorough')) frames.push(bytes);
  }
  return frames;
}

const isRefusal = (error) => error instanceof Damage || /needs a newer Skylog/.test(error.message);

test.each(SEEDS)('a mangled frame is refused, and the frames before it are found (seed %i)', async (seed) => {
  const random = randomNumbers(seed);
  const frames = await someFrames(seed, random);
  for (let round = 0; round < runs(1500) * ROUNDS; round++) {
    const frame = frames[round % frames.length];
    const mangled = mutate(frame, random, ['\x1d\x1fS']);
    if (mangled.equals(frame)) continue;
    await expect(decodeFrame(mangled)).rejects.toSatisfy(isRefusal);
    await expect(decodeManifest(mangled)).rejects.toSatisfy(isRefusal);

    const sound = frames[(round + 1) % frames.length];
    const { frames: found, findings, newer = [] } = framesIn(Buffer.concat([sound, mangled]));
    // Bytes that were put after a frame's end leave the frame itself whole.
    const whole = mangled.subarray(0, frame.length).equals(frame) ? [sound, frame] : [sound];
    expect(found.map(({ bytes }) => bytes.toString('hex'))).toEqual(whole.map((bytes) => bytes.toString('hex')));
    const firstBadByte = whole.reduce((sum, { length }) => sum + length, 0);
    expect([...newer, ...findings][0]).toMatch(`at byte ${firstBadByte}, `);
  }
});

const textsOf = (name, samples) => range(samples.length).map((row) => documentText(name, sampleAt(samples, row)));

/** Queries trust a block's header in place of its rows, so it must be true of them. */
function expectTrueHeader(block, samples) {
  const { length, time, shape, value } = withStoredShapes(samples);
  const numbers = [...value].filter((one, row) => isNumeric(kindOf(shape[row])) && !Number.isNaN(one));
  const statuses = shape.reduce((bits, one) => bits | (1 << statusOf(one)), 0);
  const bounds = numbers.length ? [Math.min(...numbers) + 0, Math.max(...numbers) + 0] : [null, null];
  const header = [block.count, block.first, block.last, block.statuses, block.min, block.max];
  expect(header).toEqual([length, time[0] + 0, time[length - 1] + 0, statuses, ...bounds]);
}

test.each(SEEDS)(
  'a frame that is forged under a right checksum is refused, or gives documents, in order, as its headers say (seed %i)',
  async (seed) => {
    const random = randomNumbers(seed);
    const frames = await someFrames(seed, random);
    const odd = [-1, 0, 1, 7, 8, 0.5, NaN, 2 ** 31, 2 ** 53, null, 'x', [], [[]], new Uint8Array(3)];
    const twist = (node) => {
      const at = Math.floor(random() * node.length);
      const descend = Array.isArray(node[at]) && node[at].length > 0 && random() < 0.9;
      return node.with(at, descend ? twist(node[at]) : odd[Math.floor(random() * odd.length)]);
    };
    const seen = { refused: 0, decoded: 0 };
    for (let round = 0; round < runs(3000) * ROUNDS; round++) {
      const forged = wrap(CONTROL.frame, twist(decodeCbor(frames[round % frames.length].subarray(16))));
      // A restore enters in the catalog what `framesIn` says of a frame, without decoding it.
      const { frames: found, findings, newer = [] } = framesIn(forged);
      expect(found.length + findings.length + newer.length).toBe(1);
      for (const { count, first, last } of found)
        expect([Number.isInteger(count) && count > 0, typeof first, first <= last]).toEqual([true, 'number', true]);

      const decoded = await decodeFrame(forged).catch((error) => void expect(error).toSatisfy(isRefusal));
      seen[decoded ? 'decoded' : 'refused']++;
      if (!decoded) continue;
      const { name, samples } = decoded;
      const texts = textsOf(name, samples);
      const published = readDocuments(Buffer.from(texts.join('\n')));
      expect(textsOf(name, published)).toEqual(texts);
      expect(published.time).toEqual(published.time.toSorted());
      expect(found).toMatchObject([{ name, count: texts.length }]);
      let row = 0;
      for (const block of openFrame(forged).blocks) {
        expectTrueHeader(block, slice(published, row, row + block.count));
        row += block.count;
      }
    }
    expect(Math.min(seen.refused, seen.decoded)).toBeGreaterThan(runs(100));
  },
);

test.each(SEEDS)('a mangled Graphite target is answered, or refused with a 400 (seed %i)', async (seed) => {
  const { graphite } = await skylogWith(OBSERVATORY);
  const random = randomNumbers(seed);
  const pieces = [
    '(',
    ')',
    ',',
    '"',
    "'",
    '\\',
    '{',
    '}',
    '[',
    ']',
    '|',
    '=',
    '*',
    '-',
    '0',
    '99999999999',
    'inf',
    'none',
    '1e-9',
    '__proto__',
  ];
  let parsed = 0;
  for (let round = 0; round < runs(3000) * ROUNDS; round++) {
    const example = EXAMPLES[round % EXAMPLES.length].replace(/\b[rwe]\.[\w*]+(\.[\w*]+)?/g, 'obs.dome.*');
    const target = String(mutate(Buffer.from(example), random, pieces));
    try {
      parseTarget(target);
    } catch (error) {
      expect(error, target).toBeInstanceOf(SkylogError);
      continue;
    }
    const reply = await graphite.reply(target, { step: 10 });
    expect([200, 400], `${target}: ${JSON.stringify(await reply.json())}`).toContain(reply.status);
    parsed++;
  }
  expect(parsed).toBeGreaterThan(runs(300));
});
