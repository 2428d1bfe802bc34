/** Treats TAI and GPS time, which run ahead of UTC by its leap seconds, as zones. */

import { SECOND } from '../../declared/instants.ts';
import { taiOfUtc } from '../../declared/time-scales.ts';
import type { NamedZone } from '../zone-names.ts';

const SECONDS_BEHIND_TAI: Record<string, number | undefined> = { TAI: 0, GPS: 19 };
/** TAI was so many seconds ahead when leap seconds began, in 1972. */
const FIRST_LEAD = 10;

function leadOfTai(utc: number): number {
  const instant = BigInt(Math.floor(utc)) * SECOND;
  const tai = taiOfUtc(instant);
  return tai === undefined ? FIRST_LEAD : Number((tai - instant) / SECOND);
}

export const isAtomic = (named: NamedZone | undefined): boolean =>
  named !== undefined && named.name in SECONDS_BEHIND_TAI;

/** Returns undefined for any other name. As for every fixed zone, the offset is asked for by the zone's own time. */
export function atomicScale(name: string): NamedZone | undefined {
  const behind = SECONDS_BEHIND_TAI[name.toUpperCase()];
  if (behind === undefined) return undefined;
  const offsetAt = (wall: number): number => {
    const tai = wall + behind;
    return leadOfTai(tai - leadOfTai(tai)) - behind;
  };
  return { name: name.toUpperCase(), zone: { offsetAt }, isFixed: true };
}
