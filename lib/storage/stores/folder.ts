/**
 * The store that keeps objects as files under one folder, which may be on a network mount that hangs. So its calls are
 * made by a child process that can be killed; see `files/process.ts`.
 */

import { join, resolve } from 'node:path';
import { messageOf } from '../../core/errors.ts';
import { CallQueue } from './call-queue.ts';
import { Overdue, STORE_TIMEOUTS, type StoreTimeouts } from './deadline.ts';
import type { FILE_CALLS, FileCall, FileSystem } from './files/calls.ts';
import { PARTIAL } from './files/durable.ts';
import { tryLocalRead } from './files/local-reads.ts';
import type { CallName } from './files/messages.ts';
import { isOnLocalDisks } from './files/mounts.ts';
import { FileProcess } from './files/process.ts';
import { type ByteRange, type ListedObject, type Store, storeUnavailable } from './store.ts';

export { writeAtomically } from './files/durable.ts';

type ResultOf<Name extends CallName> = Awaited<ReturnType<(typeof FILE_CALLS)[Name]>>;

/** What each call does, in the words of an error, and which timeout it gets. */
const CALLS: Record<CallName, { verb: string; kind: keyof StoreTimeouts }> = {
  create: { verb: 'create', kind: 'write' },
  put: { verb: 'write', kind: 'write' },
  remove: { verb: 'delete', kind: 'write' },
  get: { verb: 'read', kind: 'read' },
  names: { verb: 'list', kind: 'read' },
  sizes: { verb: 'list', kind: 'read' },
  fileSystem: { verb: 'measure', kind: 'read' },
};

const WAY_OUT = '; check the disk or mount that holds it';
const SIZES_AT_ONCE = 256;
/** How often the folder's links are followed again. */
const LINK_CHECK_MILLISECONDS = 10_000;
/** Each file process that even SIGKILL cannot end keeps its memory until the mount answers. */
const MOST_LEFT_BEHIND = 8;

export class FolderStore implements Store {
  readonly label: string;
  private readonly queue = new CallQueue();
  /** The last of these may be serving. The others have calls that hung. */
  private processes: FileProcess[] = [];
  /** Where the folder's links led, when last they could be followed. */
  private realPath: string | undefined;
  private nextLinkCheck = 0;

  constructor(
    folder: string,
    private readonly timeouts = STORE_TIMEOUTS,
  ) {
    this.label = resolve(folder);
  }

  create(): Promise<void> {
    return this.call('create', '');
  }

  put(key: string, bytes: Buffer): Promise<void> {
    return this.call('put', key, { bytes });
  }

  async get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    if (!range) return this.call('get', key);
    if (!leavesFolder(key) && this.isLocal()) {
      const bytes = await tryLocalRead(join(this.label, key), range);
      if (bytes) return bytes;
    }
    // A caller's range may have many other fields, which need not travel.
    return this.call('get', key, { range: { offset: range.offset, length: range.length } });
  }

  delete(key: string): Promise<void> {
    return this.call('remove', key);
  }

  async *list(folder: string, after = ''): AsyncGenerator<ListedObject> {
    const names = await this.call('names', folder);
    let files: string[] = [];
    for (const name of names.sort()) {
      const key = folder + name;
      const isFolder = name.endsWith('/');
      if (isFolder || files.length === SIZES_AT_ONCE) {
        yield* this.withSizes(folder, files);
        files = [];
      }
      if (isFolder) {
        const mayHoldLaterKeys = key > after || after.startsWith(key);
        if (mayHoldLaterKeys) yield* this.list(key, after);
      } else if (key > after && !name.endsWith(PARTIAL)) {
        files.push(name);
      }
    }
    yield* this.withSizes(folder, files);
  }

  /** Measures the disk that the folder is on. Unlike `statfs` itself, this is safe to call on a mount that hangs. */
  fileSystem(): Promise<FileSystem> {
    return this.call('fileSystem', '');
  }

  close(): void {
    for (const one of this.processes) one.retire();
  }

  /** Whether the folder, and where its links lead, are known to be on local disks. It never waits. */
  private isLocal(): boolean {
    if (!isOnLocalDisks(this.label)) return false;
    if (performance.now() >= this.nextLinkCheck) {
      this.nextLinkCheck = performance.now() + LINK_CHECK_MILLISECONDS;
      void this.followLinks();
    }
    return this.realPath !== undefined && isOnLocalDisks(this.realPath);
  }

  private async followLinks(): Promise<void> {
    const found = await this.fileSystem().catch(() => undefined);
    this.realPath = found?.realPath;
  }

  private async *withSizes(folder: string, names: string[]): AsyncGenerator<ListedObject> {
    if (names.length === 0) return;
    const sizes = await this.call('sizes', folder, { names });
    for (const [i, size] of sizes.entries()) {
      if (size !== null) yield { key: folder + names[i], size };
    }
  }

  /** Has the file process make a call in its turn. Any failure is thrown as `unavailable`. */
  private async call<Name extends CallName>(
    name: Name,
    key: string,
    more?: Partial<FileCall>,
  ): Promise<ResultOf<Name>> {
    const { verb, kind } = CALLS[name];
    try {
      if (leavesFolder(key)) throw new Error('it would lie outside the folder');
      const call = { root: this.label, path: join(this.label, key), ...more };
      const result = await this.queue.run(key, () => this.processFor(call.path).call(name, call, this.timeouts[kind]));
      return result as ResultOf<Name>;
    } catch (cause) {
      const advice = cause instanceof Overdue ? WAY_OUT : '';
      throw storeUnavailable(this, `${verb} ${key || 'its folder'}`, messageOf(cause) + advice, cause);
    }
  }

  /** The process to give a call to. It throws if the call would only add to those that hang. */
  private processFor(path: string): FileProcess {
    this.processes = this.processes.filter(({ state }) => state !== 'gone');
    if (this.processes.some((one) => one.hungOn(path))) throw new Error(`an earlier call for it still hangs${WAY_OUT}`);
    if (this.processes.at(-1)?.state !== 'serving') {
      const leftBehind = this.processes.filter(({ state }) => state === 'killed');
      if (leftBehind.length >= MOST_LEFT_BEHIND) throw new Error(`too many earlier calls still hang${WAY_OUT}`);
      this.processes.push(new FileProcess());
    }
    return this.processes.at(-1)!;
  }
}

/** None of our keys leads out of the folder, but a manifest from elsewhere could name one that does. */
function leavesFolder(key: string): boolean {
  return key.split('/').includes('..');
}
