import { textOfBytes } from '../../lib/core/documents/bytes.ts';

/** One line of KATCP: a request, a reply or an inform. */
export interface Message {
  type: '?' | '!' | '#';
  name: string;
  id: string | undefined;
  args: string[];
}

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

/** `line` has a character for each byte. Undefined if it is not well formed. */
export function parseMessage(line: string): Message | undefined {
  const [head, ...words] = line.split(/[ \t]+/).filter(Boolean);
  const [, type, name, id] = /^([?!#])([A-Za-z][A-Za-z0-9-]*)(?:\[(\d+)\])?$/.exec(head ?? '') ?? [];
  let isValid = type !== undefined;
  const args = words.map((word) => {
    const bytes = word.replace(/\\([^]?)/g, (_, code: string) => {
      isValid &&= Object.hasOwn(UNESCAPED, code);
      return UNESCAPED[code];
    });
    return /[\x80-\xff]/.test(bytes) ? textOfBytes(Buffer.from(bytes, 'latin1')) : bytes;
  });
  return isValid ? { type: type as Message['type'], name, id, args } : undefined;
}

export function formatMessage({ type, name, id, args }: Message): string {
  const words = args.map((arg) => [...arg].map((character) => ESCAPED.get(character) ?? character).join('') || '\\@');
  return `${[type + name + (id === undefined ? '' : `[${id}]`), ...words].join(' ')}\n`;
}
