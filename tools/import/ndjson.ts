/**
 * Reads a file of JSON documents as they are on the bus: one a line, pretty-printed, or in an array. That includes
 * Skylog's own exports, with their lines of attributes.
 */

import { DocumentReader } from '../../lib/core/documents/document.ts';
import { splitMessage } from '../../lib/core/documents/message.ts';
import { storableName } from '../../lib/core/documents/names.ts';
import { Refusal } from '../../lib/core/documents/rejects.ts';
import { type JsonCursor, NEWLINE } from '../../lib/core/json/cursor.ts';
import { formatBytes } from '../../lib/core/units.ts';
import { parseDescribing } from './described.ts';
import { type FilePlan, type Flag, type ReadOptions, type Sink, Unreadable } from './sink.ts';
import type { Text } from './text.ts';
import { TimeReader } from './times.ts';

/** A file that is one JSON array, or one endless line, has to be held whole. */
const MOST_HELD_BYTES = 256 * 1024 * 1024;
/** How an export's line of attributes begins. */
const DESCRIBING_START = '{"sensor":';
/** An export begins with such a line, or with a document that has no spaces and whose time is written as a double. */
const EXPORT_START = /^\{"sensor":"|^\{"[^\n]*"time":-?\d+[.e][\de+-]+[,}]/;

/** `start` is the beginning of the file's text. */
export function understandNdjson(text: Text, start: string, options: ReadOptions): FilePlan {
  const heeded = new Set<Flag>();
  return {
    understood: ['JSON documents'],
    heeded,
    hasDocuments: true,
    isExport: EXPORT_START.test(start),
    async read(sink) {
      const times = new TimeReader(options.timeUnit);
      const fromNumber = (number: string): number => {
        heeded.add('timeUnit');
        return times.fromNumber(number);
      };
      await readNdjson(text.chunks(), start.trimStart(), sink, new PartReader(sink, options.prefix, fromNumber));
    },
  };
}

/** Cuts the chunks into parts that hold whole documents, and reads each part. */
async function readNdjson(
  chunks: AsyncIterable<Buffer>,
  opening: string,
  sink: Sink,
  parts: PartReader,
): Promise<void> {
  const isArray = opening.startsWith('[');
  // It is safe to cut after the line end in this boundary. Within a pretty-printed document, no line starts with a
  // brace.
  const boundary = /^\{\r?\n/.test(opening) ? '\n{' : '\n';
  let held: Buffer[] = [];
  for await (const chunk of chunks) {
    const cut = isArray ? 0 : chunk.lastIndexOf(boundary) + 1;
    if (cut > 0) {
      parts.read(Buffer.concat([...held, chunk.subarray(0, cut)]));
      held = [];
      await sink.drain();
    }
    held.push(chunk.subarray(cut));
    const heldBytes = held.reduce((sum, part) => sum + part.length, 0);
    if (heldBytes > MOST_HELD_BYTES) {
      throw new Unreadable(
        `one array or line may have ${formatBytes(MOST_HELD_BYTES)} at most; put one document on each line`,
        parts.line,
      );
    }
  }
  parts.read(Buffer.concat(held));
}

/** Reads the consecutive parts of one file into a sink, and counts their lines. */
class PartReader {
  /** The number of the line that the count has come to. Between parts, it is that on which the next part begins. */
  line = 1;
  /** The offset in the current part up to which lines have been counted. */
  private counted = 0;
  private readonly documents: DocumentReader;

  constructor(
    private readonly sink: Sink,
    private readonly prefix: string,
    timeOf: (number: string) => number,
  ) {
    this.documents = new DocumentReader(timeOf);
  }

  read(bytes: Buffer): void {
    const { documents, prefix, sink } = this;
    this.counted = 0;
    splitMessage(bytes, {
      read(cursor: JsonCursor) {
        const name = documents.read(cursor).name(cursor);
        return prefix ? storableName(prefix + name) : name;
      },
      accept: (name: string) => sink.add(name, documents),
      reject: (refusal: Refusal, start: number, end: number) => {
        const fault = this.tryAsAttributes(bytes.subarray(start, end), refusal);
        if (!fault) return;
        this.countLines(bytes, start);
        sink.skip(this.line, fault);
      },
    });
    this.countLines(bytes, bytes.length);
  }

  /**
   * A document that was refused as a sample may be an export's line of attributes. If not, this returns why it is
   * skipped.
   */
  private tryAsAttributes(document: Buffer, refusal: Refusal): Refusal | undefined {
    const hasStart = document.toString('latin1', 0, DESCRIBING_START.length) === DESCRIBING_START;
    if (!hasStart && refusal.reason !== 'missing_name') return refusal;
    try {
      const sensor = parseDescribing(document, this.prefix);
      if (!sensor) return refusal;
      this.sink.describe(sensor);
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return error;
    }
  }

  private countLines(bytes: Buffer, end: number): void {
    let at = bytes.indexOf(NEWLINE, this.counted);
    while (at !== -1 && at < end) {
      this.line++;
      at = bytes.indexOf(NEWLINE, at + 1);
    }
    this.counted = end;
  }
}
