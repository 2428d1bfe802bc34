/** What the query service refuses. docs/querying.md lists these. */
export const QUERY_LIMITS = {
  /** Of one POST. */
  bodyBytes: 64 * 1024 * 1024,
  /** Of all POSTs that are being received or written. */
  writingBytes: 96 * 1024 * 1024,
  regexLength: 8192,
  /** In one page of a search. */
  pageSensors: 10_000,
} as const;
