import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { DocumentReader } from '../../../lib/core/documents/document.ts';
import { splitMessage } from '../../../lib/core/documents/message.ts';
import { storableName } from '../../../lib/core/documents/names.ts';
import { messageOf } from '../../../lib/core/errors.ts';
import { type Reading, type ReadOptions, type Sink, Unreadable } from '../sink.ts';
import type { Source } from '../source.ts';
import { TimeReader } from '../times.ts';
import { cborAsJson } from './cbor.ts';

const MARK = Buffer.from('\x1d\x1f@', 'latin1');
const HEADER = 11;
const BLOSC_HEADER = 16;
const MOST_UNPACKED = 256 * 1024 * 1024;

export const isKatstoreObject = (start: Buffer): boolean => start.subarray(0, MARK.length).equals(MARK);

/** A Rados object of Katstore: frames end to end, each a header and then Blosc around CBOR. */
export function understandObject(source: Source, options: ReadOptions): Reading {
  // An object is named by its day and its sensor, in case its samples do not say.
  const own = basename(source.label)
    .replace(/\.gz$/, '')
    .replace(/^\d{4,5}\D|\D\d{5}$/, '');
  const reader = new DocumentReader(new TimeReader(options.timeUnit).fromNumber);
  const readFrame = async (packed: Buffer, number: number, sink: Sink): Promise<void> => {
    for (const document of await documentsIn(packed)) {
      // Of two names, the later holds.
      const named = document.startsWith('{"') ? `{"name":${JSON.stringify(own)},${document.slice(1)}` : document;
      splitMessage(Buffer.from(named.startsWith('[') ? 'null' : named), {
        read: (cursor) => storableName(options.prefix + reader.read(cursor).name(cursor)),
        accept: (name) => sink.add(name, reader),
        reject: (refusal) => sink.skip(number, refusal),
      });
    }
  };
  return {
    understood: [],
    async read(sink) {
      const object = await buffer(source.chunks());
      for (let at = 0, number = 1; at < object.length; number++) {
        const end = at + HEADER + parseInt(object.toString('latin1', at + MARK.length, at + HEADER), 16);
        try {
          if (!isKatstoreObject(object.subarray(at)) || !(end <= object.length)) throw new Error('it is cut short');
          // Blosc has no checksum, so a frame that was torn and then appended to could give wrong values.
          const follows = object.subarray(end, end + MARK.length);
          if (
            !follows.equals(MARK.subarray(0, follows.length)) &&
            object.subarray(at + 1, end + MARK.length).includes(MARK)
          )
            throw new Error('it is cut short');
          await readFrame(object.subarray(at + HEADER, end), number, sink);
          at = end;
        } catch (error) {
          if (error instanceof Unreadable) throw error;
          sink.skip(number, {
            reason: 'torn_frame',
            message: `the frame at byte ${at} cannot be read: ${messageOf(error)}`,
          });
          const next = object.indexOf(MARK, at + 1);
          at = next < 0 ? object.length : next;
        }
        await sink.drain();
      }
    },
  };
}

async function documentsIn(packed: Buffer): Promise<string[]> {
  const isBlosc =
    packed.length >= BLOSC_HEADER &&
    packed.readUInt32LE(12) === packed.length &&
    packed.readUInt32LE(4) <= MOST_UNPACKED;
  if (!isBlosc) throw new Error('it is not Blosc');
  // Its own types do not resolve under Node's rules.
  const blosc: unknown = await import('numcodecs/blosc');
  const Blosc = (blosc as { default: new () => { decode(bytes: Uint8Array): Promise<Uint8Array> } }).default;
  return cborAsJson(Buffer.from(await new Blosc().decode(packed)));
}
