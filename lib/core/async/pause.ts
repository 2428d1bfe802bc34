/** The wait between two rounds of a loop that can be told to stop. */

import { setTimeout as sleep } from 'node:timers/promises';

/** Waits, but no longer than until `signal` aborts. It never rejects. */
export async function pause(seconds: number, signal?: AbortSignal): Promise<void> {
  await sleep(seconds * 1000, undefined, { signal }).catch(() => undefined);
}
