/** Finds the files of an import, and reads their bytes. */

import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, type Stats } from 'node:fs';
import { open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { pipeline as pipe } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { Unreadable } from './sink.ts';

const CHUNK_BYTES = 256 * 1024;

/** A file that can be read any number of times. */
export class Source {
  /** Is told how many more bytes have been read from the disk. */
  onRead: (bytes: number) => void = () => undefined;

  constructor(
    /** The name by which the user knows the file. */
    readonly label: string,
    private readonly path: string,
    readonly size: number,
    /** The folder for temporary copies. */
    private readonly scratch: string,
  ) {}

  /**
   * Yields the file's bytes from its start. Gzip is known by its first bytes, whatever the file is called, and is
   * unzipped.
   */
  async *chunks(): AsyncGenerator<Buffer, void> {
    const isGzip = await this.isGzip();
    const raw = createReadStream(this.path, { highWaterMark: CHUNK_BYTES });
    let counted = 0;
    try {
      // A failure of the pipeline is thrown by the loop, so its callback has nothing to do.
      const stream = isGzip ? pipeline(raw, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined) : raw;
      for await (const chunk of stream) {
        this.onRead(raw.bytesRead - counted);
        counted = raw.bytesRead;
        yield chunk as Buffer;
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

  private async isGzip(): Promise<boolean> {
    const file = await open(this.path);
    const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close());
    return buffer[0] === 0x1f && buffer[1] === 0x8b;
  }

  private async unpack(): Promise<string> {
    if (!(await this.isGzip())) return this.path;
    const copy = join(this.scratch, randomUUID());
    await pipe(this.chunks(), createWriteStream(copy));
    return copy;
  }

  private async removeCopy(path: string): Promise<void> {
    if (path !== this.path) await rm(path);
  }
}

/**
 * Returns a source for each path, in order. A folder stands for all the files under it, in order of name, except hidden
 * ones. A pipe, or `-` for standard input, can be read only once, and so is first copied into the folder `scratch`,
 * which the caller removes.
 */
export async function findSources(paths: string[], scratch: string): Promise<Source[]> {
  const sources: Source[] = [];
  const addCopy = async (label: string, stream: NodeJS.ReadableStream): Promise<void> => {
    const copy = join(scratch, String(sources.length));
    await pipe(stream, createWriteStream(copy));
    const { size } = await stat(copy);
    sources.push(new Source(label, copy, size, scratch));
  };
  const add = async (path: string): Promise<void> => {
    if (path === '-') return addCopy('standard input', process.stdin);
    const found = await statOf(path);
    if (found.isFile()) {
      sources.push(new Source(path, path, found.size, scratch));
    } else if (found.isDirectory()) {
      const names = await readdir(path);
      for (const name of names.sort()) {
        if (!name.startsWith('.')) await add(join(path, name));
      }
    } else {
      await addCopy(path, path === '/dev/stdin' ? process.stdin : createReadStream(path));
    }
  };
  for (const path of paths) await add(path);
  if (sources.length === 0) throw new Error(`There are no files in ${paths.join(', ')}`);
  return sources;
}

function statOf(path: string): Promise<Stats> {
  return stat(path).catch((error: unknown) => {
    const why = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new Error(`${path}: ${why}`);
  });
}
