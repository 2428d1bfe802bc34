/** Reads the start from which a table's times count, from a flag or from their title. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { parseStamp, type Stamp } from '../dates.ts';

export interface StartTime {
  /** Its whole seconds, as a wall time. */
  wall: number;
  /** The digits of its fraction of a second. */
  fraction: string | undefined;
  /** Seconds ahead of UTC, if it says. */
  offset: number | undefined;
  isDateAlone: boolean;
}

export function startOf({ timeOfDay }: Stamp, midnight: number): StartTime {
  const { seconds = 0, fraction, offset } = timeOfDay ?? {};
  return { wall: midnight + seconds, fraction, offset, isDateAlone: !timeOfDay };
}

/** Reads `--start-time`. Text that is not plainly one date is a bad request. */
export function statedStart(text: string | undefined): StartTime | undefined {
  if (text === undefined) return undefined;
  const stamp = parseStamp(text);
  if (stamp?.midnights.any === undefined) {
    throw badRequest(`--start-time ${quote(text)} is not a time such as 2024-03-01 or 2024-03-01T12:00:00Z`);
  }
  return startOf(stamp, stamp.midnights.any);
}

/** The start in a title such as `days since 1990-01-01`, which is in UTC unless it says otherwise. */
export function startInTitle(title: string): StartTime | undefined {
  const text = /since[ _]+([^)\]]+)/i.exec(title)?.[1];
  const stamp = text === undefined ? undefined : parseStamp(text);
  if (stamp?.midnights.any === undefined) return undefined;
  const start = startOf(stamp, stamp.midnights.any);
  return { ...start, offset: start.offset ?? 0 };
}
