// Builds dist/, from which a server may be running. The build is made elsewhere, and then each file that differs is
// replaced in one step. So no file is ever missing or half-written, and a build that fails changes nothing.
//
// With --prepare this is npm's `prepare` script, which also fetches the embedded servers.
// With --if-changed it does nothing if neither the source nor dist/ has changed since the last build.

import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import process from 'node:process';

const DIST = 'dist';
const COMMAND = 'cli/main.js';
const KERNELS = 'lib/core/kernels/assembly';
const PARTIAL = '.partial';
/** It holds the fingerprint of the last build. It lies outside dist/, which is published. */
const LAST_BUILD = 'node_modules/.cache/skylog-build';

function run(program, args) {
  const { status, error } = spawnSync(program, args, { stdio: 'inherit' });
  if (error) throw new Error(`${program} could not be run (${error.code}); run \`npm ci\`, and then \`npm run build\``);
  return status === 0;
}

/** Compiling the kernels takes seconds, so the result is kept for as long as their source and compiler stay the same. */
function compileKernels(folder) {
  const hash = hashOf(['build.js', 'package.json', 'lib/core/buckets/row.ts', ...pathsIn(KERNELS)]);
  const compiled = `node_modules/.cache/skylog-kernels-${hash}.wasm`;
  const target = join(folder, 'lib/core/kernels/kernels.wasm');
  if (fs.existsSync(compiled)) {
    fs.copyFileSync(compiled, target);
    return true;
  }
  const flags = ['-O3', '--enable', 'simd', '--runtime', 'stub', '--noAssert', '--use', 'abort='];
  if (!run('asc', [join(KERNELS, 'index.ts'), ...flags, '--outFile', target])) return false;
  replaceFile(compiled, fs.readFileSync(target));
  return true;
}

/** Returns whether it succeeded. If not, the compiler has said why. */
function compile(folder) {
  const pages = ['web/index.html', 'web/icon.svg', 'web/main.tsx', 'web/style.css'];
  const bundling = ['--bundle', '--minify', '--format=esm', '--loader:.html=copy', '--loader:.svg=copy'];
  return (
    run('tsc', ['--noCheck', '--declaration', '--outDir', folder]) &&
    compileKernels(folder) &&
    run('esbuild', [...pages, ...bundling, `--outdir=${join(folder, 'web')}`, '--log-level=warning'])
  );
}

function filesIn(folder) {
  const entries = fs.readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => !entry.isDirectory())
    .map((file) => relative(folder, join(file.parentPath, file.name)));
}

function install(folder, name) {
  const path = join(DIST, name);
  const bytes = fs.readFileSync(join(folder, name));
  if (fs.existsSync(path) && bytes.equals(fs.readFileSync(path))) return;
  replaceFile(path, bytes, name === COMMAND ? 0o777 : 0o666);
}

function replaceFile(path, bytes, mode = 0o666) {
  const partial = `${path}.${process.pid}${PARTIAL}`;
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(partial, bytes, { mode });
  fs.renameSync(partial, path);
}

function removeStale(wanted) {
  for (const name of filesIn(DIST).filter((one) => !wanted.has(one))) {
    const path = join(DIST, name);
    // Another build may be about to rename it.
    const isInUse =
      name.endsWith(PARTIAL) && fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs > Date.now() - 60_000;
    if (!isInUse) fs.rmSync(path, { force: true });
  }
}

/** A hash of the names and contents of some files. */
function hashOf(paths) {
  const hash = createHash('sha256');
  for (const path of paths.toSorted()) hash.update(`${path}\0`).update(fs.readFileSync(path));
  return hash.digest('hex');
}

const pathsIn = (folder) => (fs.existsSync(folder) ? filesIn(folder).map((name) => join(folder, name)) : []);

function sourceHash() {
  const { include } = JSON.parse(fs.readFileSync('tsconfig.json', 'utf8'));
  return hashOf(['build.js', 'tsconfig.json', 'package.json', ...[...include, 'web'].flatMap(pathsIn)]);
}

const fingerprint = (source) => `${source} ${hashOf(pathsIn(DIST).filter((path) => !path.endsWith(PARTIAL)))}`;

function isUpToDate() {
  return fs.existsSync(LAST_BUILD) && fs.readFileSync(LAST_BUILD, 'utf8') === fingerprint(sourceHash());
}

function build() {
  // It is taken first, so that a file which is edited during the build counts as changed.
  const source = sourceHash();
  const folder = fs.mkdtempSync(join(tmpdir(), 'skylog-build-'));
  try {
    if (!compile(folder)) return false;
    const modules = filesIn(folder).filter((name) => name !== COMMAND);
    // New files come before the changed ones that may import them. The command, last, marks a whole build.
    const added = modules.filter((name) => !fs.existsSync(join(DIST, name)));
    const names = new Set([...added, ...modules, COMMAND]);
    for (const name of names) install(folder, name);
    removeStale(names);
    fs.mkdirSync(dirname(LAST_BUILD), { recursive: true });
    fs.writeFileSync(LAST_BUILD, fingerprint(source));
    return true;
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

function prepare() {
  // `npx skylog` links the checkout into its cache, which runs this script. It should only run what is built.
  if (process.env.npm_command === 'exec' && fs.existsSync(join(DIST, COMMAND))) return true;
  return build() && run(process.execPath, [join(DIST, 'ops/supervisor/prefetch.js')]);
}

function main() {
  if (process.argv.includes('--prepare')) return prepare();
  if (process.argv.includes('--if-changed') && isUpToDate()) return true;
  return build();
}

process.exitCode = main() ? 0 : 1;
