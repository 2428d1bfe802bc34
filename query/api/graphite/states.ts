/** Graphite has only numbers, so a discrete sensor's value is the index of its state among its attribute `params`. */

import {
  type Buckets,
  COVERED,
  FIELDS,
  FIRST,
  HELD,
  INTEGRAL,
  LAST,
  MAX,
  MIN,
  SUM,
  VALID,
} from '../../../lib/core/buckets/buckets.ts';
import type { State } from '../../../lib/core/buckets/states.ts';
import { isInValue } from '../../../lib/core/fields/path.ts';
import { type Members, parseMembers } from '../../../lib/core/json/cursor.ts';
import { spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import type { Source } from './paths.ts';

/**
 * Returns the states that a discrete sensor can have, in order, or undefined if it declares none.
 * A sensor counts as discrete too if its `params` are all strings, unless its type is a number or a boolean.
 * A field beside the value has no declared states.
 */
export function declaredStatesOf({ type, attributes, field }: Source): string[] | undefined {
  if (!isInValue(field)) return undefined;
  const params = paramsOf(parseMembers(attributes));
  if (params.length === 0 || type === 'float' || type === 'integer' || type === 'boolean') return undefined;
  const isDiscrete = type === 'discrete' || params.every((param) => typeof param === 'string');
  return isDiscrete ? params.map(String) : undefined;
}

function paramsOf(attributes: Members): unknown[] {
  const json = spellNonFinite(attributes.get('params') ?? '[]', 'null');
  const params = JSON.parse(json) as unknown;
  // Katstore keeps them as one string, in the way that Python prints a list.
  if (typeof params === 'string') return [...params.matchAll(/'([^']*)'/g)].map(([, param]) => param);
  return Array.isArray(params) ? params : [];
}

/** Returns a copy of the buckets whose values are the indexes of their states. An undeclared state has none. */
export function numberStates(buckets: Buckets, declaredStates: string[]): Buckets {
  const indexes = new Map(declaredStates.map((state, index) => [state, index]));
  const indexOf = (state: State | undefined): number => (state ? (indexes.get(plainText(state)) ?? NaN) : NaN);
  const rows = buckets.rows.slice();
  for (let bucket = 0; bucket < buckets.length; bucket++) {
    const states = buckets.states[bucket];
    const firstIndex = indexOf(states?.first);
    const lastIndex = indexOf(states?.last);

    // These are the declared states that the bucket has had, with its first at the start and its last at the end.
    const seen: number[] = [];
    let integral = 0;
    let covered = 0;
    if (!Number.isNaN(firstIndex)) seen.push(firstIndex);
    for (const [state, seconds] of states?.seconds ?? []) {
      const index = indexOf(state);
      if (Number.isNaN(index)) continue;
      seen.push(index);
      integral += index * seconds;
      covered += seconds;
    }
    if (!Number.isNaN(lastIndex)) seen.push(lastIndex);

    const at = bucket * FIELDS;
    const hasValue = seen.length > 0;
    rows[at + HELD] = lastIndex;
    rows[at + FIRST] = seen[0] ?? NaN;
    rows[at + LAST] = seen.at(-1) ?? NaN;
    rows[at + MIN] = hasValue ? Math.min(...seen) : NaN;
    rows[at + MAX] = hasValue ? Math.max(...seen) : NaN;
    // The bucket counts as one sample of its last state, so that its mean is a state too.
    rows[at + VALID] = hasValue ? 1 : 0;
    rows[at + SUM] = rows[at + LAST];
    rows[at + INTEGRAL] = integral;
    rows[at + COVERED] = covered;
  }
  return { ...buckets, rows };
}
