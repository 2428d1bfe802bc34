/** Reads the members of a zip file, as a workbook is one too. It checks their checksums, which yauzl leaves undone. */

import { crc32 } from 'node:zlib';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { messageOf, quote } from '../../lib/core/errors.ts';
import { formatCount } from '../../lib/core/units.ts';
import { Unreadable } from './sink.ts';
import type { UnpackLimit } from './unpack-limit.ts';

const MOST_MEMBERS = 100_000;
/** Office's documents have the first of these members, and OpenDocument's have the second. */
const DOCUMENT_MARKS = ['[content_types].xml', 'mimetype'];

export interface Member {
  name: string;
  /** Unpacked, in bytes. */
  size: number;
  packedSize: number;
  /** Yields its bytes, or throws `Unreadable`. Damage may show only after the last of them. */
  chunks(): AsyncGenerator<Buffer, void>;
}

/** Gives `work` the files in a zip file, which can be read until it ends. A damaged zip file is `Unreadable`. */
export async function withZip<T>(
  path: string,
  limit: UnpackLimit,
  work: (members: Member[]) => Promise<T>,
): Promise<T> {
  const zip = await yauzl.openPromise(path, { autoClose: false }).catch((error: unknown) => {
    throw damaged(error);
  });
  try {
    const entries = await entriesOf(zip);
    const members = entries.map((entry, place) => ({
      name: entry.fileName,
      size: entry.uncompressedSize,
      packedSize: entry.compressedSize,
      chunks: () => chunksOf(zip, entry, place, limit),
    }));
    return await work(members);
  } finally {
    zip.close();
  }
}

/** Whether the members are the parts of one document, such as a workbook, and not files in their own right. */
export function isDocument(members: Member[]): boolean {
  return members.some(({ name }) => DOCUMENT_MARKS.includes(name.toLowerCase()));
}

async function entriesOf(zip: ZipFile): Promise<Entry[]> {
  if (zip.entryCount > MOST_MEMBERS) {
    throw new Unreadable(`it holds more than ${formatCount(MOST_MEMBERS, 'file')}; unzip it, and import the folder`);
  }
  const entries: Entry[] = [];
  try {
    for await (const entry of zip.eachEntry()) entries.push(entry);
  } catch (error) {
    throw damaged(error);
  }
  return entries.filter(({ fileName }) => !fileName.endsWith('/'));
}

async function* chunksOf(zip: ZipFile, entry: Entry, place: number, limit: UnpackLimit): AsyncGenerator<Buffer, void> {
  const name = quote(entry.fileName);
  if (!entry.canDecodeFileData()) {
    const how = entry.isEncrypted() ? 'has a password' : 'is packed by a method other than deflate';
    throw new Unreadable(`${name} in it ${how}; unzip it, and import what comes out`);
  }
  // The size that the entry states can be trusted, because yauzl fails as soon as a member outgrows it.
  limit.count(`${place} ${entry.crc32}`, entry.uncompressedSize);
  let checksum = 0;
  try {
    for await (const chunk of await zip.openReadStreamPromise(entry)) {
      checksum = crc32(chunk as Buffer, checksum);
      yield chunk as Buffer;
    }
  } catch (error) {
    throw damaged(error);
  }
  if (checksum !== entry.crc32) throw damaged(`the checksum of ${name} does not match`);
}

function damaged(cause: unknown): Unreadable {
  const [detail] = messageOf(cause).split('. ');
  return new Unreadable(`it is a zip file or a workbook, but is damaged or cut short (${detail}); get another copy`);
}
