import { DocumentReader } from '../../lib/core/documents/document.ts';
import { splitMessage } from '../../lib/core/documents/message.ts';
import { storableName } from '../../lib/core/documents/names.ts';
import { Refusal } from '../../lib/core/documents/rejects.ts';
import { type JsonCursor, NEWLINE } from '../../lib/core/json/cursor.ts';
import { formatBytes } from '../../lib/core/units.ts';
import { parseDescribing } from './described.ts';
import { type Reading, type ReadOptions, type Sink, Unreadable } from './sink.ts';
import type { Text } from './text.ts';
import { TimeReader } from './times.ts';

/** A file that is one JSON array, or one endless line, has to be held whole. */
const MOST_HELD = 256 * 1024 * 1024;

/** Documents as they are on the bus: one a line, pretty-printed, or in an array. */
export function understandNdjson(text: Text, start: string, options: ReadOptions): Reading {
  return {
    understood: ['JSON documents'],
    read: (sink) => readNdjson(text.chunks(), start.trimStart(), sink, options),
  };
}

async function readNdjson(
  chunks: AsyncIterable<Buffer>,
  opening: string,
  sink: Sink,
  { prefix, timeUnit }: ReadOptions,
): Promise<void> {
  const reader = new DocumentReader(new TimeReader(timeUnit).fromNumber);
  const isArray = opening.startsWith('[');
  // Where it is safe to cut. Within a pretty-printed document, no line starts with a brace.
  const boundary = /^\{\r?\n/.test(opening) ? '\n{' : '\n';
  let line = 1;

  const readPart = (bytes: Buffer): void => {
    let counted = 0;
    const lineAt = (offset: number): number => {
      for (let at = bytes.indexOf(NEWLINE, counted); at !== -1 && at < offset; at = bytes.indexOf(NEWLINE, at + 1))
        line++;
      counted = offset;
      return line;
    };
    splitMessage(bytes, {
      read: (cursor: JsonCursor) =>
        prefix ? storableName(prefix + reader.read(cursor).name(cursor)) : reader.read(cursor).name(cursor),
      accept: (name: string) => sink.add(name, reader),
      reject(refusal: Refusal, offset: number, end: number) {
        const own = bytes.subarray(offset, end);
        try {
          const sensor =
            own.toString('latin1', 0, 10) === '{"sensor":' || refusal.reason === 'missing_name'
              ? parseDescribing(own, prefix)
              : undefined;
          if (!sensor) throw refusal;
          sink.describe(...sensor);
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
          sink.skip(lineAt(offset), error);
        }
      },
    });
    lineAt(bytes.length);
  };

  let held: Buffer[] = [];
  for await (const chunk of chunks) {
    const cut = isArray ? 0 : chunk.lastIndexOf(boundary) + 1;
    if (cut > 0) {
      readPart(Buffer.concat([...held, chunk.subarray(0, cut)]));
      held = [];
      await sink.drain();
    }
    held.push(chunk.subarray(cut));
    if (held.reduce((sum, part) => sum + part.length, 0) > MOST_HELD) {
      throw new Unreadable(
        `one array or line may have ${formatBytes(MOST_HELD)} at most; put one document on each line`,
        line,
      );
    }
  }
  readPart(Buffer.concat(held));
}
