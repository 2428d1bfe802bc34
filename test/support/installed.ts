import { existsSync } from 'node:fs';

/** Tests that need a program from Debian are skipped without it, unless SKYLOG_TEST_ALL says that they must run. */
const has = (present) => present || Boolean(process.env.SKYLOG_TEST_ALL);

export const hasGraphiteWeb = has(existsSync('/usr/lib/python3/dist-packages/graphite'));
