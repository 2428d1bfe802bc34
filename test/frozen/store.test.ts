import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decompress } from '@mongodb-js/zstd';
import { expect, test } from 'vitest';
import { repackNow } from '../../archiver/commands.ts';
import { restore } from '../../archiver/recovery/restore.ts';
import { verify } from '../../archiver/recovery/verify.ts';
import { openFrame } from '../../lib/core/format/frame.ts';
import { decodeManifest, encodeEntry } from '../../lib/core/format/manifest.ts';
import { framesIn } from '../../lib/core/format/object.ts';
import { readSettingTexts } from '../../lib/storage/settings.ts';
import { openArchive, series } from '../support/archive.ts';
import { thaw } from '../support/frozen.ts';
import { serve } from '../support/servers.ts';
import { CONTENT } from './content.ts';

const FROZEN = join(import.meta.dirname, 'version-1');

async function expectToHold(archive, texts) {
  const api = await serve(archive);
  const found = await api.text('/api/v1/samples', { match: '.', format: 'ndjson', nonfinite: 'literal' });
  expect(found.trimEnd().split('\n').sort()).toEqual(texts.toSorted());
  expect(await api.text('/api/v1/sensors/counter')).toMatch(
    /"component":"anc".*"history":\[\{"since":5,"attributes":\{"gain":2.0,"units":"K"\}\},\{"since":9,"attributes":\{"gain":2.0,"katcp_name":"a.b"\}\}\]/,
  );
  const reply = await api.request('/api/v1/aggregate', {
    sensor: 'counter',
    start: '2024-03-01',
    end: '2024-03-03',
    step: '1d',
    fn: 'count,max',
  });
  expect((await reply.json()).series).toMatchObject([{ count: [400, 400], max: [399 ** 2, 399 ** 2] }]);
  expect((await verify(archive)).problems).toEqual([]);
}

test('an archive of version 1 opens with every sample, and can be repacked', async () => {
  const archive = await thaw(FROZEN, true);
  await expectToHold(archive, Object.values(CONTENT).flat());
  await repackNow(archive, () => true);
  await expectToHold(archive, Object.values(CONTENT).flat());
});

test('its store alone gives back all that was shipped', async () => {
  const archive = await thaw(FROZEN, false);
  expect(await restore(archive)).toMatchObject({ problems: [], adopted: 0 });
  await expectToHold(archive, [CONTENT.single, CONTENT.grouped, CONTENT.evicted, CONTENT.shipped].flat());
});

test('an archive of release 1 keeps the single layout, also through a restore, and a new one is grouped', async () => {
  const layoutOf = async ({ db }) => (await readSettingTexts(db)).layout;
  expect(await layoutOf(await thaw(FROZEN, true, 'DELETE FROM settings'))).toBe('single');

  const first = await openArchive();
  await first.write(series('a', 3));
  await repackNow(first, () => true);
  const layoutAfterRestore = async () => {
    const archive = await openArchive({ storeUrl: first.storeUrl });
    await restore(archive);
    return layoutOf(archive);
  };
  expect(await layoutAfterRestore()).toBe('grouped');
  // The checksum does not cover the version, so this makes the manifest one of release 1.
  const [key] = await first.keys('manifests/');
  await first.store.put(key, (await first.store.get(key)).fill(1, 11, 12));
  expect(await layoutAfterRestore()).toBe('single');
});

/** All in a recipe for numbers that a reader must be able to follow. */
function featuresOf([encoding, ...parts]) {
  const integers = ([width, , divisor, ...heads]) => [
    `${heads.length} heads`,
    ['tokens', 'no planes'][width + 1] ?? (width > 4 ? 'over 32 bits' : 'few planes'),
    divisor > 1 ? 'divisor' : [],
  ];
  const features = [
    () => ['plain'],
    () => ['constant'],
    (_, lengths, values) => ['runs', integers(lengths), featuresOf(values)],
    (_, timed, main, exceptions) => [
      'scaled',
      integers(main),
      timed ? 'against time' : [],
      exceptions ? 'exceptions' : [],
    ],
    (main) => ['float32', integers(main)],
    (rounds) => [`bits in ${rounds} rounds`],
    (_, entries, indexes) => ['dictionary', featuresOf(entries), integers(indexes)],
    (indexes) => integers(indexes),
  ];
  return features[encoding](...parts).flat(2);
}

test('that store has every encoding', () => {
  const used = new Set();
  const paths = readdirSync(join(FROZEN, 'store'), { recursive: true }).filter((path) =>
    /^(days|groups|segments)\/.*\//.test(path),
  );
  for (const path of paths)
    for (const { bytes } of framesIn(readFileSync(join(FROZEN, 'store', path))).frames)
      for (const block of openFrame(bytes).blocks) {
        if (block.tables.sharedTimes) used.add('shared times');
        if (block.tables.dictionary) used.add('shared dictionary');
        const { time, shape, value, valueTs } = block.columns;
        for (const { recipe, size, payload } of [time, shape, value, valueTs].filter(Boolean))
          for (const feature of [...featuresOf(recipe), payload.length === size ? 'raw' : 'zstd']) used.add(feature);
      }
  const all = [
    'plain, constant, runs, scaled, against time, exceptions, float32, dictionary, shared times, shared dictionary',
    'tokens, no planes, few planes, over 32 bits, divisor, raw, zstd',
    ...[0, 1, 2].map((n) => `${n} heads, bits in ${n} rounds`),
  ];
  expect([...used].sort()).toEqual(all.flatMap((some) => some.split(', ')).sort());
});

test("the entries of version 1's manifests are still written as they were", async () => {
  const folder = join(FROZEN, 'store/manifests');
  const kinds = new Set();
  for (const name of readdirSync(folder, { recursive: true }).filter((path) => path.includes('/'))) {
    const { entries, stored } = await decodeManifest(readFileSync(join(folder, name)));
    for (const [i, entry] of entries.entries()) {
      expect(await decompress(await encodeEntry(entry))).toEqual(await decompress(Buffer.from(stored[i])));
      kinds.add(entry.did);
    }
  }
  expect([...kinds]).toEqual(expect.arrayContaining(['ship', 'repack', 'attributes']));
});
