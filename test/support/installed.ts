import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Tests that need a program from Debian are skipped without it, unless SKYLOG_TEST_ALL says that they must run. */
const has = (present) => present || Boolean(process.env.SKYLOG_TEST_ALL);

export const hasGraphiteWeb = has(existsSync('/usr/lib/python3/dist-packages/graphite'));

export const CHROMIUM = process.env.PATH.split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
  .find(existsSync);
export const hasBrowser = has(CHROMIUM !== undefined);
