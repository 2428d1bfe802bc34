import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Tests that need a program from Debian are skipped without it, unless SKYLOG_TEST_ALL says that they must run. */
const has = (present) => present || Boolean(process.env.SKYLOG_TEST_ALL);

export const hasGraphiteWeb = has(existsSync('/usr/lib/python3/dist-packages/graphite'));

const onPath = (...names) =>
  process.env.PATH.split(delimiter)
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find(existsSync);

export const CHROMIUM = onPath('chromium', 'chromium-browser', 'google-chrome');
export const hasBrowser = has(CHROMIUM !== undefined);
export const hasOpenssl = has(onPath('openssl') !== undefined);

export const PYTHON = '/usr/bin/python3';
export const hasPython = (...modules) => has(spawnSync(PYTHON, ['-c', `import ${modules.join()}`]).status === 0);

/** The Python of the environment that test/rigs/python-tools makes. */
export const TOOLS_PYTHON = process.env.SKYLOG_TEST_PYTHON;
export const hasPythonTools = has(Boolean(TOOLS_PYTHON));
