// The quick run is the default. `--mode long` adds the slow tests, and gives random tests their full length.
// `--mode ci` runs the *.ci.ts files instead, which take minutes or need root.

import { execFileSync } from 'node:child_process';
import { dirname, join, relative, resolve } from 'node:path';
import process from 'node:process';
import { defineConfig } from 'vitest/config';

const ROOT = import.meta.dirname;
const NOT_BUILT = /^(test|bench|web|node_modules)\//;

/** A test imports a source file, and gets its build in dist/: the code that users run, which Node loads unchanged. */
const useTheBuild = {
  name: 'use-the-build',
  enforce: 'pre',
  resolveId(name, importer) {
    if (!importer || !name.startsWith('.') || !name.endsWith('.ts')) return undefined;
    const source = relative(ROOT, resolve(dirname(importer), name));
    return NOT_BUILT.test(source) ? undefined : join(ROOT, 'dist', source.replace(/\.ts$/, '.js'));
  },
};

/** Node reads these at every start, and the tests start it hundreds of times. Only a test of npm needs them. */
const WITHOUT_EXTRA_CERTIFICATES = { NODE_EXTRA_CA_CERTS: '', EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS ?? '' };

function buildIfChanged() {
  execFileSync('npm', ['run', '--silent', 'build', '--', '--if-changed'], { cwd: ROOT, stdio: 'inherit' });
}

export default defineConfig(({ mode }) => {
  buildIfChanged();
  const isQuick = mode === 'test';
  return {
    plugins: [useTheBuild],
    test: {
      include: [mode === 'ci' ? 'test/**/*.ci.ts' : 'test/**/*.test.ts'],
      tags: [{ name: 'slow', description: 'Waits for real timeouts, or works on much data', skip: isQuick }],
      globalSetup: 'test/support/global-setup.ts',
      server: { deps: { external: [/\/dist\//] } },
      testTimeout: 120_000,
      hookTimeout: 120_000,
      // There are more workers than cores, since tests often wait for a server.
      maxWorkers: isQuick ? 4 : 3,
      // A worker loads the code once, and not again for each file.
      isolate: mode === 'ci',
      expect: { poll: { timeout: 45_000, interval: 50 } },
      env: {
        // A zone with daylight saving and a half hour, to catch whatever is not in UTC.
        TZ: 'America/St_Johns',
        AWS_EC2_METADATA_DISABLED: 'true',
        ...(isQuick && WITHOUT_EXTRA_CERTIFICATES),
      },
    },
  };
});
