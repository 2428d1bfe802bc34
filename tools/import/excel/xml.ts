/** Streams a part of a workbook through an XML parser, in bounded memory. */

import { SaxesParser } from 'saxes';
import { messageOf, quote } from '../../../lib/core/errors.ts';
import { Unreadable } from '../sink.ts';
import type { Member } from '../zip.ts';

export type Attributes = Record<string, string | undefined>;

/** Is told of a part's elements in order. Their names have lost any prefix of a namespace. */
export interface XmlListener {
  open(name: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(name: string): void;
}

/** The parser holds each tag and each text whole. Excel allows a cell 32,767 characters. */
const LONGEST_TEXT = 4 * 2 ** 20;
const DEEPEST = 256;

export function damagedWorkbook(detail: string): Unreadable {
  return new Unreadable(`the workbook is damaged (${detail}); open it in a spreadsheet, and save it again`);
}

/** Parses a part, and yields the listener after each chunk, so that the caller can take what it has gathered. */
export async function* parseInSteps<T extends XmlListener>(part: Member, listener: T): AsyncGenerator<T, void> {
  const parser = new SaxesParser({ position: false, xmlns: false });
  const fail = (why: string): never => {
    throw damagedWorkbook(`in ${quote(part.name)}: ${why}`);
  };
  let depth = 0;
  let sinceLastTag = 0;
  parser.on('opentag', ({ name, attributes }) => {
    sinceLastTag = 0;
    if (++depth > DEEPEST) fail('elements are nested too deeply');
    listener.open(withoutPrefix(name), attributes);
  });
  parser.on('closetag', ({ name }) => {
    depth--;
    listener.close?.(withoutPrefix(name));
  });
  parser.on('text', (text) => listener.text?.(text));
  parser.on('cdata', (text) => listener.text?.(text));
  parser.on('error', (error) => fail(messageOf(error).replace(/\.$/, '')));

  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of part.chunks()) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    sinceLastTag += chunk.length;
    if (sinceLastTag > LONGEST_TEXT) fail('a text never ends');
    parser.write(decoder.decode(chunk, { stream: true }));
    yield listener;
  }
  parser.close();
}

export async function parsePart(part: Member, listener: XmlListener): Promise<void> {
  const steps = parseInSteps(part, listener);
  while (!(await steps.next()).done);
}

/** Gathers the text of a shared or inline string, which may come in runs of different fonts. */
export class StringGatherer {
  private gathered = '';
  private isInText = false;
  /** Japanese text carries its pronunciation along, which the cell does not show. */
  private isInPronunciation = false;

  open(name: string): void {
    if (name === 'rPh') this.isInPronunciation = true;
    this.isInText = name === 't' && !this.isInPronunciation;
  }

  text(text: string): void {
    if (!this.isInText) return;
    this.gathered += text;
    if (this.gathered.length > LONGEST_TEXT) throw damagedWorkbook('a text never ends');
  }

  close(name: string): void {
    if (name === 'rPh') this.isInPronunciation = false;
    this.isInText = false;
  }

  /** Returns the text so far, and begins another. */
  take(): string {
    const text = unescaped(this.gathered);
    this.gathered = '';
    return text;
  }
}

/** A workbook writes a character that XML cannot hold by its code, as in `_x000D_`. */
export function unescaped(text: string): string {
  return text.replace(/_x([\da-fA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

export const isTrue = (attribute: string | undefined): boolean => attribute === '1' || attribute === 'true';

const withoutPrefix = (name: string): string => name.slice(name.indexOf(':') + 1);

function encodingOf(start: Buffer): string {
  if (start[0] === 0xff) return 'utf-16le';
  return start[0] === 0xfe ? 'utf-16be' : 'utf-8';
}
