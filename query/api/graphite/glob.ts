/** Graphite's globs: `*`, `?`, `[a-e]`, `[!d]`, `{a,b}`, and `**`, which alone matches across nodes. */

import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { unescapePath } from './parse.ts';

/** A token is an escape, a class in brackets, a run of stars, or any one character. */
const GLOB_TOKEN = /\\[^]|\[!?[^[\]]+\]|\*+|[^]/gu;
/** These are all of ASCII's punctuation marks but the underscore. */
const PUNCTUATION = /[!-/:-@[-^`{-~]/g;

/** `a.**.b` matches `a.b` too, so `**` between two dots may stand for no node at all. */
const SOME_NODES = String.raw`\..*\.`;
const SOME_NODES_OR_NONE = String.raw`\.(?:.*\.)?`;

export function hasWildcards(glob: string): boolean {
  const withoutEscapes = glob.replace(/\\[^]/g, '');
  return /[*?[{]/.test(withoutEscapes);
}

/** Returns a test of whether a whole path matches a glob. Braces that are left open are closed at its end. */
export function globMatcher(glob: string): (path: string) => boolean {
  if (glob === '*') return () => true;
  let source = '';
  let openBraces = 0;
  for (const [token] of glob.matchAll(GLOB_TOKEN)) {
    if (token === '{') {
      source += '(?:';
      openBraces++;
    } else if (token === ',' && openBraces > 0) {
      source += '|';
    } else if (token === '}' && openBraces > 0) {
      source += ')';
      openBraces--;
    } else {
      source += regexOfToken(token);
    }
  }
  return matcherFor(`^${source.replaceAll(SOME_NODES, SOME_NODES_OR_NONE)}${')'.repeat(openBraces)}$`);
}

function regexOfToken(token: string): string {
  if (token === '*') return '[^.]*';
  if (token.startsWith('**')) return '.*';
  if (token === '?') return '[^.]';
  const isClass = /^\[./.test(token);
  if (isClass) return token.replace(/[\\^]/g, '\\$&').replace(/^\[!/, '[^');
  return unescapePath(token).replace(PUNCTUATION, '\\$&');
}

/** Splits a glob at its dots. A dot within braces or brackets, or after a backslash, stays within its node. */
export function splitNodes(glob: string): string[] {
  const nodes = [''];
  let openBraces = 0;
  for (const [token] of glob.matchAll(GLOB_TOKEN)) {
    if (token === '{') openBraces++;
    if (token === '}' && openBraces > 0) openBraces--;
    if (token === '.' && openBraces === 0) nodes.push('');
    else nodes[nodes.length - 1] += token;
  }
  return nodes;
}
