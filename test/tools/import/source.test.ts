import { existsSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { findSources } from '../../../tools/import/source.ts';
import { tempFolder } from '../../support/archive.ts';
import { fileOf } from '../../support/import.ts';

test('a plain file is read in place, and a gzipped one from a copy that does not last', async () => {
  const paths = [fileOf('abc'), fileOf(gzipSync('abc'))];
  const [plain, gzipped] = await findSources(paths, tempFolder());
  const look = async (path) => ({ path, text: readFileSync(path, 'utf8') });
  expect(await plain.withFile(look)).toEqual({ path: paths[0], text: 'abc' });
  const copy = await gzipped.withFile(look);
  expect(copy.text).toBe('abc');
  expect([...paths, copy.path].map(existsSync)).toEqual([true, true, false]);
});
