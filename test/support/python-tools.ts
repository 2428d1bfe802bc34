/** Has the formats' own tools write the tests' files: pyarrow, pandas, astropy, openpyxl and XlsxWriter. */
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll } from 'vitest';
import { TOOLS_PYTHON } from './installed.ts';

/**
 * Runs a Python script once, before the tests of the suite that calls this, in a new folder that it is to fill. Returns
 * a function that gives the path of a file there. The suite should be skipped unless `hasPythonTools`.
 */
export function filesWrittenBy(script: URL) {
  let folder;
  beforeAll(async () => {
    if (!TOOLS_PYTHON) throw new Error('SKYLOG_TEST_PYTHON is not set; see test/rigs/python-tools');
    folder = mkdtempSync(join(tmpdir(), 'skylog-test-'));
    await promisify(execFile)(TOOLS_PYTHON, ['-B', fileURLToPath(script)], { cwd: folder });
  });
  afterAll(() => folder && rmSync(folder, { recursive: true, force: true }));
  return (name) => join(folder, name);
}
