/** The rules by which one candidate for a table's time beats another. */

import { Rank } from './candidate.ts';
import { type Evidence, type Relation, relationOf } from './evidence.ts';
import { namesEnd, namesLocal, namesOtherEvent } from './time-titles.ts';

export interface Verdict {
  winner: Evidence;
  /** Follows "since it" in the summary. */
  reason: string;
}

interface Rule {
  reason: string;
  /** Whether the rule speaks for `a` against `b`. */
  favours: (a: Evidence, b: Evidence, relation: Relation['kind']) => boolean;
  /** Whether the rule leaves the two undecided after all, so that no later rule may decide. */
  isInDoubt?: (winner: Evidence, loser: Evidence) => boolean;
}

/** The first rule that favours just one of two candidates decides between them. */
const RULES: Rule[] = [
  { reason: 'has plausible times', favours: (a) => a.isPlausible },
  { reason: 'counts from --start-time', favours: (a) => a.countsFromFlag && a.candidate.rank < Rank.Date },
  { reason: "is the time by the file's own metadata", favours: (a) => a.candidate.rank >= Rank.Declared },
  { reason: 'fits more rows', favours: (a, b) => a.read > b.read * (haveSameColumns(a, b) ? 1.02 : 2) },
  {
    reason: 'tells more rows apart',
    favours: (a, b, relation) => (relation === 'same' || hasMoreColumns(a, b)) && isFiner(a, b),
  },
  {
    reason: 'gives the same times, and says their zone',
    favours: (a, b, relation) => relation === 'shifted' && a.isZoned && !overlap(a, b) && !namesEnd(a.title),
    isInDoubt: mayBeAnotherEvent,
  },
  { reason: 'gives rising times', favours: (a, b) => areRivalForms(a, b) && a.orderly > b.orderly + 0.2 },
  {
    reason: 'gives regular times',
    favours: (a, b) => areRivalForms(a, b) && a.regular > b.regular + 0.2,
    isInDoubt: mayBeClockTimes,
  },
  { reason: 'has the likelier title and form', favours: (a, b) => a.candidate.rank > b.candidate.rank },
  {
    reason: 'gives the same times, and comes first',
    favours: (a, b, relation) => relation === 'same' && comesFirst(a, b),
  },
  { reason: 'changes from row to row', favours: (a, b) => a.distinct > 2 && b.distinct === 1 },
  { reason: 'gives rising times', favours: (a, b) => a.read > 4 && a.orderly >= 0.9 && b.orderly < 0.7 },
  { reason: 'starts each interval', favours: (_, b) => namesEnd(b.title) },
  { reason: 'is not a local time', favours: (_, b, relation) => relation === 'shifted' && namesLocal(b.title) },
  {
    reason: 'is the first column, and is called time',
    favours: (a) => a.candidate.columns[0] === 0 && /^time(_[mun]?s)?($| \|)/i.test(a.title),
  },
];

/** Returns undefined if nothing tells which of the two is better. */
export function verdictOn(a: Evidence, b: Evidence): Verdict | undefined {
  const { kind } = relationOf(a, b);
  for (const { reason, favours, isInDoubt } of RULES) {
    const isForA = favours(a, b, kind);
    if (isForA === favours(b, a, kind)) continue;
    const winner = isForA ? a : b;
    return isInDoubt?.(winner, isForA ? b : a) ? undefined : { winner, reason };
  }
  return undefined;
}

/** A time that lies whole hours from another is the same in another zone, unless it is that of, say, an upload. */
function mayBeAnotherEvent(zoned: Evidence, other: Evidence): boolean {
  return namesOtherEvent(zoned.title) && !namesOtherEvent(other.title) && !namesLocal(other.title);
}

/** A few times such as 5, 55 and 105 may be evenly spaced as seconds by chance. */
function mayBeClockTimes({ candidate }: Evidence, other: Evidence): boolean {
  return / %S$/.test(candidate.format ?? '') && /%H%M$/.test(other.candidate.format ?? '');
}

export function overlap(a: Evidence, b: Evidence): boolean {
  return a.candidate.columns.some((column) => b.candidate.columns.includes(column));
}

export function haveSameColumns(a: Evidence, b: Evidence): boolean {
  return a.candidate.columns.join() === b.candidate.columns.join();
}

export function covers(a: Evidence, b: Evidence): boolean {
  return b.candidate.columns.every((column) => a.candidate.columns.includes(column));
}

const hasMoreColumns = (a: Evidence, b: Evidence): boolean => covers(a, b) && !haveSameColumns(a, b);

/** Whether `a` has more different times than `b`, without jumping about more. */
function isFiner(a: Evidence, b: Evidence): boolean {
  return a.distinct > b.distinct * 1.1 && a.orderly >= b.orderly - 0.1;
}

/** Whether two candidates are different guesses at what the same cells mean, where no title says. */
function areRivalForms(a: Evidence, b: Evidence): boolean {
  const areUntitled = overlap(a, b) && Math.max(a.candidate.rank, b.candidate.rank) <= Rank.Doubtful;
  return (haveSameColumns(a, b) || areUntitled) && a.distinct > 1 && b.distinct > 1;
}

/** Of two that begin at one column, that with fewer columns comes first. */
export function comesFirst({ candidate: a }: Evidence, { candidate: b }: Evidence): boolean {
  if (a.columns[0] !== b.columns[0]) return a.columns[0] < b.columns[0];
  return a.columns.length < b.columns.length;
}
