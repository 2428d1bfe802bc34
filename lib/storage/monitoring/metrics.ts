/** Gives the status as Prometheus metrics, together with those of this process. */

import { collectDefaultMetrics, Counter, Gauge, register, Registry } from 'prom-client';
import { REJECT_REASONS } from '../../core/documents/rejects.ts';
import { STAGES } from './probe.ts';
import type { StreamLevel } from './reports.ts';
import type { Status } from './status.ts';

/** The series of one metric: a number for each value of its one label. */
interface Labelled {
  label: string;
  values: Record<string, number>;
}

const by = (label: string, values: Record<string, number>): Labelled => ({ label, values });

export const METRICS_TYPE = register.contentType;

const DISK_LABELS = { Postgres: 'postgres', NATS: 'nats', 'the store': 'store' };

let collecting = false;

/**
 * Gives this process's own metrics and, while Postgres answers, those of the whole pipeline. A failure of `status` is
 * not thrown, but shown as `skylog_database_up 0`.
 */
export async function metricsText(status: () => Promise<Status>): Promise<string> {
  if (!collecting) collectDefaultMetrics();
  collecting = true;
  const pipeline = new Registry();
  const add = adderTo(pipeline);
  const known = await status().catch(() => undefined);
  addHealth(add, known);
  if (known) addFigures(add, known);
  return [await pipeline.metrics(), await register.metrics()].join('\n');
}

/** Adds a metric. It is a counter if its name ends in `_total`, and a gauge otherwise. */
type Add = (name: string, help: string, series: number | Labelled) => void;

function adderTo(registry: Registry): Add {
  return (name, help, series) => {
    const labelNames = typeof series === 'number' ? [] : [series.label];
    const options = { name: `skylog_${name}`, help, labelNames, registers: [registry] };
    // The metric is new, so to increase it is to set it.
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    if (typeof series === 'number') {
      metric.inc(series);
    } else {
      for (const [labelValue, value] of Object.entries(series.values)) {
        metric.inc({ [series.label]: labelValue }, value);
      }
    }
  };
}

/** With no status, Postgres is away: that is a problem, and no probe can be shown to pass. */
function addHealth(add: Add, status: Status | undefined): void {
  const stages = STAGES.map((stage): [string, number] => {
    const fails = status ? status.probe[stage].state === 'failed' : stage === 'commit';
    return [stage, Number(fails)];
  });
  add('database_up', 'Whether Postgres answers', status ? 1 : 0);
  add('problems', 'Problems that skylog status lists', status?.problems.length ?? 1);
  add('probe_failing', 'Whether the probe fails at a stage', by('stage', Object.fromEntries(stages)));
}

/** Of several machines' disks, the one with the least room counts. */
function addDisks(add: Add, { disks }: Status): void {
  const fullestLast = disks.toSorted((a, b) => b.freeBytes - a.freeBytes);
  const ofDisks = (field: 'bytes' | 'freeBytes'): Record<string, number> =>
    Object.fromEntries(fullestLast.map((disk) => [DISK_LABELS[disk.of], disk[field]]));
  add('disk_bytes', 'The size of a disk that Skylog can see', by('of', ofDisks('bytes')));
  add('disk_free_bytes', 'Free space on a disk that Skylog can see', by('of', ofDisks('freeBytes')));
}

function addStream(add: Add, { backlog, bytes, headroom }: StreamLevel): void {
  add('stream_backlog_messages', 'Messages not yet committed', backlog);
  add('stream_bytes', 'Bytes in use in the stream', bytes);
  if (headroom != null) add('stream_headroom_bytes', 'Room before the stream drops messages', headroom);
}

function addFigures(add: Add, status: Status): void {
  const { ingest, buffer, sealed, segments, dayObjects, fastTier, rejects } = status;
  const tiers = { sealed, segments, day_objects: dayObjects };
  const ofTiers = (field: 'samples' | 'bytes'): Record<string, number> =>
    Object.fromEntries(Object.entries(tiers).map(([tier, totals]) => [tier, totals[field]]));
  const noRejects = Object.fromEntries(Object.keys(REJECT_REASONS).map((reason) => [reason, 0]));

  const failingJobs = Object.fromEntries(status.faults.map(({ job }) => [job, 1]));
  const lags = { seal: buffer.lag, ship: sealed.lag };
  const tierBytes = { buffer: buffer.bytes, inline: fastTier.bytes, ...ofTiers('bytes') };

  add('notices', 'Notices that skylog status lists', status.notices.length);
  add('job_failing', 'Jobs that are failing', by('task', failingJobs));
  add('processes', 'Processes that are running', by('role', status.processes));
  add('sensors', 'Sensors known', status.sensors);
  add('ingest_samples_per_second', 'Samples taken from the bus', ingest.samplesPerSecond);
  add('lost_messages_total', 'Messages that the bus may have dropped', ingest.lostMessages);
  add('rejects_total', 'Documents rejected', by('reason', { ...noRejects, ...rejects.byReason }));
  add('lag_seconds', 'How long the oldest sample has waited for a stage', by('stage', lags));
  add('tier_bytes', 'Bytes in each tier', by('tier', tierBytes));
  add('tier_samples', 'Samples in each tier of frames', by('tier', ofTiers('samples')));
  if (ingest.stream) addStream(add, ingest.stream);
  addDisks(add, status);
}
