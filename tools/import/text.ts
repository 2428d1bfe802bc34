import { isAscii } from 'node:buffer';
import iconv from 'iconv-lite';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { Unreadable } from './sink.ts';
import type { Source } from './source.ts';

/** A file as text. */
export interface Text {
  encoding: string;
  /** What to tell the user, if the encoding is a guess. */
  guess?: string;
  /** Whether there is a double quote anywhere in it. */
  hasQuotes: boolean;
  pieces(): AsyncGenerator<string>;
  /** As UTF-8. */
  chunks(): AsyncGenerator<Buffer, void>;
}

const MARKS = { 'utf-32le': 'fffe0000', 'utf-32be': '0000feff', 'utf-16le': 'fffe', 'utf-16be': 'feff' };
/** As bytes: accents, signs and punctuation in UTF-8. */
const WESTERN_UTF8 = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}/;
const BINARY = {
  '504b0304': 'a zip file or a spreadsheet',
  d0cf11e0: 'a spreadsheet',
  '50415231': 'Parquet',
  '1d1f53': "one of Skylog's objects",
};

/** By its byte-order mark or, since tables are mostly ASCII, by where its zero bytes are. */
function wideEncodingOf(start: Buffer): string | undefined {
  const marked = Object.entries(MARKS).find(([, mark]) => start.toString('hex', 0, 4).startsWith(mark));
  const zeros = [0, 1].map((side) => start.subarray(0, 200).filter((byte, at) => at % 2 === side && byte === 0).length);
  const least = Math.min(start.length, 200) / 4;
  return (
    marked?.[0] ??
    (zeros[1] > least && zeros[0] === 0 ? 'utf-16le' : zeros[0] > least && zeros[1] === 0 ? 'utf-16be' : undefined)
  );
}

/** Goes through the whole file once, so that a fault near its end is known before anything is written. */
export async function openText(source: Source, stated: string | undefined): Promise<Text> {
  if (stated !== undefined && !iconv.encodingExists(stated))
    throw badRequest(
      `${quote(String(stated))} is not an encoding; give one such as utf-8, utf-16le, windows-1252 or shift_jis`,
    );
  const start = await source.start();
  const binary = Object.entries(BINARY).find(([magic]) => start.toString('hex', 0, 4).startsWith(magic));
  if (binary) throw new Unreadable(`it is ${binary[1]}, not text; save its table as CSV`);
  const wide = wideEncodingOf(start);
  const strict = new TextDecoder('utf-8', { fatal: true });
  let [hasQuotes, lines, fault, isWestern, hasMultibyte] = [false, 1, 0, true, false];
  let wasAscii = true;
  for await (const chunk of source.chunks()) {
    hasQuotes ||= chunk.includes(0x22);
    if (wide || (stated && !/^utf-?8$/i.test(stated))) continue;
    hasMultibyte ||= !isAscii(chunk) && WESTERN_UTF8.test(chunk.toString('latin1'));
    try {
      // Between two chunks of ASCII, no character can have been cut.
      const isPlain = wasAscii && isAscii(chunk);
      wasAscii = isAscii(chunk);
      if (!fault && !isPlain && strict.decode(chunk, { stream: true }).length < chunk.length - 3) hasMultibyte = true;
      for (let at = chunk.indexOf(10); at !== -1 && !fault; at = chunk.indexOf(10, at + 1)) lines++;
    } catch {
      const [good] = chunk.toString().split('\ufffd', 1);
      fault = lines + good.split('\n').length - 1;
      hasMultibyte ||= Buffer.byteLength(good) > good.length;
    }
    // Western text has its accents in ones and twos. Other scripts have whole words of such bytes.
    isWestern &&= !fault || !/[\x80-\xff]{4}/.test(chunk.toString('latin1'));
  }
  if (fault && (stated || hasMultibyte))
    throw new Unreadable(
      'it seems to be UTF-8, but is not here; mend the line, or name its code page with --encoding',
      fault,
    );
  if (fault && !isWestern)
    throw new Unreadable(
      'it is neither UTF-8 nor a western code page; name its encoding, as in --encoding windows-1251',
      fault,
    );

  const encoding = wide ?? stated ?? (fault ? 'windows-1252' : 'utf-8');
  async function* pieces(): AsyncGenerator<string> {
    const decoder = iconv.getDecoder(encoding);
    for await (const chunk of source.chunks()) yield decoder.write(chunk);
    yield decoder.end() ?? '';
  }
  async function* chunks(): AsyncGenerator<Buffer, void> {
    if (encoding === 'utf-8') return yield* source.chunks();
    // A character of two halves may be cut between two pieces.
    const encoder = iconv.getEncoder('utf-8');
    for await (const piece of pieces()) yield encoder.write(piece);
  }
  const guess = fault
    ? `Line ${fault} is not UTF-8, so the file was read as Windows-1252; --encoding names another`
    : undefined;
  return { encoding, guess, hasQuotes, pieces, chunks };
}
