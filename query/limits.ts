const MiB = 1024 * 1024;

/** What the query service refuses. docs/querying.md lists these. */
export const QUERY_LIMITS = {
  /** Of one POST. */
  bodyBytes: 64 * MiB,
  /** Of all POSTs that are being received or written. */
  writingBytes: 96 * MiB,
  /** In one page of a search. */
  pageSensors: 10_000,
  /** In one plot or aggregate. */
  reducedSensors: 5000,
  bucketsASeries: 110_000,
  buckets: 10_000_000,
  /** Plots, aggregates, snapshots and searches: how many run at once, and how many more may wait. */
  computing: 8,
  waiting: 256,
  /** Replies of raw samples at once, and live clients. */
  streams: 128,
  liveClients: 256,
  /** What a live client may leave unread. */
  liveBacklogBytes: 4 * MiB,
  /** How long a client may read nothing. */
  stalledSeconds: 600,
};
