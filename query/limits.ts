/** The bounds of a query process: its memory, its connections to Postgres, and what it refuses. */

const MiB = 1024 * 1024;

/** What a query process lets its requests hold, unless `--memory-bytes` says otherwise. */
export const DEFAULT_MEMORY_BYTES = 512 * MiB;

/** The connections to Postgres that a query process has for each kind of work, and how long a call on them may take. */
export const READ_CONNECTIONS = 8;
export const WRITE_POOL = { connections: 3, seconds: 120 };
/** This pool serves what all requests share, and so wait for: the commit feed, and the index of sensors. */
export const FEED_POOL = { connections: 2, seconds: 60 };

/** What the query service refuses. docs/querying.md lists these. */
export const QUERY_LIMITS = {
  /** The largest body of one POST. */
  bodyBytes: 64 * MiB,
  /** How long a write may wait for its turn. */
  writeWaitSeconds: 60,
  /** How much of a refused request's body is read, and for how long, so that its client gets to hear the refusal. */
  drainedBytes: 1024 * MiB,
  drainedSeconds: 120,
  /** The most sensors in one page of a search. */
  pageSensors: 10_000,
  /** Plots, aggregates, snapshots and searches: how many run at once, and how many more may wait. */
  computing: 8,
  waiting: 256,
  /** How many replies of raw samples, and how many live clients, there may be at once. */
  streams: 128,
  liveClients: 256,
  /** What a live client may leave unread. */
  liveBacklogBytes: 4 * MiB,
  /** How long a client may read nothing, or send nothing of a body. */
  stalledSeconds: 600,
};
