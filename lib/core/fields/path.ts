/**
 * A *field* is any part of a document but its name and time. Its *path* leads to it from the document's root, as in
 * `value.force.3`. This file reads and writes paths.
 */

import { badRequest, quote } from '../errors.ts';

/** Each step is a member's key or, in digits, an element's index. */
export type FieldPath = readonly string[];

/** The step `*`, which stands for every member or element. */
export const EVERY = Symbol('*');

/** A path in which some steps may be `*`. */
export type FieldPattern = readonly (string | typeof EVERY)[];

export const VALUE: FieldPath = ['value'];

/** Reads a dotted path, in which a backslash makes the next character part of a key. It throws `bad_request`. */
export function parsePattern(text: string): FieldPattern {
  if (text === '') throw badRequest('field is empty; give a path such as value.az or value.3');
  const steps: (string | typeof EVERY)[] = [];
  let start = 0;
  for (let at = 0; at <= text.length; at++) {
    if (text[at] === '\\') {
      at++;
      if (at === text.length) throw badRequest(`field ${quote(text)} ends in a backslash; write one in a key as two`);
    } else if (at === text.length || text[at] === '.') {
      const written = text.slice(start, at);
      steps.push(written === '*' ? EVERY : written.replace(/\\(.)/gs, '$1'));
      start = at + 1;
    }
  }
  return steps;
}

/** Writes a path so that `parsePattern` reads it back. */
export function pathText(pattern: FieldPattern): string {
  return pattern.map(stepText).join('.');
}

function stepText(step: FieldPattern[number]): string {
  if (step === EVERY) return '*';
  return step === '*' ? '\\*' : step.replace(/[\\.]/g, '\\$&');
}

/** Says whether a pattern has no `*`, and so names one field. */
export function isPath(pattern: FieldPattern): pattern is FieldPath {
  return !pattern.includes(EVERY);
}

/** Says whether a path is `value` itself. No path at all means that too. */
export function isWholeValue(path: FieldPattern = VALUE): boolean {
  return path.length === 1 && isInValue(path);
}

/** Says whether a path is `value`, or leads into it. The sensor's units and type hold for such a field. */
export function isInValue(path: FieldPattern = VALUE): boolean {
  return path[0] === 'value';
}

/** Returns the index that a step spells, if it spells one. */
export function indexOfStep(step: string): number | undefined {
  return /^(0|[1-9]\d{0,8})$/.test(step) ? Number(step) : undefined;
}
