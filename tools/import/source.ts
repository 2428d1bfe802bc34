import { createReadStream, createWriteStream } from 'node:fs';
import { open, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { pipeline as pipe } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { Unreadable } from './sink.ts';

const CHUNK_BYTES = 256 * 1024;

/** A file that can be read any number of times. */
export class Source {
  /** Counts the bytes on disk as they are read. */
  onRead: (bytes: number) => void = () => undefined;

  constructor(
    /** As the user knows it. */
    readonly label: string,
    private readonly path: string,
    readonly size: number,
  ) {}

  /** Unzipped if they are gzip, whatever the file is called. */
  async *chunks(): AsyncGenerator<Buffer, void> {
    const file = await open(this.path);
    const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0);
    const raw = file.createReadStream({ start: 0, highWaterMark: CHUNK_BYTES });
    const isGzip = buffer[0] === 0x1f && buffer[1] === 0x8b;
    let counted = 0;
    try {
      for await (const chunk of isGzip
        ? pipeline(raw, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined)
        : raw) {
        this.onRead(raw.bytesRead - counted);
        counted = raw.bytesRead;
        yield chunk as Buffer;
      }
    } catch (error) {
      throw codeOf(error)?.startsWith('Z_')
        ? new Unreadable(`its gzip data is damaged or cut short (${messageOf(error)})`)
        : error;
    } finally {
      raw.destroy();
    }
  }

  /** The first bytes, to tell the format by. */
  async start(): Promise<Buffer> {
    for await (const chunk of this.chunks()) return chunk;
    return Buffer.alloc(0);
  }
}

/** A folder stands for all the files in it. A pipe, or `-` for standard input, is first copied into `scratch`. */
export async function findSources(paths: string[], scratch: string): Promise<Source[]> {
  const sources: Source[] = [];
  const add = async (path: string): Promise<void> => {
    const found = await (path === '-' ? Promise.resolve(undefined) : stat(path)).catch((error: unknown) => {
      throw new Error(`${path}: ${codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error)}`);
    });
    if (found?.isFile()) return void sources.push(new Source(path, path, found.size));
    if (found?.isDirectory()) {
      for (const name of (await readdir(path)).sort()) if (!name.startsWith('.')) await add(join(path, name));
      return;
    }
    const copy = join(scratch, String(sources.length));
    await pipe(found && path !== '/dev/stdin' ? createReadStream(path) : process.stdin, createWriteStream(copy));
    sources.push(new Source(found ? path : 'standard input', copy, (await stat(copy)).size));
  };
  for (const path of paths) await add(path);
  if (sources.length === 0) throw new Error(`There are no files in ${paths.join(', ')}`);
  return sources;
}
