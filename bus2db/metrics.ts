/** The Prometheus metrics of a bus2db process. */

import { Counter, Gauge, Histogram } from 'prom-client';

export const committedSamples = new Counter({
  name: 'skylog_committed_samples_total',
  help: 'Samples that this process took from the bus',
});
export const busConnected = new Gauge({ name: 'skylog_bus_connected', help: 'Whether this process reaches NATS' });
export const commitSeconds = new Histogram({
  name: 'skylog_commit_seconds',
  help: 'How long batches took to commit, with any retries',
  buckets: [0.01, 0.03, 0.1, 0.3, 1, 3, 10],
});

/** Throws unless this process is connected to NATS. */
export async function checkBus(): Promise<void> {
  const { values } = await busConnected.get();
  if (values[0].value !== 1) throw new Error('NATS cannot be reached');
}
