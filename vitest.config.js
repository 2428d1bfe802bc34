import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // Those that take minutes, or need root, are left to .ci/run.
    include: [mode === 'ci' ? 'test/**/*.ci.ts' : 'test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
    expect: { poll: { timeout: 45_000, interval: 50 } },
    // A zone with daylight saving and a half hour, to catch whatever is not in UTC.
    env: { TZ: 'America/St_Johns', AWS_EC2_METADATA_DISABLED: 'true' },
  },
}));
