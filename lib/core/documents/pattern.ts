import { RE2JS } from 're2js';
import { badRequest, messageOf, quote, SkylogError } from '../errors.ts';
import { LIMITS } from './limits.ts';

/** A user's regular expression. RE2 runs any of them in time linear in the text. */
export function compilePattern(source: string): RE2JS {
  if (source.length > LIMITS.regexLength) {
    throw new SkylogError('limit_exceeded', `A regular expression may have ${LIMITS.regexLength} characters at most`);
  }
  try {
    return RE2JS.compile(source);
  } catch (error) {
    const reason = messageOf(error).replace(/^error parsing regexp: /, '');
    throw badRequest(`${quote(source)} is not a regular expression in RE2's syntax: ${reason}`);
  }
}

/** Whether a text holds a match. A search for the pattern's plain words rules most texts out at a tenth of the cost. */
export function matcherFor(source: string): (text: string) => boolean {
  const pattern = compilePattern(source);
  const words = requiredWords(source);
  if (!words) return (text) => pattern.test(text);
  const quick = new RegExp(words.join('|'));
  return (text) => quick.test(text) && pattern.test(text);
}

/** Escapes of one letter, classes, counts, the opening of a group, and then any one character. */
const TOKEN = /\\[dDwWsSbBAz.\\^$|?*+()[\]{}-]|\[\^?[^[\]\\]+\]|\{\d+(?:,\d*)?\}|\(\?:|[^]/g;

/** Words of which every match holds one. Undefined where a pattern has none, or uses syntax that this does not follow. */
export function requiredWords(source: string): string[] | undefined {
  const tokens = source.match(TOKEN) ?? [];
  const words = [''];
  let [word, depth] = ['', 0];
  for (const [i, token] of tokens.entries()) {
    if (['\\', '[', '{'].includes(token) || (token === '(' && tokens[i + 1] === '?')) return undefined;
    if (token.startsWith('(')) depth++;
    if (token === ')') depth--;
    if (token === '|' && depth === 0) words.push('');
    const required = depth === 0 && /^\w$/.test(token) && !/^[?*+{]/.test(tokens[i + 1] ?? '');
    word = required ? word + token : '';
    if (word.length > words.at(-1)!.length) words[words.length - 1] = word;
  }
  return words.includes('') ? undefined : words;
}
