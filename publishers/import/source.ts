import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../core/errors.ts';

/** A file cannot be imported, or no further. The message is to follow the file's name. */
export class Unreadable extends Error {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

export async function sizeOfFile(path: string): Promise<number> {
  const found = await stat(path).catch((error: unknown) => {
    throw new Error(`${path}: ${codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error)}`);
  });
  if (found.isDirectory()) throw new Error(`${path} is a folder; name the files in it`);
  return found.size;
}

export interface Source {
  /** The first bytes, to tell the format by. */
  start: Buffer;
  /** All of them. */
  chunks: AsyncIterable<Buffer>;
}

const CHUNK_BYTES = 256 * 1024;

/** A file's bytes, unzipped if they are gzip, whatever the file is called. `onRead` counts the bytes on disk. */
export async function openSource(path: string, onRead: (bytes: number) => void): Promise<Source> {
  const file = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const raw = await peek(file, onRead);
  if (raw.start[0] !== 0x1f || raw.start[1] !== 0x8b) return raw;
  return peek(pipeline(Readable.from(raw.chunks), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined));
}

async function peek(stream: Readable, onRead?: (bytes: number) => void): Promise<Source> {
  const iterator = stream[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  const next = async (): Promise<Buffer | undefined> => {
    const { value } = await iterator.next().catch((error: unknown) => {
      throw codeOf(error)?.startsWith('Z_')
        ? new Unreadable(`its gzip data is damaged or cut short (${messageOf(error)})`)
        : error;
    });
    if (value) onRead?.(value.length);
    return value;
  };
  const start = (await next()) ?? Buffer.alloc(0);
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      for (let chunk: Buffer | undefined = start; chunk; chunk = await next()) yield chunk;
    } finally {
      stream.destroy();
    }
  }
  return { start, chunks: chunks() };
}
