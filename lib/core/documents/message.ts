import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  JsonCursor,
  NEWLINE,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from '../json/cursor.ts';
import { LIMITS } from './limits.ts';
import { Refusal } from './rejects.ts';

/** Is told of each document of a message in turn, by its position in the message's bytes. */
export interface DocumentVisitor<Document> {
  /** Reads the document at the cursor, or throws a Refusal. */
  read(cursor: JsonCursor): Document;
  accept(document: Document, start: number, end: number): void;
  reject(refusal: Refusal, start: number, end: number): void;
}

/** Splits a message: one document, a JSON array of them, or one a line. A bad one costs only itself. */
export function splitMessage<Document>(bytes: Buffer, visitor: DocumentVisitor<Document>): void {
  const cursor = new JsonCursor(bytes);
  cursor.takeText('\xef\xbb\xbf');
  while (cursor.peek() !== -1) {
    if (!cursor.take(OPEN_ARRAY)) {
      visit(cursor, visitor, endOfLine);
      continue;
    }
    // Commas are not insisted on: where the documents themselves are whole, nothing is in doubt.
    while (!cursor.take(CLOSE_ARRAY) && cursor.peek() !== -1) {
      if (!cursor.take(COMMA)) visit(cursor, visitor, endOfElement);
    }
  }
}

type FindEnd = (bytes: Buffer, start: number, failedAt: number) => number;

function visit<Document>(cursor: JsonCursor, visitor: DocumentVisitor<Document>, findEnd: FindEnd): void {
  const start = cursor.at;
  let document: Document;
  try {
    document = visitor.read(cursor);
    if (cursor.at - start > LIMITS.documentBytes) {
      const detail = `the document is ${cursor.at - start} bytes; the limit is ${LIMITS.documentBytes}`;
      throw new Refusal('document_too_large', detail);
    }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const stoppedInside = ['invalid_json', 'invalid_utf8', 'too_deep', 'not_an_object'].includes(error.reason);
    if (stoppedInside) cursor.at = Math.max(start + 1, findEnd(cursor.bytes, start, cursor.at));
    return visitor.reject(error, start, cursor.at);
  }
  visitor.accept(document, start, cursor.at);
}

/** A broken document ends with its line or, if it is pretty-printed, before the next line that opens one. */
function endOfLine(bytes: Buffer, start: number): number {
  const pretty = bytes[start] === OPEN_OBJECT && (bytes[start + 1] === NEWLINE || bytes[start + 1] === 13);
  const end = bytes.indexOf(pretty ? '\n{' : NEWLINE, start);
  return end === -1 ? bytes.length : end;
}

/** A broken element ends at the next comma outside its brackets or, if those never close, before the next `{`. */
function endOfElement(bytes: Buffer, start: number, failedAt: number): number {
  let depth = 0;
  let inString = false;
  const limit = Math.min(bytes.length, failedAt + LIMITS.documentBytes);
  for (let at = start; at < limit; at++) {
    const next = bytes[at];
    if (inString) {
      if (next === BACKSLASH) at++;
      else if (next === QUOTE) inString = false;
    } else if (next === QUOTE) inString = true;
    else if (depth === 0 && (next === COMMA || next === CLOSE_ARRAY)) return at;
    else if (next === OPEN_OBJECT && at >= failedAt && at > start && opensElement(bytes, at, depth)) return at;
    else if (next === OPEN_OBJECT || next === OPEN_ARRAY) depth++;
    else if (next === CLOSE_OBJECT || next === CLOSE_ARRAY) depth = Math.max(0, depth - 1);
  }
  // An odd quote has turned the rest of the message inside out.
  const next = bytes.indexOf(OPEN_OBJECT, Math.max(start + 1, failedAt - 3));
  return next === -1 ? bytes.length : next;
}

/** Directly inside an object, `, {` is never JSON: the object was cut short and the next element begins. */
function opensElement(bytes: Buffer, at: number, depth: number): boolean {
  let before = at - 1;
  while (bytes[before] <= 32) before--;
  return depth === 1 && bytes[before] === COMMA;
}
