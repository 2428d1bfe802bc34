/** Works out a file's encoding, and reads the file as text. */

import { isAscii } from 'node:buffer';
import iconv from 'iconv-lite';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { NEWLINE, QUOTE } from '../../lib/core/json/cursor.ts';
import { refuseForeign, refuseNonTable } from './foreign.ts';
import { Unreadable } from './sink.ts';
import type { Source } from './source.ts';

/** A file whose encoding is settled. Each call of `pieces` or `chunks` reads it again from its start. */
export interface Text {
  encoding: string;
  /** What to tell the user, if the encoding is a guess. */
  guess?: string;
  /** Whether there is a double quote anywhere in it. */
  hasQuotes: boolean;
  /** Whether its last line has a line end. */
  isFinished: boolean;
  pieces(): AsyncGenerator<string>;
  /** Yields the same text as bytes of UTF-8. */
  chunks(): AsyncGenerator<Buffer, void>;
}

/** In hexadecimal. That of UTF-32LE begins with that of UTF-16LE, and so must come before it. */
const BYTE_ORDER_MARKS = { 'utf-32le': 'fffe0000', 'utf-32be': '0000feff', 'utf-16le': 'fffe', 'utf-16be': 'feff' };
/** The bytes that UTF-8 has for western accents, signs and punctuation. */
const WESTERN_UTF8 = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}/;
/** Western text has its accents in ones and twos. Other scripts have whole words of such bytes. */
const NON_WESTERN_WORD = /[\x80-\xff]{4}/;
/** So many of the first bytes are searched for the zeros of UTF-16. */
const ZERO_SEARCH_BYTES = 200;
/** In any encoding, so many of the last bytes hold all of a line end. */
const TAIL_BYTES = 4;

/**
 * Settles the encoding: UTF-16 or UTF-32 if the first bytes show it, or else the one `stated`, or else UTF-8, with
 * Windows-1252 as a guess for western text that is not UTF-8. It goes through the whole file once, so that a fault near
 * its end is known before anything is written.
 */
export async function openText(source: Source, stated: string | undefined): Promise<Text> {
  if (stated !== undefined && !iconv.encodingExists(stated)) {
    throw badRequest(
      `${quote(String(stated))} is not an encoding; give one such as utf-8, utf-16le, windows-1252 or shift_jis`,
    );
  }
  const start = await source.start();
  await refuseForeign(source, start);
  const wide = wideEncodingOf(start);
  refuseNonTable(iconv.decode(start, wide ?? stated ?? 'utf-8'));
  const mayBeUtf8 = !wide && (!stated || /^utf-?8$/i.test(stated));
  const survey = new Utf8Survey();
  let hasQuotes = false;
  let tail = Buffer.alloc(0);
  for await (const chunk of source.chunks()) {
    hasQuotes ||= chunk.includes(QUOTE);
    tail = Buffer.concat([tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    if (mayBeUtf8) survey.add(chunk);
  }

  const { faultLine } = survey;
  if (!faultLine) return textOf(source, wide ?? stated ?? 'utf-8', hasQuotes, tail);
  if (stated || survey.hasMultibyte) {
    throw new Unreadable(
      'it seems to be UTF-8, but is not here; mend the line, or name its code page with --encoding',
      faultLine,
    );
  }
  if (!survey.isWestern) {
    throw new Unreadable(
      'it is neither UTF-8 nor a western code page; name its encoding, as in --encoding windows-1251',
      faultLine,
    );
  }
  const guess = `Line ${faultLine} is not UTF-8, so the file was read as Windows-1252; --encoding names another`;
  return { ...textOf(source, 'windows-1252', hasQuotes, tail), guess };
}

/** Returns more than `length` characters from the start of a text, or else all of it. */
export async function startOf(text: Text, length: number): Promise<{ start: string; isWhole: boolean }> {
  let start = '';
  for await (const piece of text.pieces()) {
    start += piece;
    if (start.length > length) return { start, isWhole: false };
  }
  return { start, isWhole: true };
}

/** Returns a warning if the text lacks the line end with which its `writer` ends every file. */
export function describeLastLine({ isFinished }: Text, writer: string): string[] {
  if (isFinished) return [];
  return [`Its last line lacks the line end that ${writer} writes, so the last cell may be cut short; check that cell`];
}

function textOf(source: Source, encoding: string, hasQuotes: boolean, tail: Buffer): Text {
  async function* pieces(): AsyncGenerator<string> {
    const decoder = iconv.getDecoder(encoding);
    // Until the first byte beyond ASCII, UTF-8 is the same as Latin-1, which is several times as quick to decode.
    let isPlain = encoding === 'utf-8';
    let isFirst = true;
    for await (const chunk of source.chunks()) {
      isPlain &&= isAscii(chunk);
      // The decoder is given the first in any case, so that it takes no later character for a byte-order mark.
      yield isPlain && !isFirst ? chunk.toString('latin1') : decoder.write(chunk);
      isFirst &&= chunk.length === 0;
    }
    yield decoder.end() ?? '';
  }
  async function* chunks(): AsyncGenerator<Buffer, void> {
    if (encoding === 'utf-8') return yield* source.chunks();
    // One encoder takes all the pieces, because a surrogate pair may be cut between two of them.
    const encoder = iconv.getEncoder('utf-8');
    for await (const piece of pieces()) yield encoder.write(piece);
  }
  const isFinished = /[\r\n]\s*$/.test(iconv.decode(tail, encoding));
  return { encoding, hasQuotes, isFinished, pieces, chunks };
}

const startsWithHex = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, 4).startsWith(hex);

/** Knows UTF-16 and UTF-32 by a byte-order mark. Since tables are mostly ASCII, UTF-16 also shows by its zero bytes. */
function wideEncodingOf(start: Buffer): string | undefined {
  for (const [encoding, mark] of Object.entries(BYTE_ORDER_MARKS)) {
    if (startsWithHex(start, mark)) return encoding;
  }
  const bytes = start.subarray(0, ZERO_SEARCH_BYTES);
  const evenZeros = bytes.filter((byte, at) => at % 2 === 0 && byte === 0).length;
  const oddZeros = bytes.filter((byte, at) => at % 2 === 1 && byte === 0).length;
  const many = bytes.length / 4;
  if (oddZeros > many && evenZeros === 0) return 'utf-16le';
  if (evenZeros > many && oddZeros === 0) return 'utf-16be';
  return undefined;
}

/** Is given all of a file's chunks in order. It finds whether they are UTF-8 and, if not, what else they might be. */
class Utf8Survey {
  /** The first line that is not UTF-8, or 0 if there is none. */
  faultLine = 0;
  /** Whether the file has sound UTF-8 beyond ASCII. A fault is then damage, and no sign of another encoding. */
  hasMultibyte = false;
  /** Whether the chunks from the fault on could be in a western code page. */
  isWestern = true;
  private readonly decoder = new TextDecoder('utf-8', { fatal: true });
  /** The line on which the next chunk begins. */
  private line = 1;
  private previousWasAscii = true;

  add(chunk: Buffer): void {
    const isAllAscii = isAscii(chunk);
    this.hasMultibyte ||= !isAllAscii && WESTERN_UTF8.test(chunk.toString('latin1'));
    // Between two chunks of ASCII, no character can have been cut.
    const needsDecoding = !(isAllAscii && this.previousWasAscii);
    this.previousWasAscii = isAllAscii;
    if (!this.faultLine && needsDecoding) this.decode(chunk);
    if (this.faultLine) this.isWestern &&= !NON_WESTERN_WORD.test(chunk.toString('latin1'));
    else this.countLines(chunk);
  }

  private decode(chunk: Buffer): void {
    try {
      const text = this.decoder.decode(chunk, { stream: true });
      // The decoder may hold back three bytes of a character that the chunk cuts.
      if (text.length < chunk.length - 3) this.hasMultibyte = true;
    } catch {
      const [beforeFault] = chunk.toString().split('\ufffd', 1);
      this.faultLine = this.line + beforeFault.split('\n').length - 1;
      this.hasMultibyte ||= Buffer.byteLength(beforeFault) > beforeFault.length;
    }
  }

  private countLines(chunk: Buffer): void {
    for (let at = chunk.indexOf(NEWLINE); at !== -1; at = chunk.indexOf(NEWLINE, at + 1)) this.line++;
  }
}
