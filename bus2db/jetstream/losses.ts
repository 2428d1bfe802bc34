/** Counts the messages that left the stream before Skylog had them. */

import { hasFilter, type Observation, probesBetween, type Progress, progressOf } from './position.ts';
import { isOurs } from './stream.ts';

/**
 * Returns how many messages were lost since the last observation. One that was delivered to a running worker is not
 * lost, however soon the stream lets go of it. Where the stream has other subjects too, their messages may be counted.
 * `wasUnwatched` says that workers may have stopped meanwhile, with delivered messages that they never committed.
 */
export function countLost(seen: Observation, wasUnwatched: boolean): number {
  const before = seen.earlier?.progress;
  const now = progressOf(seen);
  // A consumer that was made anew, or that the server took back to an older state, counts from somewhere else.
  const isComparable = before !== undefined && now.deliveries >= before.deliveries && now.passed >= before.passed;
  if (!isComparable) return countGoneUncommitted(seen);

  const skipped = countNeverDelivered(seen, before, now);
  return wasUnwatched ? Math.max(skipped, countGoneUncommitted(seen)) : skipped;
}

/** Counts the messages that have left the front of the stream, and are further on than any that was committed. */
function countGoneUncommitted({ stream, earlier, committed }: Observation): number {
  if (!earlier) return 0;
  const safe = Math.max(earlier.floor, committed?.sequence ?? 0);
  const gone = stream.state.first_seq - 1;
  return Math.max(0, gone - safe - probesBetween(earlier, safe, gone));
}

/** Counts the messages that the consumer has got past without delivering them, wherever in the stream they were. */
function countNeverDelivered(seen: Observation, before: Progress, now: Progress): number {
  const { stream, consumer, earlier, committed } = seen;
  const delivered = now.deliveries - before.deliveries;
  // A consumer with a filter passes other subjects too, so only messages that were known to wait for it can count.
  if (hasFilter(consumer)) return Math.max(0, before.undelivered - delivered - now.undelivered);

  const gone = stream.state.first_seq - 1;
  const accountedFor = Math.max(before.passed, committed?.sequence ?? 0);
  const lostProbes = probesBetween(earlier, accountedFor, gone);
  const skipped = now.passed - before.passed - delivered - lostProbes;
  // Skylog's own stream loses messages only at its front.
  const most = isOurs(stream) ? gone - earlier!.floor : Infinity;
  return Math.max(0, Math.min(skipped, most));
}
