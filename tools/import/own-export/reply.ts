/** Reads the JSON that the HTTP API and the downloads give, `{"samples": [document…], "truncated"}`, at any size. */

import { LIMITS } from '../../../lib/core/documents/limits.ts';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  NEWLINE,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from '../../../lib/core/json/cursor.ts';
import { type FilePlan, type ReadOptions, type Sink, Unreadable } from '../sink.ts';
import type { Text } from '../text.ts';
import { DocumentAdder } from './documents.ts';

const OPENING = /^\s*\{\s*"samples"\s*:\s*\[\s*(\]\s*,\s*"truncated"|\{[^]*"name"\s*:)/;
/** A document lies within the reply's object, and its array. */
const DOCUMENT_DEPTH = 2;
/** A document may have been indented since. */
const LONGEST_DOCUMENT = 4 * LIMITS.documentBytes;
const NON_FINITE_AS_TEXT = /"(NaN|-?Infinity)"/;

/** Returns a plan if the text, which begins with `start`, is such a reply. */
export function understandReply(text: Text, start: string, options: ReadOptions): FilePlan | undefined {
  if (!OPENING.test(start) || isSampleItself(start)) return undefined;
  return {
    understood: ["Skylog's own JSON reply"],
    hasDocuments: true,
    isExport: true,
    read: (sink) => readReply(text, sink, options),
  };
}

/** A sample may have a field called `samples`, and then has a `time` of its own beside it. */
function isSampleItself(start: string): boolean {
  const splitter = new ReplySplitter();
  splitter.split(Buffer.from(start), () => undefined);
  return splitter.outside.includes('"time"');
}

async function readReply(text: Text, sink: Sink, { prefix }: ReadOptions): Promise<void> {
  const adder = new DocumentAdder(sink, prefix);
  const splitter = new ReplySplitter();
  let hasNonFinite = false;
  for await (const chunk of text.chunks()) {
    splitter.split(chunk, (document, line) => {
      hasNonFinite ||= NON_FINITE_AS_TEXT.test(document.toString('latin1'));
      adder.add(line, () => document);
    });
    await sink.drain();
  }
  if (splitter.depth !== 0) throw new Unreadable('it is cut short; fetch it again', splitter.line);
  if (/"truncated"\s*:\s*true/.test(splitter.outside)) sink.note('The reply says that its limit left samples out');
  if (hasNonFinite) {
    sink.note('"NaN" and "Infinity" in quotes are strings; if they were numbers, fetch it with nonfinite=literal');
  }
}

/** Is given a reply's chunks in order, and finds its documents by their brackets. */
class ReplySplitter {
  /** How many brackets are open. */
  depth = 0;
  line = 1;
  /** The latest of the text that lies outside the array. */
  outside = '';
  private isInString = false;
  private isEscaped = false;
  /** What earlier chunks had of a document that is not whole yet. */
  private held = Buffer.alloc(0);

  /** Gives `take` each document that this chunk completes, and the line on which it ends. */
  split(chunk: Buffer, take: (document: Buffer, line: number) => void): void {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (this.depth < DOCUMENT_DEPTH) this.outside += String.fromCharCode(byte);
      if (this.passesAsText(byte)) continue;
      if (byte === NEWLINE) {
        this.line++;
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (this.depth === DOCUMENT_DEPTH) start = at;
        this.depth++;
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        this.depth--;
        if (this.depth === DOCUMENT_DEPTH) take(this.release(chunk.subarray(start, at + 1)), this.line);
      }
    }
    this.outside = this.outside.slice(-chunk.length - 100);
    if (this.depth > DOCUMENT_DEPTH) this.held = Buffer.concat([this.held, chunk.subarray(start)]);
    if (this.held.length > LONGEST_DOCUMENT) throw new Unreadable('a document never ends', this.line);
  }

  /** Follows the quotes, and says whether this byte belongs to a string. */
  private passesAsText(byte: number): boolean {
    const wasInString = this.isInString;
    if (byte === QUOTE && !this.isEscaped) this.isInString = !wasInString;
    this.isEscaped = wasInString && byte === BACKSLASH && !this.isEscaped;
    return wasInString || this.isInString;
  }

  private release(end: Buffer): Buffer {
    if (this.held.length === 0) return end;
    const document = Buffer.concat([this.held, end]);
    this.held = Buffer.alloc(0);
    return document;
  }
}
