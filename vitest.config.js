import { defineConfig } from 'vitest/config';

// By default this is the quick run. `--mode long` adds the slow tests, and gives random tests their full length.
// `--mode ci` runs the *.ci.ts files instead, which take minutes or need root.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'ci' ? 'test/**/*.ci.ts' : 'test/**/*.test.ts'],
    tags: [{ name: 'slow', description: 'Waits for real timeouts, or works on much data', skip: mode === 'test' }],
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // There are more workers than cores, since tests often wait for a server.
    maxWorkers: mode === 'test' ? 5 : 3,
    // A worker loads the source once, and not again for each file.
    isolate: mode === 'ci',
    expect: { poll: { timeout: 45_000, interval: 50 } },
    // A zone with daylight saving and a half hour, to catch whatever is not in UTC.
    env: { TZ: 'America/St_Johns', AWS_EC2_METADATA_DISABLED: 'true' },
  },
}));
