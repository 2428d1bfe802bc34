/** Tells whether a folder lies wholly on local disks. It asks the kernel's table of mounts, which never hangs. */

import { readFileSync } from 'node:fs';

/** File systems that no other machine or process serves. */
const LOCAL_TYPES = /^(ext[234]|xfs|btrfs|zfs|f2fs|tmpfs|overlay|rootfs|squashfs|erofs)$/;
const FRESH_MILLISECONDS = 100;

/** The mounts that are not known to be local, as they were when the table was last read. */
let otherMounts: string[] = [];
let staleAt = 0;

/** False if any mount above the folder, at it or within it is not known to be local. Links are not followed. */
export function isOnLocalDisks(folder: string): boolean {
  if (performance.now() >= staleAt) {
    otherMounts = readOtherMounts();
    staleAt = performance.now() + FRESH_MILLISECONDS;
  }
  const path = withSlash(folder);
  return !otherMounts.some((mount) => path.startsWith(mount) || mount.startsWith(path));
}

function readOtherMounts(): string[] {
  try {
    const mounts = readFileSync('/proc/self/mounts', 'utf8').trim().split('\n');
    return mounts.flatMap((line) => {
      const [, point, type] = line.split(' ');
      return LOCAL_TYPES.test(type) ? [] : [withSlash(unescaped(point))];
    });
  } catch {
    // Without the table, nothing is known to be local.
    return ['/'];
  }
}

/** The table writes a space as \040. */
function unescaped(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

function withSlash(path: string): string {
  return path.endsWith('/') ? path : `${path}/`;
}
