/** Says in a header whether a reply was cut at its limit, for formats whose body has no place to say so. */

import type { Limiter } from '../../lib/engine/samples/samples.ts';

export const TRUNCATED_HEADER = 'skylog-truncated';

const HEAD_START = 16 * 1024 * 1024;

/** The header is right only once the body has been made, so pass it to `sendStream` as part of `closing`. */
export function truncationHeader({ truncated }: Limiter): Record<string, string> {
  return { [TRUNCATED_HEADER]: String(truncated) };
}

/** How much of a reply with a limit to hold back, in the hope that the header need not become a trailer. */
export function headStartFor({ limit }: Limiter): number | undefined {
  return limit === Infinity ? undefined : HEAD_START;
}
