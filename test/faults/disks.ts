// Disks of a test's own, which can be filled or lose their power. All of it needs root.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, statfsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { tempFolder } from '../support/archive.ts';
import { PYTHON } from '../support/installed.ts';

export const isRoot = process.getuid() === 0;

/** EXT4_IOC_SHUTDOWN with flag 2: the file system stops at once, and writes out neither its journal nor its data. */
const SHUT_DOWN = `
import fcntl, os, struct, sys
folder = os.open(sys.argv[1], os.O_RDONLY)
assert os.major(os.fstat(folder).st_dev) == 7 and os.path.ismount(sys.argv[1]), 'not a mounted loop device'
fcntl.ioctl(folder, 0x8004587d, struct.pack('I', 2))`;

export function memoryDisk(size) {
  const path = tempFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', path]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', path]));
  return path;
}

/** A real ext4 in an image file. */
export function ext4Disk(size) {
  const folder = tempFolder();
  const [image, path] = [join(folder, 'image'), join(folder, 'disk')];
  mkdirSync(path);
  execFileSync('truncate', ['--size', size, image]);
  execFileSync('mkfs.ext4', ['-q', '-m', '0', image]);
  const mount = () => execFileSync('mount', ['-o', 'loop', image, path]);
  mount();
  onTestFinished(() => void spawnSync('umount', ['--lazy', path]));
  return {
    path,
    cutPower: () => {
      // On any other file system, this would stop the machine.
      expect(statSync(path).dev).not.toBe(statSync(dirname(path)).dev);
      execFileSync(PYTHON, ['-c', SHUT_DOWN, path]);
    },
    /** Once nothing has a file open on it. */
    restorePower: async () => {
      await expect.poll(() => spawnSync('umount', [path]).status).toBe(0);
      mount();
    },
  };
}

/** Takes all but `leaving` bytes of one of these disks. */
export function fillUpTo(disk, leaving) {
  const { bavail, bsize } = statfsSync(disk);
  execFileSync('fallocate', ['--length', String(bavail * bsize - leaving), join(disk, 'first-ballast')]);
}

/** Keeps one of these disks full while `meanwhile` runs, and then frees it. */
export async function whileFull(disk, meanwhile) {
  expect(statSync(disk).dev).not.toBe(statSync(dirname(disk)).dev);
  const ballast = join(disk, 'ballast');
  const fill = () => spawnSync('dd', ['if=/dev/zero', `of=${ballast}`, 'bs=64k', 'oflag=append', 'conv=notrunc']);
  expect(String(fill().stderr)).toContain('No space left');
  let isOver = false;
  // Again and again, since what is running frees space too.
  const filling = (async () => {
    for (; !isOver; await sleep(200)) fill();
  })();
  try {
    await meanwhile();
  } finally {
    isOver = true;
    await filling;
    for (const name of ['ballast', 'first-ballast']) rmSync(join(disk, name), { force: true });
  }
}
