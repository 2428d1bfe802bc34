import { describe, expect, test } from 'vitest';
import { readDocuments } from '../../../lib/core/documents/document.ts';
import { FieldFinder } from '../../../lib/core/fields/finder.ts';
import { Inventory } from '../../../lib/core/fields/inventory.ts';
import { EVERY, parsePattern, pathText } from '../../../lib/core/fields/path.ts';
import { pickFields } from '../../../lib/core/fields/pick.ts';
import { Damage } from '../../../lib/core/format/envelope.ts';
import { decodeFrame, encodeFrames, openFrame } from '../../../lib/core/format/frame.ts';
import { openFields } from '../../../lib/core/format/open-block.ts';
import { Axis } from '../../../lib/core/format/split/bands.ts';
import { SPLIT_LIMITS } from '../../../lib/core/format/split/leaves.ts';
import { listFieldColumns } from '../../../lib/core/format/split/split.ts';
import { documentText } from '../../../lib/core/samples/render.ts';
import { sampleAt } from '../../../lib/core/samples/samples.ts';
import { cellText } from '../../../lib/core/tables/columns.ts';
import { ALL_TIME } from '../../../lib/core/time/time.ts';
import { range } from '../../support/archive.ts';
import { randomNumbers, SEEDS } from '../../support/random.ts';
import { documentOf, samplesOfField, valueMakers } from '../../support/structured.ts';

const parse = (texts) => readDocuments(Buffer.from(texts.join('\n')));

async function frameOf(texts, effort = 'thorough') {
  const { bytes } = (await encodeFrames('a', [parse(texts)], effort).next()).value;
  return { bytes, blocks: openFrame(bytes).blocks };
}

async function textsIn({ bytes }) {
  const { samples } = await decodeFrame(bytes);
  return range(samples.length).map((row) => documentText('a', sampleAt(samples, row)));
}

function documentsOf(family, count, seed = 1) {
  const random = randomNumbers(seed);
  const make = valueMakers(random)[family];
  return range(count).map((row) => documentOf(random, 'a', row, make(row)));
}

const canonicalOf = (documents) => documents.map(({ canonical }) => canonical);
const withValues = (count, make) => range(count).map((i) => `{"name":"a","time":${i}.0,"value":${make(i)}}`);

const FAMILIES = Object.keys(valueMakers(randomNumbers()));
const PATHS = ['value', 'value.0', 'value.3', 'value.40', 'value.149', 'value.2.5', 'value.1.on', 'value.az']
  .concat(['value.a\\.b', 'value.count', 'value.empty', 'value.force', 'value.force.3', 'value.mode', 'value.rare'])
  .concat(['value.', 'value.\\*', 'value.id7', 'status', 'value_ts', 'lag', 'source', 'source.hops.1', 'nothing'])
  .map(parsePattern);

describe.each(SEEDS)('seed %i', (seed) => {
  test.each(FAMILIES)('%s values come back exactly, whole and field by field', async (family) => {
    for (const [count, effort] of [
      [1, 'quick'],
      [9, 'thorough'],
      [70, 'quick'],
      [400, 'thorough'],
    ]) {
      const documents = documentsOf(family, count, seed + count);
      const frame = await frameOf(canonicalOf(documents), effort);
      expect(await textsIn(frame)).toEqual(canonicalOf(documents));

      const [block] = frame.blocks;
      const start = Math.floor(count / 3);
      for (const paths of [PATHS, ...PATHS.map((path) => [path])]) {
        const finder = new FieldFinder(paths);
        const [{ length, fields }] = pickFields(await openFields(block, { start, end: Infinity }, finder), finder);
        const found = fields.map((cells) => range(length).map((row) => cells && cellText(cells, row)));
        const wanted = paths.map((path) =>
          documents.slice(start).map((document) => samplesOfField([document], path)[0]?.text),
        );
        expect(found, paths.map(pathText).join()).toEqual(wanted);
      }

      const ofBlock = new Inventory().addSamples(await openFields(block, ALL_TIME, new FieldFinder([]), true));
      expect(ofBlock.toText()).toBe(new Inventory().addSamples(parse(canonicalOf(documents))).toText());
    }
  });
});

test('only documents whose keys are data are too irregular to split', async () => {
  const kept = [];
  for (const family of FAMILIES.filter((name) => name !== 'wild')) {
    const [{ fields }] = (await frameOf(canonicalOf(documentsOf(family, 400)))).blocks;
    expect(fields.rest).toHaveLength(2);
    if (!fields.value) kept.push(family);
  }
  expect(kept).toEqual(['keyed']);
});

test.each([
  ['long', Axis.Time],
  ['smooth', Axis.Array],
])('a %s array is coded along the axis that suits it', async (family, axis) => {
  const [{ fields }] = (await frameOf(canonicalOf(documentsOf(family, 400)))).blocks;
  expect(fields.value[0].axis).toBe(axis);
});

test.each([
  ['short', 3, 1],
  ['long', 75, 20],
])('one element of a %s array is read without the bands of the others', async (family, element, mostNeighbours) => {
  const documents = documentsOf(family, 400);
  const [block] = (await frameOf(canonicalOf(documents))).blocks;
  const [{ width, bands }] = block.fields.value;
  expect(width).toBeLessThanOrEqual(mostNeighbours);
  const others = { bands: bands.toSpliced(Math.floor(element / width), 1) };
  for (const { payload } of listFieldColumns([others, ...block.fields.rest])) payload.fill(255);

  const read = async (path) => {
    const finder = new FieldFinder([path]);
    const [{ fields }] = pickFields(await openFields(block, ALL_TIME, finder), finder);
    return range(400).map((row) => cellText(fields[0], row));
  };
  const path = ['value', String(element)];
  expect(await read(path)).toEqual(documents.map((document) => samplesOfField([document], path)[0]?.text));
  await expect(read(['value', '0'])).rejects.toThrow(Damage);
});

test('the limits on depth and on columns are where they are said to be', async () => {
  const nested = (depth) => withValues(200, (i) => `${'['.repeat(depth)}${i}.5${']'.repeat(depth)}`);
  const wide = (keys) => withValues(40, (i) => `{${range(keys).map((key) => `"k${1e4 + key}":${i * key}`)}}`);
  expect(SPLIT_LIMITS).toEqual({ depth: 32, columns: 2048 });
  for (const [texts, isSplit] of [
    [nested(32), true],
    [nested(33), false],
    [nested(127), false],
    [wide(2048), true],
    [wide(2049), false],
  ]) {
    const frame = await frameOf(texts, 'quick');
    expect([Boolean(frame.blocks[0].fields), await textsIn(frame)]).toEqual([isSplit, texts]);
  }
});

test('a few settings that come again and again stay text, which is smaller', async () => {
  const random = randomNumbers();
  const settings = range(8).map(() => `[${range(30).map(() => Math.floor(random() * 1e6))}]`);
  const [{ fields }] = (await frameOf(withValues(3000, () => settings[Math.floor(random() * 8)]))).blocks;
  expect(fields).toBeUndefined();
});

test('one very long array among short ones comes back', async () => {
  const texts = withValues(4000, (i) => (i === 2000 ? `[${range(200_000).map((n) => n % 10)}]` : `[${i}]`));
  const frame = await frameOf(texts, 'quick');
  expect([frame.blocks.length, Boolean(frame.blocks[0].fields), await textsIn(frame)]).toEqual([1, true, texts]);
});

test.each([
  ['value.force.3', ['value', 'force', '3']],
  ['value.*.x', ['value', EVERY, 'x']],
  ['value.a\\.b', ['value', 'a.b']],
  ['value.\\*.a*', ['value', '*', 'a*']],
  ['a\\\\.', ['a\\', '']],
])('the path %s is read and written back', (text, steps) => {
  expect([parsePattern(text), pathText(steps)]).toEqual([steps, text]);
});
