/**
 * Splits a message into its documents. A broken document must cost only itself, so most of this file is about guessing
 * where one ends, and where the next begins.
 */

import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  END,
  JsonCursor,
  NEWLINE,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from '../json/cursor.ts';
import { LIMITS } from './limits.ts';
import { Refusal, type RejectReason } from './rejects.ts';

const CARRIAGE_RETURN = 13;
const SPACE = 32;
const BYTE_ORDER_MARK = '\xef\xbb\xbf';

/** After one of these, the cursor may be anywhere in the document. After any other refusal, it is at the end. */
const REASONS_THAT_STOP_INSIDE: RejectReason[] = ['invalid_json', 'invalid_utf8', 'too_deep', 'not_an_object'];

/** Is told of each document of a message in turn, by its position in the message's bytes. */
export interface DocumentVisitor<Document> {
  /** Reads the document at the cursor, or throws a Refusal. */
  read(cursor: JsonCursor): Document;
  accept(document: Document, start: number, end: number): void;
  reject(refusal: Refusal, start: number, end: number): void;
}

/**
 * Splits a message that holds one document, a JSON array of them, or one a line. The visitor accepts or rejects each,
 * in order. Any error but a Refusal from `read` ends the message, and is thrown.
 */
export function splitMessage<Document>(bytes: Buffer, visitor: DocumentVisitor<Document>): void {
  const cursor = new JsonCursor(bytes);
  cursor.takeText(BYTE_ORDER_MARK);
  while (cursor.peek() !== END) {
    if (cursor.take(OPEN_ARRAY)) visitElements(cursor, visitor);
    else visit(cursor, visitor, endOfLine);
  }
}

function visitElements<Document>(cursor: JsonCursor, visitor: DocumentVisitor<Document>): void {
  // Missing and stray commas are let pass: where the documents themselves are whole, nothing is in doubt.
  while (!cursor.take(CLOSE_ARRAY) && cursor.peek() !== END) {
    if (!cursor.take(COMMA)) visit(cursor, visitor, endOfElement);
  }
}

/** Guesses where the broken document ends that begins at `start`, and that could be read as far as `failedAt`. */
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
    if (REASONS_THAT_STOP_INSIDE.includes(error.reason)) {
      // The cursor moves on by one byte at least, so that the message comes to an end.
      cursor.at = Math.max(start + 1, findEnd(cursor.bytes, start, cursor.at));
    }
    visitor.reject(error, start, cursor.at);
    return;
  }
  visitor.accept(document, start, cursor.at);
}

/** A broken document ends with its line or, if it is pretty-printed, before the next line that opens one. */
function endOfLine(bytes: Buffer, start: number): number {
  const second = bytes[start + 1];
  const isPrettyPrinted = bytes[start] === OPEN_OBJECT && (second === NEWLINE || second === CARRIAGE_RETURN);
  const end = bytes.indexOf(isPrettyPrinted ? '\n{' : NEWLINE, start);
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
      continue;
    }
    const endsElement = depth === 0 && (next === COMMA || next === CLOSE_ARRAY);
    const beginsNext = next === OPEN_OBJECT && at >= failedAt && at > start && opensElement(bytes, at, depth);
    if (endsElement || beginsNext) return at;
    if (next === QUOTE) inString = true;
    else if (next === OPEN_OBJECT || next === OPEN_ARRAY) depth++;
    else if (next === CLOSE_OBJECT || next === CLOSE_ARRAY) depth = Math.max(0, depth - 1);
  }
  // A stray quote has made strings of all that is not, and the reverse. The next document's opening may then have been
  // read as the end of a string, so the search begins a little before the failure.
  const next = bytes.indexOf(OPEN_OBJECT, Math.max(start + 1, failedAt - 3));
  return next === -1 ? bytes.length : next;
}

/** Directly inside an object, `, {` is never JSON: the object was cut short and the next element begins. */
function opensElement(bytes: Buffer, at: number, depth: number): boolean {
  let before = at - 1;
  while (bytes[before] <= SPACE) before--;
  return depth === 1 && bytes[before] === COMMA;
}
