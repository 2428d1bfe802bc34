/** Counts the messages that left the stream before Skylog had them. */
import { hasFilter, type Look, probesBetween, type Progress, progressOf } from './position.ts';
import { isOurs } from './stream.ts';

/**
 * How many messages were lost since the last look. One that was delivered to a running worker is not lost, however
 * soon the stream lets go of it. Where the stream has other subjects too, their messages may be counted.
 * `wasUnwatched` says that workers may have been away meanwhile, and have taken messages with them.
 */
export function countLost(look: Look, wasUnwatched: boolean): number {
  const before = look.earlier?.progress;
  const now = progressOf(look);
  // A consumer that was made anew, or that the server took back to an older state, counts from somewhere else.
  const isComparable = before !== undefined && now.deliveries >= before.deliveries && now.passed >= before.passed;
  if (!isComparable) return goneUncommitted(look);

  const skipped = neverDelivered(look, before, now);
  return wasUnwatched ? Math.max(skipped, goneUncommitted(look)) : skipped;
}

/** Messages that have left the front of the stream, and are further on than any that was committed. */
function goneUncommitted({ stream, earlier, committed }: Look): number {
  if (!earlier) return 0;
  const safe = Math.max(earlier.floor, committed?.sequence ?? 0);
  const gone = stream.state.first_seq - 1;
  return Math.max(0, gone - safe - probesBetween(earlier, safe, gone));
}

/** Messages that the consumer has got past without delivering them, wherever in the stream they were. */
function neverDelivered(look: Look, before: Progress, now: Progress): number {
  const { stream, consumer, earlier, committed } = look;
  const delivered = now.deliveries - before.deliveries;
  // It passes other subjects too, so only those that were known to wait for it can be missed.
  if (hasFilter(consumer)) return Math.max(0, before.undelivered - delivered - now.undelivered);

  const gone = stream.state.first_seq - 1;
  const lostProbes = probesBetween(earlier, Math.max(before.passed, committed?.sequence ?? 0), gone);
  const skipped = now.passed - before.passed - delivered - lostProbes;
  // Skylog's own stream loses messages only at its front.
  const most = isOurs(stream) ? gone - earlier!.floor : Infinity;
  return Math.max(0, Math.min(skipped, most));
}
