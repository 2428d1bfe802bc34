import type { JSX } from 'preact';
import { formatBytes, formatCount, formatDuration } from '../../lib/core/units.ts';
import type { Stage } from '../../lib/storage/monitoring/probe.ts';
import type { Status } from '../../lib/storage/monitoring/status.ts';
import { Table } from '../parts.tsx';

function Tile({ label, value, note }: { label: string; value: string; note: string }): JSX.Element {
  return (
    <div class="card tile">
      <dt>{label}</dt>
      <dd>
        <strong>{value}</strong>
        <span class="muted">{note}</span>
      </dd>
    </div>
  );
}

const perSample = ({ bytes, samples }: { bytes: number; samples: number }): string =>
  samples ? (bytes / samples).toFixed(2) : '–';

const STAGE_NAMES: Record<Stage, string> = { bus: 'Bus', commit: 'Commit', read: 'Read', store: 'Store' };

/** How far the probe gets. */
function Probe({ probe }: Pick<Status, 'probe'>): JSX.Element {
  const stages = (Object.keys(STAGE_NAMES) as Stage[]).filter((stage) => probe[stage].state !== 'unused');
  return (
    <ol class="probe" aria-label="Stages of the probe">
      {stages.map((stage) => (
        <li class={`probe-${probe[stage].state}`}>
          {STAGE_NAMES[stage]}: {probe[stage].state}
        </li>
      ))}
    </ol>
  );
}

/** The disk that has the least room, of those that Skylog can see. */
function FreeSpace({ disks }: Pick<Status, 'disks'>): JSX.Element {
  const fullest = disks.toSorted((a, b) => a.freeBytes - b.freeBytes).at(0);
  if (!fullest) return <Tile label="Free space" value="–" note="no disk that Skylog can see" />;
  const sharing = disks.filter(({ host, device }) => host === fullest.host && device === fullest.device);
  const note = `of ${formatBytes(fullest.bytes)}, for ${sharing.map(({ of }) => of).join(', ')}`;
  return <Tile label="Free space" value={formatBytes(fullest.freeBytes)} note={note} />;
}

/** What `skylog status` says. */
export function Pipeline({ status }: { status: Status }): JSX.Element {
  const { problems, processes, ingest, buffer, sealed, segments, dayObjects, fastTier } = status;
  const { stream } = ingest;
  const frames = {
    bytes: sealed.bytes + segments.bytes + dayObjects.bytes,
    samples: sealed.samples + segments.samples + dayObjects.samples,
  };
  const tier = (name: string, totals: typeof frames, waiting: string): string[] => [
    name,
    formatCount(totals.samples),
    formatBytes(totals.bytes),
    perSample(totals),
    waiting,
  ];
  const running = Object.entries(processes).map(([role, count]) => `${count} ${role}`);
  return (
    <>
      <section class={problems.length ? 'verdict error' : 'verdict nominal'} role="status">
        <h2>{problems.length ? formatCount(problems.length, 'problem') : 'The pipeline is healthy'}</h2>
        {problems.length > 0 && (
          <ul>
            {problems.map((problem) => (
              <li>{problem}</li>
            ))}
          </ul>
        )}
        {status.notices.map((notice) => (
          <p class="muted">Notice: {notice}</p>
        ))}
        <Probe probe={status.probe} />
        <p class="muted">Running: {running.join(', ')}</p>
      </section>
      <dl class="tiles">
        <Tile label="Ingest" value={formatCount(ingest.samplesPerSecond)} note="samples a second, from the bus" />
        <Tile
          label="Bus backlog"
          value={stream ? formatCount(stream.backlog) : '–'}
          note={
            !stream
              ? 'no report of a stream'
              : stream.headroom === null
                ? 'messages'
                : `messages, ${formatBytes(stream.headroom)} free`
          }
        />
        <Tile
          label="Sensors"
          value={formatCount(status.sensors)}
          note={`with ${formatCount(frames.samples)} samples in frames`}
        />
        <Tile
          label="Compression"
          value={perSample(frames)}
          note={`bytes a sample, ${formatBytes(frames.bytes)} in all`}
        />
        <FreeSpace disks={status.disks} />
      </dl>
      <section class="card wide">
        <h2>Tiers</h2>
        <Table
          label="Tiers"
          columns={['Tier', 'Samples#', 'Size#', 'Bytes a sample#', 'Lag']}
          rows={[
            [
              'Buffer',
              '–',
              formatBytes(buffer.bytes),
              '–',
              buffer.unsealedBytes
                ? `${formatBytes(buffer.unsealedBytes)} to seal, the oldest for ${formatDuration(buffer.lag)}`
                : 'Nothing to seal',
            ],
            tier(
              'Sealed frames',
              sealed,
              sealed.samples ? `To ship, the oldest for ${formatDuration(sealed.lag)}` : 'Nothing to ship',
            ),
            tier('Segments', segments, segments.samples ? 'To repack, once their day is over' : 'Nothing to repack'),
            tier('Day objects', dayObjects, `${formatCount(dayObjects.days, 'day')} done`),
          ]}
        />
        <p class="muted">
          The fast tier holds {formatBytes(fastTier.bytes)} of its {formatBytes(fastTier.budget)}.
        </p>
      </section>
    </>
  );
}
