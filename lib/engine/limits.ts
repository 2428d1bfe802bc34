/** How large one plot or aggregate may be. docs/querying.md lists these. */

export const REDUCTION_LIMITS = {
  sensors: 5000,
  bucketsASeries: 110_000,
  buckets: 10_000_000,
};
