/**
 * How changes enter a sensor's attribute history, which is sorted by time and then by arrival. Each function works on
 * a whole history or on its end, in time that follows the length of what it is given.
 */

import { type Members, parseMembers } from '../json/cursor.ts';
import { type AttributeChange, layOver } from './attributes.ts';

/** A patch, and the time from which it holds. */
export type DatedPatch = Pick<AttributeChange, 'since' | 'patch'>;

/** A sensor's component and the changes of its attributes, as a manifest or an exported file has them. */
export interface SensorHistory {
  name: string;
  component: string | null;
  changes: DatedPatch[];
  /** If `changes` are only a part of the history, how many changes the whole had then. */
  wholeLength?: number;
}

/** Returns a key that is equal for two changes exactly if they have the same time and the same patch. */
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
  // The patches are kept in reverse, so that the next can be popped.
  const waiting = patches.toSorted(byTime).reverse();
  let passed = 0;
  while (waiting.length > 0) {
    const next = waiting.pop()!;
    const { since, patch } = next;
    while (passed < history.length && history[passed].since <= since) {
      layOver(attributes, parseMembers(history[passed].patch));
      entered.push(history[passed]);
      passed++;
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
      // This patch came late: the attributes before it were sent again after its time. That was only a confirmation
      // then, but it undoes this patch, and so becomes a change of its own.
      insertWaiting(waiting, { since: previous.confirmed, patch: previous.patch });
      previous.confirmed = previous.since;
    }
  }
  return entered.concat(history.slice(passed));
}

/** `waiting` is in reverse order of time. The patch will be popped before the others of its own time. */
function insertWaiting(waiting: DatedPatch[], patch: DatedPatch): void {
  const at = waiting.findLastIndex((later) => later.since >= patch.since) + 1;
  waiting.splice(at, 0, patch);
}

/**
 * Returns `history` with the changes that another copy of it lists, in that copy's order. A change that only `history`
 * has is kept. Among changes of one time it counts as the latest, unless `listed` is a part that begins after it.
 */
export function mergeChanges(history: AttributeChange[], listed: DatedPatch[], isPart: boolean): AttributeChange[] {
  const merged = new Map<string, AttributeChange>();
  for (const { since, patch } of listed) merged.set(identityOf({ since, patch }), { since, confirmed: since, patch });
  // Changes that only `history` has go before or after the listed ones. The sort is stable, so that decides ties.
  const earlier: AttributeChange[] = [];
  const later: AttributeChange[] = [];
  const unmatched = new Set(merged.keys());
  let lastSharedSince: number | undefined;
  for (const change of history) {
    const identity = identityOf(change);
    const isShared = unmatched.delete(identity);
    if (isShared) {
      merged.set(identity, change);
      lastSharedSince = change.since;
    } else if (isPart && lastSharedSince !== change.since) {
      earlier.push(change);
    } else {
      later.push(change);
    }
  }
  return [...earlier, ...merged.values(), ...later].sort(byTime);
}
