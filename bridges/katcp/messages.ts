/** Parses and formats the lines of the KATCP protocol. */

import { textOfBytes } from '../../lib/core/documents/bytes.ts';

/** One line of KATCP: a request, a reply or an inform. */
export interface Message {
  type: '?' | '!' | '#';
  name: string;
  id: string | undefined;
  args: string[];
}

/** The first word of a line: the type, the name, and perhaps an id in brackets. */
const HEAD = /^([?!#])([A-Za-z][A-Za-z0-9-]*)(?:\[(\d+)\])?$/;

/** What each character stands for after a backslash. */
const UNESCAPED: Record<string, string> = {
  '\\': '\\',
  _: ' ',
  0: '\0',
  n: '\n',
  r: '\r',
  e: '\x1b',
  t: '\t',
  '@': '',
};
const ESCAPED = new Map(Object.entries(UNESCAPED).map(([code, character]) => [character, `\\${code}`]));

/** Parses a line that has a character for each byte. Returns undefined if it is not well formed. */
export function parseMessage(line: string): Message | undefined {
  const [head, ...words] = line.split(/[ \t]+/).filter(Boolean);
  const [, type, name, id] = HEAD.exec(head ?? '') ?? [];
  let isValid = type !== undefined;
  const args = words.map((word) => {
    const bytes = word.replace(/\\([^]?)/g, (_, code: string) => {
      if (!Object.hasOwn(UNESCAPED, code)) isValid = false;
      return UNESCAPED[code];
    });
    const isAscii = !/[\x80-\xff]/.test(bytes);
    return isAscii ? bytes : textOfBytes(Buffer.from(bytes, 'latin1'));
  });
  return isValid ? { type: type as Message['type'], name, id, args } : undefined;
}

/** Returns the message as one line, with its newline. */
export function formatMessage({ type, name, id, args }: Message): string {
  const head = id === undefined ? `${type}${name}` : `${type}${name}[${id}]`;
  const words = [head, ...args.map(escapeArgument)];
  return `${words.join(' ')}\n`;
}

function escapeArgument(arg: string): string {
  if (arg === '') return '\\@';
  return [...arg].map((character) => ESCAPED.get(character) ?? character).join('');
}
