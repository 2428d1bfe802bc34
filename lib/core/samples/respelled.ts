/**
 * A *respelled* status is one of the seven in another letter case, such as `FAILURE`. It means what the lower-case word
 * means, and must come back as it was sent.
 *
 * So in memory a sample has both: the status' code in its shape, and the spelling in `rest`. Whatever asks what a
 * status means looks only at the shape. A stored shape has no code for a respelled status, since readers of the format
 * take a code for the lower-case word. This file turns the one kind of shape into the other.
 */

import { parseMembers } from '../json/cursor.ts';
import type { Samples } from './samples.ts';
import { statusCode, STATUSES, statusOf, withStatus } from './shape.ts';

export const STATUS_KEY = '"status"';
/** Every `rest` that has a respelled status contains this. */
export const STATUS_OPENING = `${STATUS_KEY}:"`;

/** This spares most texts from being parsed. It also matches within a nested object, so it proves nothing. */
const MAY_HAVE_STATUS = new RegExp(`${STATUS_OPENING}(?:${STATUSES.slice(1).join('|')})"`, 'iu');

/** Returns the code of the status whose canonical JSON this is, in any letter case, or 0 if it is none of the seven. */
export function statusCodeOfJson(json: string): number {
  return json.startsWith('"') ? statusCode(json.slice(1, -1)) : 0;
}

function statusInRest(rest: string): number {
  if (!MAY_HAVE_STATUS.test(rest)) return 0;
  return statusCodeOfJson(parseMembers(rest).get('status') ?? '');
}

/** Returns the samples with the shapes that are stored. If no status is respelled, that is `samples` itself. */
export function withStoredShapes(samples: Samples): Samples {
  return recode(samples, 'stored');
}

/** Undoes `withStoredShapes`. If no status is respelled, it returns `stored` itself. */
export function withMeantShapes(stored: Samples): Samples {
  return recode(stored, 'meant');
}

export function hasRespelledStatus(samples: Samples): boolean {
  return withStoredShapes(samples) !== samples;
}

function recode(samples: Samples, to: 'stored' | 'meant'): Samples {
  const { length, shape, rest } = samples;
  if (!rest) return samples;
  const wantsCode = to === 'meant';
  let recoded: Uint8Array | undefined;
  // Neighbours mostly have the same text, which is then looked at only once.
  let text = '';
  let status = 0;
  for (let row = 0; row < length; row++) {
    const hasCode = statusOf(shape[row]) !== 0;
    if (hasCode === wantsCode) continue;
    if (rest[row] !== text) {
      text = rest[row];
      status = statusInRest(text);
    }
    if (status === 0) continue;
    recoded ??= new Uint8Array(shape);
    recoded[row] = withStatus(shape[row], wantsCode ? status : 0);
  }
  return recoded ? { ...samples, shape: recoded } : samples;
}
