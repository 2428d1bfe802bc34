import { randomBytes } from 'node:crypto';
import { closeSync, type Dirent, open as openWithCallback, read, readFile } from 'node:fs';
import { mkdir, open, readdir, rename, rm, stat, unlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { codeOf, messageOf, quote, SkylogError } from '../../core/errors.ts';
import type { ByteRange, ListedObject, Store } from './store.ts';

const PARTIAL = '.partial';

// A plot reads hundreds of small objects, and plain descriptors cost half of what file handles do.
const [openFile, readPart, readWhole] = [promisify(openWithCallback), promisify(read), promisify(readFile)];

/** Objects as files under one folder. */
export class FolderStore implements Store {
  readonly label: string;

  constructor(folder: string) {
    this.label = resolve(folder);
  }

  create(): Promise<void> {
    return this.attempt(() => makeFolder(this.label));
  }

  put(key: string, bytes: Buffer): Promise<void> {
    return this.attempt(async () => {
      // If the folder has gone, so may have its disk: do not quietly fill the one beneath it.
      await stat(this.label);
      const path = this.pathOf(key);
      await makeFolder(dirname(path));
      await writeAtomically(path, bytes);
    });
  }

  get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.attempt(async () => {
      const file = await openFile(this.pathOf(key), 'r').catch(ifMissing(undefined));
      // Without the folder itself, nothing is known of the object.
      if (file === undefined) return void (await stat(this.label));
      try {
        if (!range) return await readWhole(file);
        const bytes = Buffer.allocUnsafeSlow(range.length);
        let filled = 0;
        for (let more = 1; more > 0 && filled < range.length; filled += more) {
          more = (await readPart(file, bytes, filled, range.length - filled, range.offset + filled)).bytesRead;
        }
        return bytes.subarray(0, filled);
      } finally {
        closeSync(file);
      }
    });
  }

  delete(key: string): Promise<void> {
    return this.attempt(async () => {
      const path = this.pathOf(key);
      if (await unlink(path).then(() => true, ifMissing(false))) return;
      // An upload that never finished may have left a part.
      for (const name of await readdir(dirname(path)).catch(ifMissing<string[]>([]))) {
        if (name.startsWith(`${basename(path)}.`) && name.endsWith(PARTIAL))
          await rm(join(dirname(path), name), { force: true });
      }
    });
  }

  async *list(folder: string, after = ''): AsyncGenerator<ListedObject> {
    const path = join(this.label, folder);
    const entries = await this.attempt(() => readdir(path, { withFileTypes: true }).catch(ifMissing<Dirent[]>([])));
    for (const key of entries.map((entry) => folder + entry.name + (entry.isDirectory() ? '/' : '')).sort()) {
      if (key.endsWith('/')) {
        if (key > after || after.startsWith(key)) yield* this.list(key, after);
      } else if (key > after && !key.endsWith(PARTIAL)) {
        const found = await this.attempt(() => stat(this.pathOf(key)).catch(ifMissing(undefined)));
        if (found) yield { key, size: found.size };
      }
    }
  }

  close(): void {}

  /** Our keys never climb, but a manifest from elsewhere could name one that does. */
  private pathOf(key: string): string {
    if (key.split('/').includes('..')) throw new Error(`the key ${quote(key)} would lie outside it`);
    return join(this.label, key);
  }

  private async attempt<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      throw new SkylogError('unavailable', `The store ${this.label} is unavailable: ${messageOf(cause)}`, { cause });
    }
  }
}

function ifMissing<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    if (codeOf(error) === 'ENOENT') return fallback;
    throw error;
  };
}

/** After a crash or a power cut the file is there whole, or as it was before; once this returns, it is there. */
export async function writeAtomically(path: string, bytes: Buffer | string, mode?: number): Promise<void> {
  const partial = `${path}.${randomBytes(4).toString('hex')}${PARTIAL}`;
  try {
    await writeFile(partial, bytes, { mode, flush: true });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

async function makeFolder(path: string): Promise<void> {
  const topmost = await mkdir(path, { recursive: true });
  // A new folder is durable only once its parent is.
  for (let made = path; topmost && made.length >= topmost.length; made = dirname(made)) await syncFolder(dirname(made));
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path);
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}
