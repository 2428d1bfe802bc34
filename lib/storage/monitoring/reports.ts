/** Defines what bus2db tells `skylog status`, through heartbeats and counters. */

/** What a worker says of itself. */
export interface IngestReport {
  mode: string;
  connected: boolean;
  samplesPerSecond: number;
  /** How long the commit that is under way has taken so far, and why its last attempt failed. */
  commitSeconds?: number;
  commitFailure?: string;
}

/** How full the JetStream stream is. Probes are not counted among its messages. */
export interface StreamLevel {
  /** Messages not yet committed to Postgres. */
  backlog: number;
  /** In a stream that Skylog does not purge, only the share of the messages that wait. */
  bytes: number;
  /** Bytes left before the stream drops messages that wait; null if its bytes have no cap. */
  headroom: number | null;
  /** False if the probe does not go through it, and only waits for its consumer. */
  takesProbe?: boolean;
}

/** What the worker that last looked at the stream saw. */
export interface StreamReport extends StreamLevel {
  /** Why the stream did not take the last probe. */
  refusal?: string;
  /** Why the stream or its consumer, as they are set up, cannot bring samples to Skylog safely. */
  misfit?: string;
}

/** The name of the counter of messages that the bus may have dropped before they were stored. */
export const LOST_MESSAGES = 'lost messages';
