/** Tells a client what its request has cost, in the standard Server-Timing header. */

import type { Work } from '../../lib/engine/work.ts';

/** The header for what `work` has cost so far: the milliseconds since it began, and then each of its counts. */
export function timingHeader(work: Work): Record<string, string> {
  const { objectReads: objects, ...others } = work.fetched;
  const counts = Object.entries({ objects, ...others }).map(([name, count]) => `${name};desc="${count}"`);
  const total = `total;dur=${work.elapsedMs.toFixed(1)}`;
  return { 'server-timing': [total, ...counts].join(', ') };
}
