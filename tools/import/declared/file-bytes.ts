/** Reads a file's bytes in any order, for the formats that cannot be read from start to end. */

import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { Unreadable } from '../sink.ts';
import type { Source } from '../source.ts';

/** Reading blocks the thread, so that decoders can be plain loops. An import has nothing else to do meanwhile. */
export class FileBytes {
  readonly size: number;
  private readonly descriptor: number;

  constructor(
    path: string,
    private readonly source: Source,
  ) {
    this.descriptor = openSync(path, 'r');
    this.size = fstatSync(this.descriptor).size;
  }

  /** Returns a buffer of its own with exactly these bytes, or throws `Unreadable` if the file does not have them. */
  read(start: number, length: number): Buffer {
    const isWithin = start >= 0 && length >= 0 && start + length <= this.size;
    if (!isWithin) throw new Unreadable('it refers to bytes beyond its end, so it is damaged; copy it again');
    const bytes = Buffer.alloc(length);
    for (let done = 0; done < length;) {
      const count = readSync(this.descriptor, bytes, done, length - done, start + done);
      if (count === 0) throw new Unreadable('it shrank while it was being read; import it when it is complete');
      done += count;
    }
    return bytes;
  }

  /** Counts bytes toward the import's progress. A gzipped file was counted as it was unpacked. */
  countAsRead(bytes: number): void {
    if (this.size === this.source.size) this.source.onRead(bytes);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

/** The file is open until `work` returns. */
export function withBytes<T>(source: Source, work: (file: FileBytes) => T): Promise<T> {
  return source.withFile((path) => {
    const file = new FileBytes(path, source);
    try {
      return Promise.resolve(work(file));
    } finally {
      file.close();
    }
  });
}

/** The file is open until the generator ends. */
export function fromBytes<T>(source: Source, work: (file: FileBytes) => Iterable<T>): AsyncIterable<T> {
  return source.fromFile(async function* (path) {
    const file = new FileBytes(path, source);
    try {
      // Timers, such as that of the progress bar, get a turn after each item.
      for (const item of work(file)) yield await setImmediate(item);
    } finally {
      file.close();
    }
  });
}

/** Reads text that should be ASCII or UTF-8. Any other is taken as Latin-1, which loses no byte. */
export const textOf = (bytes: Buffer): string => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
