/** How large one query may be. docs/querying.md and docs/fields.md list these. */

export const REDUCTION_LIMITS = {
  series: 5000,
  bucketsASeries: 110_000,
  buckets: 10_000_000,
};

export const FIELD_LIMITS = {
  /** How often `field` may repeat, and how many characters each may have. */
  patterns: 5000,
  pathLength: 4096,
  /** All the sensors of a table without a step are read at once. */
  sensorsByTime: 500,
  /** How many of a sensor's frames one request reads to list its fields, of those whose summaries lack them. */
  framesRead: 256,
};
