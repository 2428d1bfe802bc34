/**
 * Reads a Rados object of Katstore. It has frames end to end, which are not Skylog's frames: each is a mark, a length
 * in eight hexadecimal digits, and then Blosc around CBOR.
 */

import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { DocumentReader } from '../../../lib/core/documents/document.ts';
import { splitMessage } from '../../../lib/core/documents/message.ts';
import { storableName } from '../../../lib/core/documents/names.ts';
import { messageOf } from '../../../lib/core/errors.ts';
import { type FilePlan, type ReadOptions, type Sink, Unreadable } from '../sink.ts';
import type { Source } from '../source.ts';
import { TimeReader } from '../times.ts';
import { cborAsJson } from './cbor.ts';

const MARK = Buffer.from('\x1d\x1f@', 'latin1');
const HEADER_BYTES = MARK.length + 8;
/** The size of Blosc's own header, and the offsets in it of two lengths. */
const BLOSC = { headerBytes: 16, unpackedLengthAt: 4, packedLengthAt: 12 };
const MOST_UNPACKED_BYTES = 256 * 1024 * 1024;

export const isKatstoreObject = (start: Buffer): boolean => start.subarray(0, MARK.length).equals(MARK);

/** Whether a file could be an object that was torn before the end of its first mark. */
export const mayBeTornObject = (start: Buffer): boolean => start.length === 0 || start[0] === MARK[0];

/** The object is held whole while it is read. A frame that is torn is skipped, and the others are still read. */
export function understandObject(source: Source, options: ReadOptions): FilePlan {
  const sensor = sensorInFileName(source.label);
  const reader = new DocumentReader(new TimeReader(options.timeUnit).fromNumber);
  const readFrame = async (packed: Buffer, frameNumber: number, sink: Sink): Promise<void> => {
    for (const document of await documentsIn(packed)) {
      splitMessage(asMessage(document, sensor), {
        read: (cursor) => storableName(options.prefix + reader.read(cursor).name(cursor)),
        accept: (name) => sink.add(name, reader),
        reject: (refusal) => sink.skip(frameNumber, refusal),
      });
    }
  };
  return {
    understood: [],
    isExport: true,
    async read(sink) {
      const object = await buffer(source.chunks());
      let at = 0;
      for (let frameNumber = 1; at < object.length; frameNumber++) {
        try {
          const end = endOfFrame(object, at);
          await readFrame(object.subarray(at + HEADER_BYTES, end), frameNumber, sink);
          at = end;
        } catch (error) {
          if (error instanceof Unreadable) throw error;
          const message = `the frame at byte ${at} cannot be read: ${messageOf(error)}`;
          sink.skip(frameNumber, { reason: 'torn_frame', message });
          const nextMark = object.indexOf(MARK, at + 1);
          at = nextMark < 0 ? object.length : nextMark;
        }
        await sink.drain();
      }
    },
  };
}

/** An object is named by its sensor, with the number of its day before or after. */
function sensorInFileName(path: string): string {
  return basename(path)
    .replace(/\.gz$/, '')
    .replace(/^\d{4,5}\D|\D\d{5}$/, '');
}

/** Makes a message of one document, which belongs to `sensor` unless it has a name of its own. */
function asMessage(document: string, sensor: string): Buffer {
  // Of two names in a document, the later holds.
  if (document.startsWith('{"')) return Buffer.from(`{"name":${JSON.stringify(sensor)},${document.slice(1)}`);
  // An array would be split into several documents. In its place goes a value that is refused as no object.
  return Buffer.from(document.startsWith('[') ? 'null' : document);
}

/** Returns where the frame that begins at `at` ends, or throws if it is not whole. */
function endOfFrame(object: Buffer, at: number): number {
  const length = parseInt(object.toString('latin1', at + MARK.length, at + HEADER_BYTES), 16);
  const end = at + HEADER_BYTES + length;
  // This is false, too, if the length is no number.
  const fits = end <= object.length;
  if (!isKatstoreObject(object.subarray(at)) || !fits) throw new Error('it is cut short');
  // Blosc has no checksum, so a frame that was torn and then appended to could give wrong values.
  // Such a frame has the next one's mark within it, and none after it.
  const following = object.subarray(end, end + MARK.length);
  const endsAtMark = following.equals(MARK.subarray(0, following.length));
  if (!endsAtMark && object.subarray(at + 1, end + MARK.length).includes(MARK)) throw new Error('it is cut short');
  return end;
}

/** Returns the JSON text of each document in a frame's body. */
async function documentsIn(packed: Buffer): Promise<string[]> {
  const isBlosc =
    packed.length >= BLOSC.headerBytes &&
    packed.readUInt32LE(BLOSC.packedLengthAt) === packed.length &&
    packed.readUInt32LE(BLOSC.unpackedLengthAt) <= MOST_UNPACKED_BYTES;
  if (!isBlosc) throw new Error('it is not Blosc');
  // The package's own types do not resolve under Node's rules.
  const blosc: unknown = await import('numcodecs/blosc');
  const Blosc = (blosc as { default: new () => { decode(bytes: Uint8Array): Promise<Uint8Array> } }).default;
  const cbor = await new Blosc().decode(packed);
  return cborAsJson(Buffer.from(cbor));
}
