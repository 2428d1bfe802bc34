/** Users' regular expressions. They are run by RE2, in time linear in the text, so that none can hang a process. */

import { LRUCache } from 'lru-cache';
import { RE2JS } from 're2js';
import { badRequest, messageOf, quote, SkylogError } from '../errors.ts';
import { LIMITS } from './limits.ts';

/** Throws a SkylogError, fit to show, if the expression is too long or is not in RE2's syntax. */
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

/** A dashboard asks by the same few patterns again and again. Compiling one takes as long as a small query. */
const recent = new LRUCache<string, RE2JS>({ max: 8, ttl: 60_000, ttlAutopurge: true, memoMethod: compilePattern });

/** Returns a test of whether a text holds a match anywhere. It throws as `compilePattern` does. */
export function matcherFor(source: string): (text: string) => boolean {
  const pattern = recent.memo(source);
  const words = requiredWords(source);
  if (!words) return (text) => pattern.test(text);
  // A search for the pattern's plain words rules most texts out at a tenth of the cost.
  const quick = new RegExp(words.join('|'));
  return (text) => quick.test(text) && pattern.test(text);
}

/** A token is an escape of one letter, a class, a count, the opening of a group, or else any one character. */
const TOKEN = /\\[dDwWsSbBAz.\\^$|?*+()[\]{}-]|\[\^?[^[\]\\]+\]|\{\d+(?:,\d*)?\}|\(\?:|[^]/g;

/**
 * Returns words of which every match holds one: the longest run of plain characters in each of the pattern's
 * alternatives. It returns undefined if an alternative has none, or if the pattern uses syntax that this cannot follow.
 */
export function requiredWords(source: string): string[] | undefined {
  const tokens = source.match(TOKEN) ?? [];
  const words: string[] = [];
  let longest = '';
  let word = '';
  let depth = 0;
  for (const [i, token] of tokens.entries()) {
    const next = tokens[i + 1] ?? '';
    const isUnknownSyntax = ['\\', '[', '{'].includes(token) || (token === '(' && next === '?');
    if (isUnknownSyntax) return undefined;
    if (token.startsWith('(')) depth++;
    if (token === ')') depth--;
    if (token === '|' && depth === 0) {
      words.push(longest);
      longest = '';
    }
    const hasQuantifier = /^[?*+{]/.test(next);
    const isRequired = depth === 0 && /^\w$/.test(token) && !hasQuantifier;
    word = isRequired ? word + token : '';
    if (word.length > longest.length) longest = word;
  }
  words.push(longest);
  return words.includes('') ? undefined : words;
}
