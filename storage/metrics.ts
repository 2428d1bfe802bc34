import { collectDefaultMetrics, Counter, Gauge, register, Registry } from 'prom-client';
import { REJECT_REASONS } from '../core/rejects.ts';
import type { Status } from './status.ts';

type Values = number | [label: string, values: Record<string, number>];

export const METRICS_TYPE = register.contentType;

let collecting = false;

/** This process' own metrics and, while Postgres answers, those of the whole pipeline. */
export async function metricsText(status: () => Promise<Status>): Promise<string> {
  if (!collecting) collectDefaultMetrics();
  collecting = true;
  const pipeline = await status().then(statusMetrics, () => undefined);
  const up = `# HELP skylog_database_up Whether Postgres answers\n# TYPE skylog_database_up gauge\nskylog_database_up ${pipeline ? 1 : 0}\n`;
  return [up, (await pipeline?.metrics()) ?? '', await register.metrics()].join('\n');
}

/** What `skylog status` says. */
function statusMetrics(status: Status): Registry {
  const { ingest, buffer, sealed, segments, dayObjects, fastTier, rejects } = status;
  const registry = new Registry();
  const add = (name: string, help: string, values: Values): void => {
    const labelNames = typeof values === 'number' ? [] : [values[0]];
    const options = { name: `skylog_${name}`, help, labelNames, registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    if (typeof values === 'number') metric.inc(values);
    else for (const [label, value] of Object.entries(values[1])) metric.inc({ [values[0]]: label }, value);
  };
  const tiers = { sealed, segments, day_objects: dayObjects };
  const ofTiers = (field: 'samples' | 'bytes'): Record<string, number> =>
    Object.fromEntries(Object.entries(tiers).map(([tier, totals]) => [tier, totals[field]]));
  const noRejects = Object.fromEntries(Object.keys(REJECT_REASONS).map((reason) => [reason, 0]));

  add('problems', 'Problems that skylog status lists', status.problems.length);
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
  return registry;
}
