/**
 * Sums up sensors whose values are *states*, such as modes and flags, of which a mean would make no sense. For each
 * bucket it keeps the first and last state, the changes, and the time spent in each state.
 */

import { crc32 } from 'node:zlib';

/**
 * The canonical text of a value, or null while a sensor is in no state: its status is bad, or its value is a number.
 */
export type State = string | null;

/** What a bucket's samples did, seen as a sequence of states. */
export interface States {
  first: State;
  last: State;
  /** The last state that was not null. */
  lastKnown: State;
  changes: number;
  /** When the state first changed, to what, and when it last changed. These mean nothing while `changes` is 0. */
  firstChangeTime: number;
  second: State;
  lastChangeTime: number;
  /** The seconds spent in each state, from the first sample to the last. It is undefined beyond MOST_STATES states. */
  seconds: Map<string, number> | undefined;
}

export const MOST_STATES = 256;
const LONGEST_STATE = 512;

/**
 * Returns the state for a value's canonical text. A long value, such as a spectrum, goes by its start and a checksum.
 */
export function stateOf(text: string): State {
  if (text.length <= LONGEST_STATE) return text;
  const start = text.startsWith('"') ? (JSON.parse(text) as string) : text;
  const checksum = crc32(text).toString(16).padStart(8, '0');
  return JSON.stringify(`${start.slice(0, 64)}… (${checksum})`);
}

/** Returns the states of a single sample, to which later ones can be added. */
export function steadyStates(state: State): States {
  const seconds = new Map(state === null ? [] : [[state, 0]]);
  return {
    first: state,
    last: state,
    lastKnown: state,
    changes: 0,
    firstChangeTime: 0,
    second: null,
    lastChangeTime: 0,
    seconds,
  };
}

/** Returns the first state that is not null. A change from null is always to such a one. */
export function firstKnown({ first, second }: States): State {
  return first ?? second;
}

function spend(states: States, state: State, seconds: number): void {
  const spent = states.seconds;
  if (!spent) return;
  if (state !== null) spent.set(state, (spent.get(state) ?? 0) + seconds);
  if (spent.size > MOST_STATES) states.seconds = undefined;
}

/** Adds a sample in `state` at `time`, `elapsed` seconds after the one before it. */
export function enterState(states: States, state: State, time: number, elapsed: number): void {
  spend(states, states.last, elapsed);
  if (state === states.last) return;
  spend(states, state, 0);
  if (states.changes === 0) {
    states.firstChangeTime = time;
    states.second = state;
  }
  states.changes++;
  states.lastChangeTime = time;
  states.last = state;
  states.lastKnown = state ?? states.lastKnown;
}

/** Adds the states of a later bucket, whose first sample is at `time`, `elapsed` seconds after the last one so far. */
export function appendStates(states: States, later: States, time: number, elapsed: number): void {
  enterState(states, later.first, time, elapsed);
  if (!later.seconds) states.seconds = undefined;
  for (const [state, seconds] of later.seconds ?? []) spend(states, state, seconds);
  if (later.changes === 0) return;
  if (states.changes === 0) {
    states.firstChangeTime = later.firstChangeTime;
    states.second = later.second;
  }
  states.changes += later.changes;
  states.lastChangeTime = later.lastChangeTime;
  states.last = later.last;
  states.lastKnown = later.lastKnown ?? states.lastKnown;
}
