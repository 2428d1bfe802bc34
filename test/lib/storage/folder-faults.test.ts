import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FolderStore } from '../../../lib/storage/stores/folder.ts';
import { range, tempFolder } from '../../support/archive.ts';
import { ROOT } from '../../support/checkout.ts';
import { canMount, hangMount } from '../../support/hung-mount.ts';
import { childrenOf, describeProcess } from '../../support/processes.ts';

if (!canMount) console.log('Skipping the tests of a hung mount: they need root and /dev/fuse.');

const SHORT_TIMEOUTS = { read: 2, write: 2 };
const FIRST_BYTE = { offset: 0, length: 1 };

const unavailable = (words) => ({ code: 'unavailable', message: expect.stringContaining(words) });
/** Other test files may have run in this process, and left stores open. */
const EARLIER_CHILDREN = new Set(childrenOf(process.pid).map(({ pid }) => pid));
const fileProcesses = (parent = process.pid) =>
  childrenOf(parent).filter(({ pid, command }) => command.includes('files/') && !EARLIER_CHILDREN.has(pid));

async function setUp() {
  const folder = tempFolder();
  const store = new FolderStore(folder, SHORT_TIMEOUTS);
  onTestFinished(() => store.close());
  mkdirSync(join(folder, 'hung'));
  writeFileSync(join(folder, 'sound'), 'x');
  // By now it knows that the folder is on a local disk, if it is.
  await Promise.all([store.get('sound', FIRST_BYTE), store.fileSystem()]);
  return { folder, store };
}

/** Runs some code with a `store`, in a process of its own. */
function inProcess(folder, code) {
  const program = `
    import { FolderStore } from '${ROOT}/dist/lib/storage/stores/folder.js';
    const store = new FolderStore('${folder}', ${JSON.stringify(SHORT_TIMEOUTS)});
    ${code}`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program]);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

/** Each makes the objects hung/0 to hung/4 hang, and returns a function that undoes it. */
const HANGS = {
  'a FIFO': (folder) => {
    const paths = range(5).map((i) => join(folder, `hung/${i}`));
    execFileSync('mkfifo', paths);
    return () => paths.forEach((path) => rmSync(path));
  },
  ...(canMount && { 'a mount': (folder) => hangMount(join(folder, 'hung')) }),
};

describe.each(Object.keys(HANGS))('where %s hangs', { timeout: 30_000 }, (kind) => {
  test(
    'reads fail and name their object, others go on meanwhile, and all is well afterwards',
    { tags: 'slow' },
    async () => {
      const { folder, store } = await setUp();
      const mend = await HANGS[kind](folder);
      const errors = [];
      const hung = range(500).map((i) => store.get(`hung/${i % 5}`, FIRST_BYTE).catch((error) => errors.push(error)));
      await store.put('new', Buffer.from('y'));
      expect(String(await store.get('sound', FIRST_BYTE))).toBe('x');
      expect(await readFile(join(folder, 'new'), 'utf8')).toBe('y');
      expect(errors).toEqual([]);

      await Promise.all(hung);
      expect(errors).toMatchObject(range(500).map(() => unavailable('cannot read hung/')));
      expect(String(await store.get('sound', FIRST_BYTE))).toBe('x');

      await mend();
      writeFileSync(join(folder, 'hung/0'), 'z');
      await expect.poll(() => store.get('hung/0').then(String, String)).toBe('z');
      await expect.poll(fileProcesses).toHaveLength(1);
    },
  );

  test('a process exits as it means to, while a call still hangs', async () => {
    const folder = tempFolder();
    mkdirSync(join(folder, 'hung'));
    await HANGS[kind](folder);
    const child = inProcess(
      folder,
      `const range = { offset: 0, length: 1 };
       await Promise.all([store.get('other', range), store.fileSystem()]);
       await store.get('hung/0', range).catch((error) => console.log(error.message));
       store.get('hung/1', range);
       await store.get('other');
       process.exit(3);`,
    );
    const [said, [code]] = await Promise.all([text(child.stdout), once(child, 'close')]);
    expect([said, code]).toEqual([expect.stringContaining('cannot read hung/0: it did not finish in 2 s; check'), 3]);
  });
});

test.runIf(canMount)(
  'on a mount that hangs, every kind of call fails, and none is piled on one that hangs',
  async () => {
    const folder = tempFolder();
    await hangMount(folder);
    const store = new FolderStore(folder, SHORT_TIMEOUTS);
    onTestFinished(() => store.close());
    const calls = {
      'create its folder': store.create(),
      'measure its folder': store.fileSystem(),
      'write a': store.put('a', randomBytes(2 ** 23)),
      'read b': store.get('b', FIRST_BYTE),
      'delete c': store.delete('c'),
      'list days/': store.list('days/').next(),
    };
    await Promise.all(
      Object.entries(calls).map(([action, call]) =>
        expect(call).rejects.toMatchObject(unavailable(`cannot ${action}:`)),
      ),
    );
    await expect(store.get('b')).rejects.toMatchObject(unavailable('an earlier call for it still hangs'));
  },
);

test.runIf(canMount)('a link that leads off a local disk to a hung mount leaves this process a thread', async () => {
  const { folder, store } = await setUp();
  const elsewhere = tempFolder();
  symlinkSync(elsewhere, join(folder, 'link'));
  await hangMount(elsewhere);
  const hung = Promise.allSettled(range(20).map((i) => store.get(`link/${i}`, FIRST_BYTE)));
  expect(String(await store.get('sound', FIRST_BYTE))).toBe('x');
  expect(await readFile(join(folder, 'sound'), 'utf8')).toBe('x');
  expect(await hung).toMatchObject(range(20).map((i) => ({ reason: unavailable(`cannot read link/${i}:`) })));
});

test('a file process that is killed fails its calls, and another takes its place', async () => {
  const { folder, store } = await setUp();
  HANGS['a FIFO'](folder);
  const reading = store.get('hung/0');
  await store.get('sound');
  await expect.poll(fileProcesses, { interval: 10 }).toHaveLength(1);
  process.kill(fileProcesses()[0].pid, 'SIGKILL');
  await expect(reading).rejects.toMatchObject(unavailable('ended with SIGKILL'));
  expect(String(await store.get('sound'))).toBe('x');
});

test('a file process goes when its owner is killed, even with a call that hangs', async () => {
  const folder = tempFolder();
  execFileSync('mkfifo', [join(folder, 'hung')]);
  const child = inProcess(folder, `store.get('hung'); await store.get('other'); console.log('ready');`);
  await once(child.stdout, 'data');
  const [{ pid }] = fileProcesses(child.pid);
  child.kill('SIGKILL');
  await expect.poll(() => describeProcess(pid)).toBeUndefined();
});

test('a pause of the process itself is not blamed on the store', async () => {
  const { store } = await setUp();
  const reading = store.get('sound');
  await new Promise(setImmediate);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
  expect(String(await reading)).toBe('x');
});

test('objects of every size cross to the file process and back, many at once', async () => {
  const { store } = await setUp();
  const objects = [0, 1, 7, 65_535, 65_536, 262_145, 1_000_000].map((size) => randomBytes(size));
  await Promise.all(objects.map((bytes, i) => store.put(`é/${i}`, bytes)));
  const read = await Promise.all(objects.map((_, i) => store.get(`é/${i}`)));
  expect(read.map((bytes, i) => bytes.equals(objects[i]))).not.toContain(false);
});
