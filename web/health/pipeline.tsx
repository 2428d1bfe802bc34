/** The top of the Health page, which shows what `skylog status` says: a verdict, the main figures and the tiers. */

import type { JSX } from 'preact';
import { formatBytes, formatCount, formatDuration } from '../../lib/core/units.ts';
import type { Stage } from '../../lib/storage/monitoring/probe.ts';
import type { Status } from '../../lib/storage/monitoring/status.ts';
import { NO_VALUE } from '../format.ts';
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

interface Totals {
  bytes: number;
  samples: number;
}

function bytesPerSample({ bytes, samples }: Totals): string {
  return samples ? (bytes / samples).toFixed(2) : NO_VALUE;
}

const STAGE_NAMES: Record<Stage, string> = { bus: 'Bus', commit: 'Commit', read: 'Read', store: 'Store' };

/** Shows how far the probe gets through the stages that this installation uses. */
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

/** Shows the disk that has the least room, of those that Skylog can see, and what is kept on it. */
function FreeSpace({ disks }: Pick<Status, 'disks'>): JSX.Element {
  const fullest = disks.toSorted((a, b) => a.freeBytes - b.freeBytes).at(0);
  if (!fullest) return <Tile label="Free space" value={NO_VALUE} note="no disk that Skylog can see" />;
  const onSameDisk = disks.filter(({ host, device }) => host === fullest.host && device === fullest.device);
  const note = `of ${formatBytes(fullest.bytes)}, for ${onSameDisk.map(({ of }) => of).join(', ')}`;
  return <Tile label="Free space" value={formatBytes(fullest.freeBytes)} note={note} />;
}

function Verdict({ status }: { status: Status }): JSX.Element {
  const { problems, notices, probe, processes } = status;
  const hasProblems = problems.length > 0;
  const running = Object.entries(processes).map(([role, count]) => `${count} ${role}`);
  return (
    <section class={hasProblems ? 'verdict error' : 'verdict nominal'} role="status">
      <h2>{hasProblems ? formatCount(problems.length, 'problem') : 'The pipeline is healthy'}</h2>
      {hasProblems && (
        <ul>
          {problems.map((problem) => (
            <li>{problem}</li>
          ))}
        </ul>
      )}
      {notices.map((notice) => (
        <p class="muted">Notice: {notice}</p>
      ))}
      <Probe probe={probe} />
      <p class="muted">Running: {running.join(', ')}</p>
    </section>
  );
}

function BusBacklog({ stream }: Pick<Status['ingest'], 'stream'>): JSX.Element {
  if (!stream) return <Tile label="Bus backlog" value={NO_VALUE} note="no report of a stream" />;
  const note = stream.headroom === null ? 'messages' : `messages, ${formatBytes(stream.headroom)} free`;
  return <Tile label="Bus backlog" value={formatCount(stream.backlog)} note={note} />;
}

function Tiles({ status }: { status: Status }): JSX.Element {
  const { ingest, sensors, sealed, segments, dayObjects, disks } = status;
  const frames: Totals = {
    bytes: sealed.bytes + segments.bytes + dayObjects.bytes,
    samples: sealed.samples + segments.samples + dayObjects.samples,
  };
  return (
    <dl class="tiles">
      <Tile label="Ingest" value={formatCount(ingest.samplesPerSecond)} note="samples a second, from the bus" />
      <BusBacklog stream={ingest.stream} />
      <Tile
        label="Sensors"
        value={formatCount(sensors)}
        note={`with ${formatCount(frames.samples)} samples in frames`}
      />
      <Tile
        label="Compression"
        value={bytesPerSample(frames)}
        note={`bytes a sample, ${formatBytes(frames.bytes)} in all`}
      />
      <FreeSpace disks={disks} />
    </dl>
  );
}

function tierRow(name: string, totals: Totals, lag: string): string[] {
  return [name, formatCount(totals.samples), formatBytes(totals.bytes), bytesPerSample(totals), lag];
}

function Tiers({ status }: { status: Status }): JSX.Element {
  const { buffer, sealed, segments, dayObjects, fastTier } = status;
  const toSeal = buffer.unsealedBytes
    ? `${formatBytes(buffer.unsealedBytes)} to seal, the oldest for ${formatDuration(buffer.lag)}`
    : 'Nothing to seal';
  const toShip = sealed.samples ? `To ship, the oldest for ${formatDuration(sealed.lag)}` : 'Nothing to ship';
  const toRepack = segments.samples ? 'To repack, once their day is over' : 'Nothing to repack';
  const rows = [
    ['Buffer', NO_VALUE, formatBytes(buffer.bytes), NO_VALUE, toSeal],
    tierRow('Sealed frames', sealed, toShip),
    tierRow('Segments', segments, toRepack),
    tierRow('Day objects', dayObjects, `${formatCount(dayObjects.days, 'day')} done`),
  ];
  return (
    <section class="card wide">
      <h2>Tiers</h2>
      <Table label="Tiers" columns={['Tier', 'Samples#', 'Size#', 'Bytes a sample#', 'Lag']} rows={rows} />
      <p class="muted">
        The fast tier holds {formatBytes(fastTier.bytes)} of its {formatBytes(fastTier.budget)}.
      </p>
    </section>
  );
}

export function Pipeline({ status }: { status: Status }): JSX.Element {
  return (
    <>
      <Verdict status={status} />
      <Tiles status={status} />
      <Tiers status={status} />
    </>
  );
}
