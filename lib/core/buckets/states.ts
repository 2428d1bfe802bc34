import { crc32 } from 'node:zlib';

/** The canonical text of a value, or null while a sensor is in no state: its status is bad, or its value is a number. */
export type State = string | null;

/** What a bucket's samples did, seen as a sequence of states. */
export interface States {
  first: State;
  last: State;
  changes: number;
  /** When the state first changed, to what, and when it last changed. Meaningless while `changes` is 0. */
  firstChangeTime: number;
  second: State;
  lastChangeTime: number;
  /** Seconds spent in each state from the first sample to the last. Undefined once there are too many states. */
  seconds: Map<string, number> | undefined;
}

export const MOST_STATES = 256;
const LONGEST_STATE = 512;

/** A long value, such as a spectrum, is known by its start and a checksum. */
export function stateOf(text: string): State {
  if (text.length <= LONGEST_STATE) return text;
  const start = text.startsWith('"') ? (JSON.parse(text) as string) : text;
  return JSON.stringify(`${start.slice(0, 64)}… (${crc32(text).toString(16).padStart(8, '0')})`);
}

export function steadyStates(state: State): States {
  const seconds = new Map(state === null ? [] : [[state, 0]]);
  return { first: state, last: state, changes: 0, firstChangeTime: 0, second: null, lastChangeTime: 0, seconds };
}

function spend(states: States, state: State, seconds: number): void {
  if (state !== null) states.seconds?.set(state, (states.seconds.get(state) ?? 0) + seconds);
  if (states.seconds && states.seconds.size > MOST_STATES) states.seconds = undefined;
}

/** Adds a sample in `state` at `time`, `elapsed` seconds after the one before it. */
export function enterState(states: States, state: State, time: number, elapsed: number): void {
  spend(states, states.last, elapsed);
  if (state === states.last) return;
  spend(states, state, 0);
  if (states.changes++ === 0) [states.firstChangeTime, states.second] = [time, state];
  states.lastChangeTime = time;
  states.last = state;
}

/** Adds a later stretch whose first sample is at `time`, `elapsed` seconds after the last one so far. */
export function appendStates(states: States, later: States, time: number, elapsed: number): void {
  enterState(states, later.first, time, elapsed);
  if (!later.seconds) states.seconds = undefined;
  for (const [state, seconds] of later.seconds ?? []) spend(states, state, seconds);
  if (later.changes === 0) return;
  if (states.changes === 0) [states.firstChangeTime, states.second] = [later.firstChangeTime, later.second];
  states.changes += later.changes;
  states.lastChangeTime = later.lastChangeTime;
  states.last = later.last;
}
