/** Graphite's globs: `*`, `?`, `[a-e]`, `[!d]`, `{a,b}`, and `**`, which alone matches across nodes. */

import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { checkLimit } from './limits.ts';
import { unescapePath } from './parse.ts';

/** A token is an escape, a class in brackets, a run of stars, or any one character. */
const GLOB_TOKEN = /\\[^]|\[!?[^[\]]+\]|\*+|[^]/gu;
/** A token is a brace, a comma, or all that lies between two of those. */
const BRACE_TOKEN = /(?:\\[^]|[^{},])+|[{},]/g;
/** These are all of ASCII's punctuation marks but the underscore. */
const PUNCTUATION = /[!-/:-@[-^`{-~]/g;

/** `a.**.b` matches `a.b` too, so `**` between two dots may stand for no node at all. */
const SOME_NODES = String.raw`\..*\.`;
const SOME_NODES_OR_NONE = String.raw`\.(?:.*\.)?`;

function withoutEscapes(glob: string): string {
  return glob.replace(/\\[^]/g, '');
}

export function hasWildcards(glob: string): boolean {
  return /[*?[{]/.test(withoutEscapes(glob));
}

/** Says whether a glob matches more than it spells out, as one with only braces does not. */
export function isOpenEnded(glob: string): boolean {
  return /[*?[]/.test(withoutEscapes(glob));
}

export function hasDotInBraces(glob: string): boolean {
  return splitNodes(glob).some((node) => node.includes('{') && withoutEscapes(node).includes('.'));
}

/** Returns the globs without braces that a glob stands for. It refuses one that would be too long if written out. */
export function alternativesOf(glob: string): string[] {
  // For each open brace, these are the texts before it and the alternatives that it has had so far.
  const open: { before: string[]; inside: string[] }[] = [];
  let texts = [''];
  const close = (): void => {
    const { before, inside } = open.pop()!;
    texts = joinEach(before, inside.concat(texts));
  };
  for (const [token] of glob.matchAll(BRACE_TOKEN)) {
    if (token === '{') {
      open.push({ before: texts, inside: [] });
      texts = [''];
    } else if (token === ',' && open.length > 0) {
      const { inside } = open.at(-1)!;
      for (const text of texts) inside.push(text);
      checkLimit('alternatives in a pattern of fields', inside.length);
      texts = [''];
    } else if (token === '}' && open.length > 0) {
      close();
    } else {
      texts = joinEach(texts, [token]);
    }
  }
  while (open.length > 0) close();
  return texts;
}

function joinEach(starts: string[], endings: string[]): string[] {
  checkLimit('alternatives in a pattern of fields', starts.length * endings.length);
  const texts = starts.flatMap((start) => endings.map((ending) => start + ending));
  const characters = texts.reduce((sum, { length }) => sum + length, 0);
  checkLimit('characters in those alternatives', characters);
  return texts;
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
