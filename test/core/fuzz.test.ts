import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeCbor } from '../../core/cbor.ts';
import { DocumentReader, readDocuments } from '../../core/document.ts';
import { CONTROL, Damage, wrap } from '../../core/envelope.ts';
import { SkylogError } from '../../core/errors.ts';
import { decodeFrame, encodeFrames } from '../../core/frame.ts';
import { decodeManifest } from '../../core/manifest.ts';
import { sortUnique } from '../../core/merge.ts';
import { splitMessage } from '../../core/message.ts';
import { framesIn } from '../../core/object.ts';
import { Refusal } from '../../core/rejects.ts';
import { documentText } from '../../core/render.ts';
import { parseTarget } from '../../query/graphite/parse.ts';
import { EXAMPLES } from '../graphite/targets.ts';
import { documents } from '../support/arbitraries.ts';
import { range } from '../support/archive.ts';
import { OBSERVATORY, skylogWith } from '../support/graphite.ts';
import { randomNumbers, SEEDS } from '../support/random.ts';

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
  for (let round = 0; round < 4000 * ROUNDS; round++) {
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
  expect(Math.min(seen.accepted, seen.refused)).toBeGreaterThan(1000);
});

test.each(SEEDS)(
  'a mangled frame is refused as damage; under a right checksum, it may also decode (seed %i)',
  async (seed) => {
    const random = randomNumbers(seed);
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
    ];
    const frames = [];
    for (const texts of lists)
      for await (const { bytes } of encodeFrames(
        'a',
        [sortUnique('a', readDocuments(Buffer.from(texts.join('\n'))))],
        'thorough',
      ))
        frames.push(bytes);
    const odd = [-1, 0, 1, 7, 0.5, NaN, 2 ** 31, 2 ** 53, null, 'x', [], [[]], new Uint8Array(3)];
    const twist = (node) => {
      const at = Math.floor(random() * node.length);
      const descend = Array.isArray(node[at]) && node[at].length > 0 && random() < 0.9;
      return node.with(at, descend ? twist(node[at]) : odd[Math.floor(random() * odd.length)]);
    };
    const failure = (promise) =>
      promise.then(
        () => undefined,
        (error) => (error instanceof Damage ? 'damage' : error),
      );
    for (let round = 0; round < 1500 * ROUNDS; round++) {
      const frame = frames[round % frames.length];
      const mangled = mutate(frame, random, ['\x1d\x1fS']);
      if (!mangled.equals(frame))
        expect([await failure(decodeFrame(mangled)), await failure(decodeManifest(mangled))]).toEqual([
          'damage',
          'damage',
        ]);
      const forged = wrap(CONTROL.frame, twist(decodeCbor(frame.subarray(16))));
      expect([undefined, 'damage']).toContain(await failure(decodeFrame(forged)));
      expect(framesIn(Buffer.concat([forged, mangled]))).toHaveProperty('findings');
    }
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
  for (let round = 0; round < 3000 * ROUNDS; round++) {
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
  expect(parsed).toBeGreaterThan(300);
});
