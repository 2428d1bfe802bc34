/** Finds a field in a document, and writes a value that may be too long to show whole. */

import { indexOfStep, parsePattern } from '../../lib/core/fields/path.ts';
import { formatCount } from '../../lib/core/units.ts';
import type { SampleDocument } from '../api.ts';
import { shownNumber, shownValue } from '../format.ts';
import { LONGEST_SHORT_ARRAY } from './tree.ts';

export function isContainer(value: unknown): value is Record<string, unknown> | unknown[] {
  return typeof value === 'object' && value !== null;
}

/** Returns the value of a document's field, or undefined if it lacks it. A path that cannot be read names no field. */
export function valueOf(document: SampleDocument, field: string): unknown {
  let value: unknown = document;
  for (const step of stepsOf(field)) {
    if (typeof step !== 'string' || !isContainer(value)) return undefined;
    if (Array.isArray(value)) value = value[indexOfStep(step) ?? -1];
    else value = Object.hasOwn(value, step) ? value[step] : undefined;
  }
  return value === document ? undefined : value;
}

/** Returns no steps for a path that cannot be read. Plotting such a path gives the server's message about it. */
export function stepsOf(field: string): ReturnType<typeof parsePattern> {
  try {
    return parsePattern(field);
  } catch {
    return [];
  }
}

/** Writes a value as `shownValue` does, but rounds the numbers within it too, and gives only a long array's length. */
export function briefValue(value: unknown, digits: number): string {
  if (!isContainer(value)) return shownValue(value, digits);
  const part = (inner: unknown): string => {
    if (typeof inner === 'number') return shownNumber(inner, digits);
    return isContainer(inner) ? briefValue(inner, digits) : JSON.stringify(inner);
  };
  if (!Array.isArray(value)) {
    const members = Object.entries(value).map(([key, member]) => `${key}: ${part(member)}`);
    return `{${members.join(', ')}}`;
  }
  if (value.length > LONGEST_SHORT_ARRAY) return `[${formatCount(value.length, 'element')}]`;
  return `[${value.map(part).join(', ')}]`;
}
