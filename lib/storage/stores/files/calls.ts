/**
 * All that a folder store does to files is here. Any of it may block for ever, so it is the file process that runs it.
 */

import { close, fstat, open, read } from 'node:fs';
import { opendir, realpath, rm, stat, statfs, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { codeOf } from '../../../core/errors.ts';
import type { ByteRange } from '../store.ts';
import { makeFolder, PARTIAL, writeAtomically } from './durable.ts';

export interface FileCall {
  /** The store's folder. */
  root: string;
  /** The file or folder in it that the call is about. */
  path: string;
  /** What `get` is to read, if not the whole file. */
  range?: ByteRange;
  /** The files that `sizes` is to measure. */
  names?: string[];
  /** What `put` is to write. */
  bytes?: Buffer;
}

/** The disk under a folder. What only root may use does not count as free. */
export interface FileSystem {
  /** The folder's path, with every link followed. */
  realPath: string;
  /** Folders of one host that have the same number share a disk. */
  device: number;
  bytes: number;
  freeBytes: number;
  /** How many files it has room for. Both are 0 where there is no such limit. */
  files: number;
  freeFiles: number;
}

/** Renews the call's deadline, because a step has ended. The next step writes so many bytes. */
export type Progress = (bytes?: number) => void;

/** Each piece that is read counts as progress. */
const PIECE_BYTES = 256 * 1024;
const MOST_BYTES = 2 ** 31;

// A plot reads hundreds of small objects, and plain descriptors cost half of what file handles do.
export const openFile = promisify(open);
const readPart = promisify(read);
const statFile = promisify(fstat);

export const FILE_CALLS = { create, put, get, remove, names, sizes, fileSystem };

function create({ root }: FileCall): Promise<void> {
  return makeFolder(root);
}

async function put({ root, path, bytes }: FileCall, progress: Progress): Promise<void> {
  // If the folder has gone, so may have its disk: do not quietly fill the one beneath it.
  await stat(root);
  await makeFolder(dirname(path));
  progress(bytes!.length);
  await writeAtomically(path, bytes!);
}

async function get({ root, path, range }: FileCall, progress: Progress): Promise<Buffer | undefined> {
  const file = await openFile(path, 'r').catch(ifMissing);
  if (file === undefined) {
    // Without the folder itself, nothing is known of the object.
    await stat(root);
    return undefined;
  }
  try {
    return await readRange(file, range ?? (await wholeOf(file)), progress);
  } finally {
    // Even this can block, and the reader need not wait for it.
    close(file, () => undefined);
  }
}

async function wholeOf(file: number): Promise<ByteRange> {
  const found = await statFile(file);
  if (!found.isFile()) throw new Error('it is not an ordinary file');
  return { offset: 0, length: found.size };
}

/** Reads what a file has of a range. With `progress`, it reads in pieces and tells of each. */
export async function readRange(file: number, { offset, length }: ByteRange, progress?: Progress): Promise<Buffer> {
  if (length >= MOST_BYTES) throw new Error('one read takes less than 2 GiB');
  const bytes = Buffer.allocUnsafeSlow(length);
  const piece = progress ? PIECE_BYTES : length;
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await readPart(file, bytes, filled, Math.min(piece, length - filled), offset + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
    progress?.();
  }
  return bytes.subarray(0, filled);
}

async function remove({ root, path }: FileCall, progress: Progress): Promise<void> {
  try {
    await unlink(path);
    return;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
  // There was no such object, but an upload that never finished may have left a part of it.
  const folder = dirname(path);
  for (const name of await names({ root, path: folder }, progress)) {
    const isPart = name.startsWith(`${basename(path)}.`) && name.endsWith(PARTIAL);
    if (isPart) await rm(join(folder, name), { force: true });
  }
}

/** What a folder holds, in no order. The names of folders end with a slash. */
async function names({ path }: FileCall, progress: Progress): Promise<string[]> {
  const folder = await opendir(path, { bufferSize: 1024 }).catch(ifMissing);
  const found: string[] = [];
  for await (const entry of folder ?? []) {
    found.push(entry.isDirectory() ? `${entry.name}/` : entry.name);
    progress();
  }
  return found;
}

/** The sizes of some files in a folder, with null for any that has gone. */
async function sizes({ path, names }: FileCall, progress: Progress): Promise<(number | null)[]> {
  const found: (number | null)[] = [];
  for (const name of names!) {
    const file = await stat(join(path, name)).catch(ifMissing);
    found.push(file?.size ?? null);
    progress();
  }
  return found;
}

/** Measures the disk under a folder. On a mount that hangs, so does this. */
export async function fileSystem({ root }: Pick<FileCall, 'root'>): Promise<FileSystem> {
  const { dev } = await stat(root);
  const { bsize, blocks, bavail, files, ffree } = await statfs(root);
  const room = { bytes: blocks * bsize, freeBytes: bavail * bsize, files, freeFiles: ffree };
  return { realPath: await realpath(root), device: dev, ...room };
}

/** Turns the failure of a call on a missing file into undefined, and throws any other. */
function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
