/**
 * Records and judges the room left on the disks that Skylog can see: those of the embedded servers, and that of a
 * folder store.
 */

import { hostname } from 'node:os';
import { formatBytes, formatCount } from '../../core/units.ts';
import type { Sql } from '../postgres/database.ts';
import type { FileSystem } from '../stores/files/calls.ts';
import { beat, readHeartbeats } from './heartbeats.ts';

export interface Disk extends Omit<FileSystem, 'realPath'> {
  /** What the folder holds. */
  of: 'Postgres' | 'NATS' | 'the store';
  host: string;
  folder: string;
}

/** A small disk is low only below this share of its size. */
const LOW_SHARE = 0.1;
/** A disk is also low when it has room for fewer files than this, and than that share of them. */
const LOW_FILES = 100_000;

/** Describes a file system of this host as the disk of a server or of the store. */
export function diskOf(of: Disk['of'], { realPath, ...room }: FileSystem): Disk {
  return { of, host: hostname(), folder: realPath, ...room };
}

function nameOf({ host, of }: Disk): string {
  return `${host} ${of}`;
}

export function recordDisk(sql: Sql, disk: Disk): Promise<void> {
  return beat(sql, 'disk', nameOf(disk), disk);
}

/** The disks that running processes have measured lately. One that is in `measuredNow` is given as it is there. */
export async function readDisks(sql: Sql, measuredNow: Disk[]): Promise<Disk[]> {
  const records = await readHeartbeats<Disk>(sql, 'disk');
  const recorded = records.filter(({ alive }) => alive).map(({ report }) => report);
  const disks = new Map([...recorded, ...measuredNow].map((disk) => [nameOf(disk), disk]));
  return [...disks.keys()].sort().map((key) => disks.get(key)!);
}

/** Groups the folders that share a disk. */
export function byDevice(disks: Disk[]): Disk[][] {
  const groups = new Map<string, Disk[]>();
  for (const disk of disks) {
    const key = `${disk.host} ${disk.device}`;
    groups.set(key, [...(groups.get(key) ?? []), disk]);
  }
  return [...groups.values()];
}

/** Says, once for each disk, where less is free than `leastFreeBytes` and than a tenth of the disk. */
export function diskProblems(disks: Disk[], leastFreeBytes: number): string[] {
  return byDevice(disks).flatMap((sharing) => {
    const left = whatIsLow(sharing[0], leastFreeBytes);
    if (!left) return [];
    const { host, folder } = sharing[0];
    const users = new Intl.ListFormat('en-GB').format(sharing.map(({ of }) => of));
    return `The disk of ${users} (${folder} on ${host}) has ${left}; free some space, or enlarge it`;
  });
}

function whatIsLow({ bytes, freeBytes, files, freeFiles }: Disk, leastFreeBytes: number): string | undefined {
  if (freeBytes < Math.min(leastFreeBytes, bytes * LOW_SHARE)) {
    return `only ${formatBytes(freeBytes)} of ${formatBytes(bytes)} left`;
  }
  if (freeFiles < Math.min(LOW_FILES, files * LOW_SHARE)) return `room for only ${formatCount(freeFiles, 'more file')}`;
  return undefined;
}
