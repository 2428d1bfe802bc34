import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readDocuments } from '../../lib/core/documents/document.ts';
import { encodeFrames } from '../../lib/core/format/frame.ts';
import { JsonCursor } from '../../lib/core/json/cursor.ts';
import { sortUnique } from '../../lib/core/samples/merge.ts';
import { documents, inOrder } from '../support/arbitraries.ts';
import { ROOT } from '../support/checkout.ts';
import { fileOf } from '../support/import.ts';
import { hasPython, PYTHON } from '../support/installed.ts';
import { CONTENT } from './content.ts';

const canRead = hasPython('cbor2', 'zstandard');

function read(...paths) {
  const { status, stdout, stderr } = spawnSync(PYTHON, [join(ROOT, 'ops/read_frames.py'), ...paths], {
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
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
