/** Finds the files of an import, and reads their bytes. */

import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, type Stats } from 'node:fs';
import { open, readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream';
import { pipeline as pipe } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { Unreadable } from './sink.ts';
import { UnpackLimit } from './unpack-limit.ts';

const CHUNK_BYTES = 256 * 1024;
const GZIP_START = Buffer.from([0x1f, 0x8b]);
const ZIP_START = Buffer.from('PK\x03\x04');
/** Matches the names of hidden files, of the lock that Excel keeps beside an open workbook, and of macOS' extras. */
const HIDDEN = /^(\.|~\$|__MACOSX$)/;

/** A folder or a zip file, which stands for the files in it. */
export interface Collection {
  label: string;
  kind: 'folder' | 'zip file';
}

/** A file that can be read any number of times. */
export class Source {
  /** What it was found in, unless it was named itself. */
  collection: Collection | undefined;
  /** Is told how many more bytes have been read from the disk. */
  onRead: (bytes: number) => void = () => undefined;

  constructor(
    /** The name by which the user knows the file. */
    readonly label: string,
    private readonly path: string,
    readonly size: number,
    /** The folder for temporary copies. */
    private readonly scratch: string,
    /** A reader that unpacks anything itself must count that here. */
    readonly limit: UnpackLimit,
  ) {}

  /**
   * Yields the file's bytes from its start. Gzip is known by its first bytes, whatever the file is called, and is
   * unzipped up to the limit.
   */
  async *chunks(): AsyncGenerator<Buffer, void> {
    const isGzip = await startsWith(this.path, GZIP_START);
    const raw = createReadStream(this.path, { highWaterMark: CHUNK_BYTES });
    let counted = 0;
    let unpacked = 0;
    try {
      // A failure of the pipeline is thrown by the loop, so its callback has nothing to do.
      const stream = isGzip ? pipeline(raw, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined) : raw;
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        this.onRead(raw.bytesRead - counted);
        counted = raw.bytesRead;
        unpacked += chunk.length;
        if (isGzip) this.limit.count(this, unpacked);
        yield chunk;
      }
    } catch (error) {
      const isZlibError = codeOf(error)?.startsWith('Z_');
      if (isZlibError) throw new Unreadable(`its gzip data is damaged or cut short (${messageOf(error)})`);
      throw error;
    } finally {
      raw.destroy();
    }
  }

  /** Returns the first chunk, to tell the format by. */
  async start(): Promise<Buffer> {
    for await (const chunk of this.chunks()) return chunk;
    return Buffer.alloc(0);
  }

  /**
   * Gives `work` the path of a file with the same bytes that `chunks` yields, to read in any order. That is the file
   * itself or, if it is gzipped, a copy that is removed when `work` ends. Such reading is not told to `onRead`.
   */
  async withFile<T>(work: (path: string) => Promise<T>): Promise<T> {
    const path = await this.unpack();
    try {
      return await work(path);
    } finally {
      await this.removeCopy(path);
    }
  }

  /** Does for a generator what `withFile` does for a function. The path is good until the generator ends. */
  async *fromFile<T>(work: (path: string) => AsyncIterable<T>): AsyncGenerator<T, void> {
    const path = await this.unpack();
    try {
      yield* work(path);
    } finally {
      await this.removeCopy(path);
    }
  }

  /** Writes a file that lasts until the import ends, and returns its path. */
  keep(content: AsyncIterable<Buffer | string>): Promise<string> {
    return writeScratch(this.scratch, content);
  }

  private async unpack(): Promise<string> {
    const isGzip = await startsWith(this.path, GZIP_START);
    return isGzip ? this.keep(this.chunks()) : this.path;
  }

  private async removeCopy(path: string): Promise<void> {
    if (path !== this.path) await rm(path);
  }
}

/** Whether a file that starts with these bytes is a zip file, as a workbook is. */
export const isZip = (start: Buffer): boolean => start.subarray(0, ZIP_START.length).equals(ZIP_START);

/**
 * Returns a source for each path, in order. A folder or a zip file stands for all the files in it, in order of name,
 * except hidden ones. A pipe, or `-` for standard input, can be read only once, and so is first copied into the folder
 * `scratch`, which the caller removes. A zip file is unpacked there too. `maxUnpacked` sets each file's `UnpackLimit`.
 */
export async function findSources(paths: string[], scratch: string, maxUnpacked?: number): Promise<Source[]> {
  const sources: Source[] = [];
  const addFile = async (label: string, path: string): Promise<void> => {
    const { size } = await stat(path);
    const source = new Source(label, path, size, scratch, new UnpackLimit(size, maxUnpacked));
    const files = (await startsWith(path, ZIP_START)) ? await unzip(source, path) : [source];
    for (const file of files) sources.push(file);
  };
  const add = async (path: string): Promise<void> => {
    if (path === '-') return addFile('standard input', await writeScratch(scratch, process.stdin));
    const found = await statOf(path);
    if (found.isFile()) {
      await addFile(path, path);
    } else if (found.isDirectory()) {
      const names = await readdir(path);
      const firstPlace = sources.length;
      for (const name of names.sort()) {
        if (!HIDDEN.test(name)) await add(join(path, name));
      }
      for (const source of sources.slice(firstPlace)) source.collection ??= { label: path, kind: 'folder' };
    } else {
      const stream = path === '/dev/stdin' ? process.stdin : createReadStream(path);
      await addFile(path, await writeScratch(scratch, stream));
    }
  };
  for (const path of paths) await add(path);
  if (sources.length === 0) throw new Error(`There are no files in ${paths.join(', ')}`);
  return sources;
}

/** Returns a source for each file in a zip file, or the zip file itself if it is one document, such as a workbook. */
async function unzip(zip: Source, path: string): Promise<Source[]> {
  const { isDocument, withZip } = await import('./zip.ts');
  try {
    return await withZip(path, zip.limit, async (members) => {
      if (isDocument(members)) return [zip];
      const shown = members.filter(({ name }) => !name.split('/').some((part) => part !== '.' && HIDDEN.test(part)));
      shown.sort((a, b) => (a.name < b.name ? -1 : 1));
      const sources: Source[] = [];
      for (const member of shown) {
        // The copy has a name of its own, so no member's name can lead out of the scratch folder.
        const copy = await zip.keep(member.chunks());
        const source = new Source(`${zip.label}/${member.name}`, copy, member.size, dirname(copy), zip.limit);
        source.collection = { label: zip.label, kind: 'zip file' };
        sources.push(source);
      }
      return sources;
    });
  } catch (cause) {
    if (cause instanceof Unreadable) throw new Error(`${zip.label}: ${cause.message}`, { cause });
    throw cause;
  }
}

async function writeScratch(scratch: string, content: AsyncIterable<Buffer | string>): Promise<string> {
  const path = join(scratch, randomUUID());
  try {
    await pipe(content, createWriteStream(path));
  } catch (cause) {
    if (codeOf(cause) !== 'ENOSPC') throw cause;
    throw new Error(`There is no room in ${scratch} for a temporary copy; set TMPDIR to a folder with more`, { cause });
  }
  return path;
}

async function startsWith(path: string, bytes: Buffer): Promise<boolean> {
  const file = await open(path);
  try {
    const { buffer } = await file.read(Buffer.alloc(bytes.length), 0, bytes.length, 0);
    return buffer.equals(bytes);
  } finally {
    await file.close();
  }
}

function statOf(path: string): Promise<Stats> {
  return stat(path).catch((error: unknown) => {
    const why = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new Error(`${path}: ${why}`);
  });
}
