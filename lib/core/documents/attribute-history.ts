// How changes enter a sensor's attribute history, which is sorted by time and then by arrival. Each function works on
// a whole history or on its end, in time that follows the length of what it is given.

import { type Members, parseMembers } from '../json/cursor.ts';
import { type AttributeChange, layOver } from './attributes.ts';

/** A patch, and the time from which it holds. */
export type DatedPatch = Pick<AttributeChange, 'since' | 'patch'>;

/** Two changes are the same if these are. */
export function identityOf({ since, patch }: DatedPatch): string {
  return `${since} ${patch}`;
}

const byTime = (a: DatedPatch, b: DatedPatch): number => a.since - b.since;

/**
 * Returns `history` with patches entered, each after the changes of its own time. Components send their attributes at
 * every start, so a patch that changes nothing only confirms the change before it. Changes that were there stay the
 * same objects, and `confirmed` is changed in place.
 *
 * If `history` is only the end of one, it must begin no later than the earliest patch, and `before` must have the
 * values that the patches' attributes had before it.
 */
export function enterPatches(
  history: AttributeChange[],
  patches: DatedPatch[],
  before: Members = new Map(),
): AttributeChange[] {
  const known = new Set(history.map(identityOf));
  const attributes = new Map(before);
  const entered: AttributeChange[] = [];
  // The next to be entered is last.
  const waiting = patches.toSorted(byTime).reverse();
  let passed = 0;
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const { since, patch } = next;
    for (; passed < history.length && history[passed].since <= since; passed++) {
      layOver(attributes, parseMembers(history[passed].patch));
      entered.push(history[passed]);
    }
    if (known.has(identityOf(next))) continue;
    const previous = entered.at(-1);
    const changesSomething = layOver(attributes, parseMembers(patch));
    if (previous && !changesSomething) {
      previous.confirmed = Math.max(previous.confirmed, since);
      continue;
    }
    known.add(identityOf(next));
    entered.push({ since, confirmed: since, patch });
    if (previous && previous.confirmed > since) {
      // This patch was overtaken: the earlier attributes came again after it.
      const again = { since: previous.confirmed, patch: previous.patch };
      waiting.splice(waiting.findLastIndex((later) => later.since >= again.since) + 1, 0, again);
      previous.confirmed = previous.since;
    }
  }
  return entered.concat(history.slice(passed));
}

/**
 * Returns `history` with the changes that another copy of it lists, in that copy's order. A change that only `history`
 * has is kept. Among changes of one time it counts as the latest, unless `listed` is a part that begins after it.
 */
export function mergeChanges(history: AttributeChange[], listed: DatedPatch[], isPart: boolean): AttributeChange[] {
  const merged = new Map(
    listed.map(({ since, patch }) => [identityOf({ since, patch }), { since, confirmed: since, patch }]),
  );
  const earlier: AttributeChange[] = [];
  const later: AttributeChange[] = [];
  const unmatched = new Set(merged.keys());
  let lastShared: number | undefined;
  for (const change of history) {
    if (unmatched.delete(identityOf(change))) {
      merged.set(identityOf(change), change);
      lastShared = change.since;
    } else if (isPart && lastShared !== change.since) earlier.push(change);
    else later.push(change);
  }
  return [...earlier, ...merged.values(), ...later].sort(byTime);
}
