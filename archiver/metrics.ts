/** The Prometheus metrics of an archiver process. */

import { Counter, Histogram } from 'prom-client';
import type { Job } from '../lib/storage/monitoring/jobs.ts';

const moved = new Counter({
  name: 'skylog_moved_samples_total',
  help: 'Samples that this process moved on',
  labelNames: ['stage'],
});

const seconds = new Histogram({
  name: 'skylog_job_seconds',
  help: 'How long the runs of each job took',
  labelNames: ['task', 'outcome'],
  buckets: [0.1, 1, 10, 100, 1000, 10_000],
});

export const countMoved = (stage: string, samples: number): void => moved.inc({ stage }, samples);

/** Runs a job once, and records how long it took and whether it failed. A failure is thrown on. */
export async function timeJob(job: Job): Promise<void> {
  const stopTimer = seconds.startTimer({ task: job.name });
  let outcome = 'failed';
  try {
    await job.run();
    outcome = 'done';
  } finally {
    stopTimer({ outcome });
  }
}
