import { collectDefaultMetrics, Counter, Gauge, register, Registry } from 'prom-client';
import { REJECT_REASONS } from '../../core/documents/rejects.ts';
import { STAGES } from './probe.ts';
import type { Status } from './status.ts';

type Values = number | [label: string, values: Record<string, number>];

export const METRICS_TYPE = register.contentType;

const DISK_LABELS = { Postgres: 'postgres', NATS: 'nats', 'the store': 'store' };

let collecting = false;

/** This process' own metrics and, while Postgres answers, those of the whole pipeline. */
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

type Add = (name: string, help: string, values: Values) => void;

function adderTo(registry: Registry): Add {
  return (name, help, values) => {
    const labelNames = typeof values === 'number' ? [] : [values[0]];
    const options = { name: `skylog_${name}`, help, labelNames, registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    if (typeof values === 'number') metric.inc(values);
    else for (const [label, value] of Object.entries(values[1])) metric.inc({ [values[0]]: label }, value);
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
  add('probe_failing', 'Whether the probe fails at a stage', ['stage', Object.fromEntries(stages)]);
}

/** Of several machines' disks, the one with the least room counts. */
function addDisks(add: Add, { disks }: Status): void {
  const fullestLast = disks.toSorted((a, b) => b.freeBytes - a.freeBytes);
  const ofDisks = (field: 'bytes' | 'freeBytes'): Record<string, number> =>
    Object.fromEntries(fullestLast.map((disk) => [DISK_LABELS[disk.of], disk[field]]));
  add('disk_bytes', 'The size of a disk that Skylog can see', ['of', ofDisks('bytes')]);
  add('disk_free_bytes', 'Free space on a disk that Skylog can see', ['of', ofDisks('freeBytes')]);
}

function addFigures(add: Add, status: Status): void {
  const { ingest, buffer, sealed, segments, dayObjects, fastTier, rejects } = status;
  const tiers = { sealed, segments, day_objects: dayObjects };
  const ofTiers = (field: 'samples' | 'bytes'): Record<string, number> =>
    Object.fromEntries(Object.entries(tiers).map(([tier, totals]) => [tier, totals[field]]));
  const noRejects = Object.fromEntries(Object.keys(REJECT_REASONS).map((reason) => [reason, 0]));

  add('notices', 'Notices that skylog status lists', status.notices.length);
  add('job_failing', 'Jobs that are failing', ['task', Object.fromEntries(status.faults.map(({ job }) => [job, 1]))]);
  add('processes', 'Processes that are running', ['role', status.processes]);
  add('sensors', 'Sensors known', status.sensors);
  add('ingest_samples_per_second', 'Samples taken from the bus', ingest.samplesPerSecond);
  add('lost_messages_total', 'Messages that the bus may have dropped', ingest.lostMessages);
  add('rejects_total', 'Documents rejected', ['reason', { ...noRejects, ...rejects.byReason }]);
  add('lag_seconds', 'How long the oldest sample has waited for a stage', [
    'stage',
    { seal: buffer.lag, ship: sealed.lag },
  ]);
  add('tier_bytes', 'Bytes in each tier', [
    'tier',
    { buffer: buffer.bytes, inline: fastTier.bytes, ...ofTiers('bytes') },
  ]);
  add('tier_samples', 'Samples in each tier of frames', ['tier', ofTiers('samples')]);
  if (ingest.stream) add('stream_backlog_messages', 'Messages not yet committed', ingest.stream.backlog);
  if (ingest.stream) add('stream_bytes', 'Bytes in use in the stream', ingest.stream.bytes);
  if (ingest.stream?.headroom != null)
    add('stream_headroom_bytes', 'Room before the stream drops messages', ingest.stream.headroom);
  addDisks(add, status);
}
