/** The one way in which Skylog tries something again. */
import { pause } from './pause.ts';

export interface RetryPolicy {
  /** How many attempts are made at most, the first included. By default there is no limit. */
  attempts?: number;
  /** The seconds between a failure and the next attempt. By default there is no wait. */
  delay?: number;
  /** If this is given, the delay doubles after each failure, up to so many seconds. */
  longestDelay?: number;
  /** Whether a failure is worth another attempt. By default every failure is. */
  shouldRetry?: (error: unknown) => boolean;
  /** Is called, and awaited, after each failure that is to be followed by another attempt. */
  beforeRetry?: (error: unknown) => unknown;
}

/** Calls `attempt` until it succeeds, and returns its result. When the policy gives up, the last failure is thrown. */
export async function retry<T>(attempt: () => Promise<T>, policy: RetryPolicy): Promise<T> {
  // Without a signal, the attempts end only in a result or a failure.
  return (await retryUntil(undefined, attempt, policy)) as T;
}

/**
 * Does what `retry` does, but begins no attempt once `signal` has aborted, and then returns undefined.
 * An attempt that is under way is not broken off.
 */
export async function retryUntil<T>(
  signal: AbortSignal | undefined,
  attempt: () => Promise<T>,
  policy: RetryPolicy,
): Promise<T | undefined> {
  const { attempts = Infinity, longestDelay, shouldRetry = () => true, beforeRetry } = policy;
  let delay = policy.delay ?? 0;
  for (let made = 1; !signal?.aborted; made++) {
    try {
      return await attempt();
    } catch (error) {
      if (made >= attempts || !shouldRetry(error)) throw error;
      await beforeRetry?.(error);
    }
    if (delay > 0) await pause(delay, signal);
    if (longestDelay !== undefined) delay = Math.min(delay * 2, longestDelay);
  }
  return undefined;
}
