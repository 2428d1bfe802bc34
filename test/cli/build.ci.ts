import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { tempFolder } from '../support/archive.ts';
import { copyOfCheckout, ROOT } from '../support/checkout.ts';

vi.setConfig({ testTimeout: 300_000 });

/** A checkout with our packages, and an npm cache in which npx has never seen it. */
function checkout() {
  const cwd = copyOfCheckout();
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('npm_'));
  const env = { ...Object.fromEntries(inherited), npm_config_cache: tempFolder(), npm_config_offline: 'true' };
  const options = { cwd, env, encoding: 'utf8' };
  return { cwd, options, run: (command) => spawnSync('sh', ['-c', command], options) };
}

/** For each file of the build, something that changes if it is written or replaced. */
function stamps(cwd) {
  const names = readdirSync(join(cwd, 'dist'), { recursive: true }).filter((name) => name.includes('.'));
  const stampOf = ({ ino, mtimeMs }) => `${ino} ${mtimeMs}`;
  return Object.fromEntries(names.map((name) => [name, stampOf(statSync(join(cwd, 'dist', name)))]));
}

const VERSION = { status: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) };
const CHANGE = 'export const changed = true;\n';

test('npx skylog leaves a build as it is, even if the source has changed', () => {
  const { cwd, run } = checkout();
  expect(run('npm run build').status).toBe(0);
  const before = stamps(cwd);
  appendFileSync(join(cwd, 'lib/core/errors.ts'), CHANGE);
  expect(run('npx skylog --version')).toMatchObject(VERSION);
  expect(stamps(cwd)).toEqual(before);
});

test('npx skylog builds if nothing is built, and works after the command is built anew', () => {
  const { cwd, run } = checkout();
  expect(run('npx skylog --version')).toMatchObject(VERSION);
  appendFileSync(join(cwd, 'cli/main.ts'), CHANGE);
  expect(run('npm run -s build && dist/cli/main.js --version')).toMatchObject(VERSION);
});

test('a build replaces only what changed, no file is ever missing or cut short, and one that fails changes nothing', async () => {
  const { cwd, options, run } = checkout();
  run('npm run build');
  const before = stamps(cwd);
  const sizeOf = (name) => statSync(join(cwd, 'dist', name), { throwIfNoEntry: false })?.size ?? -1;
  const sizes = Object.keys(before).map((name) => [name, sizeOf(name)]);
  appendFileSync(join(cwd, 'lib/core/errors.ts'), CHANGE);

  const builds = [1, 2].map(() => spawn('npm', ['run', 'build'], { ...options, stdio: 'ignore' }));
  const ended = Promise.all(builds.map((build) => once(build, 'close')));
  const cutShort = new Set();
  while (builds.some(({ exitCode, signalCode }) => exitCode === null && !signalCode)) {
    for (const [name, size] of sizes) if (sizeOf(name) < size) cutShort.add(name);
    await sleep(5);
  }
  expect([...cutShort]).toEqual([]);
  expect((await ended).map(([code]) => code)).toEqual([0, 0]);
  const after = stamps(cwd);
  const replaced = Object.keys(after).filter((name) => after[name] !== before[name]);
  expect(replaced.sort()).toEqual(['lib/core/errors.d.ts', 'lib/core/errors.js']);

  appendFileSync(join(cwd, 'lib/core/errors.ts'), 'export const more = 1;\n');
  appendFileSync(join(cwd, 'web/main.tsx'), 'const (');
  expect(run('npm run build').status).toBe(1);
  expect(stamps(cwd)).toEqual(after);
});

test('--if-changed builds after a change to the source or to the build, and not otherwise', () => {
  const { cwd, run } = checkout();
  const built = () => readFileSync(join(cwd, 'dist/lib/core/errors.js'), 'utf8');
  run('npm run build');
  // Without npm's PATH there is no compiler, so this fails if it tries to build.
  expect(run(`PATH= ${process.execPath} build.js --if-changed`).status).toBe(0);
  appendFileSync(join(cwd, 'lib/core/errors.ts'), CHANGE);
  run('npm run build -- --if-changed');
  expect(built()).toContain(CHANGE);
  writeFileSync(join(cwd, 'dist/lib/core/errors.js'), '');
  run('npm run build -- --if-changed');
  expect(built()).toContain(CHANGE);
});

test.each(['npm pack --dry-run', 'npm install --global --prefix ./global .'])(
  '%s makes a fresh build, without stale files',
  (command) => {
    const { cwd, run } = checkout();
    run('npm run build');
    writeFileSync(join(cwd, 'dist/lib/core/stale.js'), '');
    appendFileSync(join(cwd, 'lib/core/errors.ts'), CHANGE);
    expect(run(command).status).toBe(0);
    expect(readFileSync(join(cwd, 'dist/lib/core/errors.js'), 'utf8')).toContain(CHANGE);
    expect(existsSync(join(cwd, 'dist/lib/core/stale.js'))).toBe(false);
  },
);
