/** The limits on one Graphite request, which bound the memory and the time that its targets can take. */

import { SkylogError } from '../../../lib/core/errors.ts';
import { formatCount } from '../../../lib/core/units.ts';

/** Each limit is the most that is allowed, and advice for whoever asks for more. docs/grafana.md lists them. */
export const GRAPHITE_LIMITS = {
  'characters in a target': [100_000, 'use a glob'],
  'levels of nested functions': [64, 'simplify the target'],
  'function calls': [10_000, 'simplify the target'],
  'fields or sensors in a pattern': [5000, 'narrow it'],
  'alternatives in a pattern of fields': [10_000, 'use a wildcard'],
  'characters in those alternatives': [1_000_000, 'use a wildcard'],
  'paths in a reply': [10_000, 'narrow the query'],
  'characters in a name': [16_384, 'give the series an alias'],
  'points in a series': [1_000_000, 'use a longer step or a shorter range'],
  'points read': [10_000_000, 'use a longer step, a shorter range or fewer series'],
  'points computed': [30_000_000, 'use a longer step, a shorter range or fewer series'],
  'points in all windows of a series': [50_000_000, 'use a shorter window or a longer step'],
  events: [10_000, 'use a shorter range'],
} as const;

export type Limit = keyof typeof GRAPHITE_LIMITS;

export function limitOf(what: Limit): number {
  const [most] = GRAPHITE_LIMITS[what];
  return most;
}

/** Refuses the request if `count` is beyond a limit, or is NaN. */
export function checkLimit(what: Limit, count: number): void {
  const [most, advice] = GRAPHITE_LIMITS[what];
  if (count <= most) return;
  throw new SkylogError('limit_exceeded', `That is more than ${formatCount(most)} ${what}; ${advice}`);
}
