/** How summaries and details store the states of their buckets. Only this file knows the positions in those lists. */

import { type Buckets, FIELDS } from './buckets.ts';
import type { State, States } from './states.ts';

/** The states of each bucket, or `false` if they were too large to keep. */
export type StoredStatesList = (StoredStates | null)[] | false;

/** `lastKnown` is there only for a bucket that ends in no state. Release 1 did not write it. */
type StoredStates = [
  first: State,
  last: State,
  changes: number,
  firstChangeTime: number,
  second: State,
  lastChangeTime: number,
  seconds: [state: string, seconds: number][] | null,
  lastKnown?: State,
];

/** The states of a bucket may take so many characters, on average. */
const MOST_CHARACTERS = 1024;

export function storeStatesList(buckets: Buckets): StoredStatesList {
  const stored = Array.from(buckets.states, storeStates);
  const isSmallEnough = JSON.stringify(stored).length <= MOST_CHARACTERS * buckets.length;
  return isSmallEnough ? stored : false;
}

function storeStates(states: States | undefined): StoredStates | null {
  if (!states) return null;
  const { first, last, lastKnown, changes, firstChangeTime, second, lastChangeTime, seconds } = states;
  const stored: StoredStates = [
    first,
    last,
    changes,
    firstChangeTime,
    second,
    lastChangeTime,
    seconds ? [...seconds] : null,
  ];
  if (lastKnown !== last) stored.push(lastKnown);
  return stored;
}

/** Stored buckets. If their states were not kept in full, they can answer only questions about numbers. */
export interface StoredBuckets extends Buckets {
  hasStates: boolean;
}

export function bucketsOf(rows: Float64Array, storedStates: StoredStatesList): StoredBuckets {
  const states = storedStates ? storedStates.map(readStates) : [];
  const lacksLastKnown = states.some((one) => one?.lastKnown === null && one.changes > 0);
  return { length: rows.length / FIELDS, rows, states, hasStates: storedStates !== false && !lacksLastKnown };
}

function readStates(stored: StoredStates | null): States | undefined {
  if (!stored) return undefined;
  const [first, last, changes, firstChangeTime, second, lastChangeTime, storedSeconds, lastKnown = last] = stored;
  const seconds = storedSeconds ? new Map(storedSeconds) : undefined;
  return { first, last, lastKnown, changes, firstChangeTime, second, lastChangeTime, seconds };
}
