import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readDocuments } from '../../lib/core/documents/document.ts';
import { encodeFrames, openFrame } from '../../lib/core/format/frame.ts';
import { JsonCursor } from '../../lib/core/json/cursor.ts';
import { sortUnique } from '../../lib/core/samples/merge.ts';
import { awkwardDouble, documents, floatText, inOrder } from '../support/arbitraries.ts';
import { ROOT } from '../support/checkout.ts';
import { fileOf } from '../support/import.ts';
import { hasPython, PYTHON } from '../support/installed.ts';
import { CONTENT } from './content.ts';

const canRead = hasPython('cbor2', 'zstandard');

const run = (...paths) =>
  spawnSync(PYTHON, [join(ROOT, 'ops/read_frames.py'), ...paths], { encoding: 'utf8', maxBuffer: Infinity });

function read(...paths) {
  const { status, stdout, stderr } = run(...paths);
  return {
    status,
    stderr,
    texts: stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => new JsonCursor(Buffer.from(line)).value(0)),
  };
}

async function frameOf(name, texts, effort = 'quick') {
  const samples = sortUnique(name, readDocuments(Buffer.from(texts.join('\n'))));
  return (await encodeFrames(name, [samples], effort).next()).value.bytes;
}

test.runIf(canRead)('Python reads the frozen store, with both layouts and every encoding', () => {
  const store = join(import.meta.dirname, 'version-1/store');
  const paths = readdirSync(store, { recursive: true }).filter((path) => /^(days|groups|segments)\/.*\//.test(path));
  const { status, stderr, texts } = read(...paths.map((path) => join(store, path)));
  expect([status, stderr]).toEqual([0, '']);
  expect(texts.sort()).toEqual([CONTENT.single, CONTENT.grouped, CONTENT.evicted, CONTENT.shipped].flat().sort());
});

test.runIf(canRead)('Python reads any documents as they are written today', async () => {
  const times = fc.nat(60).map((n) => -1e9 + n / 10);
  const lists = fc.sample(fc.array(documents(fc.constant('é'), times), { minLength: 1, maxLength: 80, size: 'max' }), {
    numRuns: 60,
    seed: 1,
  });
  const frames = await Promise.all(
    lists.map((list, i) =>
      frameOf(
        'é',
        list.map(({ written }) => written),
        i % 2 ? 'quick' : 'thorough',
      ),
    ),
  );
  expect(read(fileOf(Buffer.concat(frames)))).toEqual({
    status: 0,
    stderr: '',
    texts: lists.flatMap(inOrder).map(({ canonical }) => canonical),
  });
});

test.runIf(canRead)('Python reports a frame that is cut or flipped anywhere, and reads the next', async () => {
  const texts = ['{"name":"a","time":1.0,"value":2.5}', '{"name":"b","time":2.0}'];
  const [frame, next] = [await frameOf('a', [texts[0]]), await frameOf('b', [texts[1]])];
  const damaged = [...frame.keys()].flatMap((at) => [frame.subarray(0, at || 1), frame.with(at, frame[at] ^ 1)]);
  const found = read(...damaged.map((bytes) => fileOf(Buffer.concat([bytes, next]))));
  expect([found.status, found.texts]).toEqual([1, damaged.map(() => texts[1])]);
  expect(found.stderr.match(/the frame at byte 0 /g)).toHaveLength(damaged.length);
});

test.runIf(canRead).each([0, 3, 255])('Python reports a frame of version %i, and reads the next', async (version) => {
  const text = '{"name":"a","time":1.0,"value":2.5}';
  const frame = await frameOf('a', [text]);
  const versionOffset = 11;
  expect(read(fileOf(Buffer.concat([frame.with(versionOffset, version), frame])))).toEqual({
    status: 1,
    stderr: expect.stringContaining('the frame at byte 0 is not a Skylog frame of version 1 or 2'),
    texts: [text],
  });
});

const listOf = (length, make) => Array.from({ length }, (_, i) => make(i));
const arrayText = (length, make) => `[${listOf(length, make).join()}]`;

const NOISE = fc.sample(fc.noBias(fc.nat(1e6)), { numRuns: 1000, seed: 1 });
/** Smooth within a row and unrelated to the next row, so that axis 0 is the smaller. */
const smoothInRow = (row, place) => NOISE[row] + place;
/** Smooth from row to row and unrelated to the next place, so that axis 1 is the smaller. */
const smoothInPlace = (row, place) => NOISE[place] + row;

const LEAVES = [
  ...['7', '-0', '9007199254740992', '9007199254740993', '-123456789012345678901234567890', '1000000000000000000000'],
  ...['21.0', '0.0', '-0.0', 'NaN', 'Infinity', '-Infinity', '1e999', '5e-324'],
  // Python and ECMAScript turn to exponents at different sizes.
  ...['1e-7', '0.000001', '0.000015', '10000000000000000.0', '100000000000000000000.0', '1e+21', '-1.5e+21'],
  ...['true', 'false', 'null'],
  ...['', '0', 'a"1', '2\\', '\\"3', '\n', '\ud800', '\udfff4', 'é😀\u2028'].map((text) => JSON.stringify(text)),
];
const anyLeaf = (n) => LEAVES[n % LEAVES.length];

/**
 * Checks that Python prints the rows byte for byte, and returns their block's field columns.
 * `members(row)` is the JSON after `time`: canonical values, in the order in which Python prints them.
 */
async function expectExact(rows, members, effort = 'quick') {
  const texts = listOf(rows, (row) => `{"name":"a","time":${row}.0,${members(row)}}`);
  const bytes = await frameOf('a', texts, effort);
  const { status, stdout, stderr } = run(fileOf(bytes));
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout.split('\n')).toEqual([...texts, '']);

  const { blocks } = openFrame(bytes);
  expect(blocks).toHaveLength(1);
  expect(blocks[0].fields, 'the block is split').toBeTruthy();
  return blocks[0].fields;
}

describe.runIf(canRead)('Python reads split documents exactly', () => {
  test.each(['quick', 'thorough'])('short arrays, written with %s effort', async (effort) => {
    const members = (row) => `"value":${arrayText(3, (place) => floatText(smoothInRow(row, place) / 100))}`;
    const { value } = await expectExact(200, members, effort);
    expect(value).toMatchObject([{ width: 1, bands: { length: 3 } }]);
  });

  describe.each([
    { axis: 0, leaf: smoothInRow },
    { axis: 1, leaf: smoothInPlace },
  ])('along axis $axis', ({ axis, leaf }) => {
    function expectBands(fields) {
      expect(fields).toMatchObject([{ axis }]);
      // With one place to a band, both axes give the same order.
      expect(fields[0].width).toBeGreaterThan(1);
      expect(fields[0].bands.length).toBeGreaterThan(1);
    }

    test.each(['quick', 'thorough'])('long arrays, written with %s effort', async (effort) => {
      const { value } = await expectExact(80, (row) => `"value":${arrayText(300, (at) => leaf(row, at))}`, effort);
      expectBands(value);
    });

    test('long ragged arrays', async () => {
      const members = (row) => `"value":${arrayText((row * 37) % 400, (place) => leaf(row, place))}`;
      expectBands((await expectExact(100, members)).value);
    });

    test('long arrays of mixed kinds, in an extra field', async () => {
      const mixed = (row, place) => ((row * 300 + place) % 601 ? leaf(row, place) : anyLeaf(row >> 1));
      const members = (row) => `"value":1,"trace":${arrayText(300, (place) => mixed(row, place))}`;
      expectBands((await expectExact(80, members)).rest);
    });
  });

  test('short ragged arrays, of which some are empty', async () => {
    const { value } = await expectExact(300, (row) => `"value":${arrayText(row % 6, (at) => smoothInRow(row, at))}`);
    expect(value).toMatchObject([{ width: 1, bands: { length: 5 } }]);
  });

  test('leaves of every kind in one column', async () => {
    const { value } = await expectExact(200, (row) => `"value":{"any":${anyLeaf(row)},"n":${row}}`);
    expect(value).toHaveLength(2);
  });

  test('leaves of one kind to a column, in more than ten columns', async () => {
    const others = LEAVES.map((leaf, i) => `"k${100 + i}":${leaf}`).join();
    const { value } = await expectExact(100, (row) => `"value":{${others},"n":${row}}`);
    expect(value).toHaveLength(LEAVES.length + 1);
  });

  test('doubles of any size', async () => {
    const doubles = fc.sample(awkwardDouble, { numRuns: 2000, seed: 1 });
    const { value } = await expectExact(doubles.length, (row) => `"value":[${floatText(doubles[row])},${row}]`);
    expect(value).toHaveLength(1);
  });

  test('keys with digits, quotes and lone surrogates', async () => {
    const keys = ['', '"0', '0', '1\\', '\\"2', 'a":3,"b', '\ud8004'].map((key) => JSON.stringify(key));
    const object = (row) => `{${keys.map((key, i) => `${key}:${row + i}`).join()}}`;
    const { value, rest } = await expectExact(100, (row) => `"value":${object(row)},"z9":${object(-row)}`);
    expect([value.length, rest.length]).toEqual([keys.length, keys.length]);
  });

  test('extra fields, which some rows lack', async () => {
    const extra = (row) => (row % 5 ? `,"seq":${row},"site":{"id":"dish ${row % 3}","up":${row % 2 === 0}}` : '');
    const { value, rest } = await expectExact(200, (row) => `"value":${row}.5,"status":"warn"${extra(row)}`);
    expect(value).toBeFalsy();
    expect(rest).toHaveLength(3);
  });

  test('a respelled status, and one that is no string', async () => {
    const statuses = ['"FAILURE"', '"nominal"', '"Warn"', '"code \\"0\\" 1"', '404'];
    const { rest } = await expectExact(300, (row) => `"value":[${row}],"status":${statuses[row % 5]},"tick":${row}`);
    expect(rest).toHaveLength(2);
  });

  test('a shape that changes', async () => {
    const shapes = [
      (row) => `{"az":${row}.5,"f":[${row},4,5]}`,
      (row) => `{"el":{},"f":[[${row}],[],[6,null]]}`,
      (row) => `[{"x":${row},"y":"a"},{"x":2,"y":"b"}]`,
    ];
    const { value } = await expectExact(300, (row) => `"value":${shapes[Math.floor(row / 100)](row)}`);
    expect(value.length).toBeGreaterThanOrEqual(4);
  });

  test('scalars and absent values among arrays', async () => {
    const scalars = ['null', '0', '2.5', 'true', '"0"', '"[0,0]"', '9007199254740993', '1e999'];
    const others = [...scalars.map((text) => `"value":${text}`), '"status":"unknown"'];
    const members = (row) => (row % 2 ? `"value":[${row},${NOISE[row]}]` : others[(row / 2) % others.length]);
    const { value } = await expectExact(400, members);
    expect(value.length).toBeGreaterThan(0);
  });
});
