/** The memory budget of a query process. It is cut into shares, so that no kind of work can starve another. */

import { Budget } from '../lib/core/memory/budget.ts';
import { DEFAULT_MEMORY_BYTES } from './limits.ts';

export interface Memory {
  /** Bodies, from their first byte to the end of their commit. */
  writes: Budget;
  /** Plans, frames, buckets, and replies that are not yet sent. */
  reads: Budget;
  /** The commits that the feed has read, and the events that live clients have yet to read. */
  live: Budget;
}

export function shareMemory(bytes = DEFAULT_MEMORY_BYTES): Memory {
  return {
    writes: new Budget(Math.floor((bytes * 3) / 8), 'writes'),
    reads: new Budget(Math.floor((bytes * 3) / 8), 'queries'),
    live: new Budget(Math.floor(bytes / 4), 'live clients'),
  };
}
