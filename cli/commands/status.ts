import type { Command } from 'commander';
import { codeOf, messageOf, SkylogError } from '../../lib/core/errors.ts';
import { formatTime } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount, formatDuration } from '../../lib/core/units.ts';
import { byDevice, type Disk, diskProblems } from '../../lib/storage/monitoring/disks.ts';
import { STAGES } from '../../lib/storage/monitoring/probe.ts';
import type { StreamLevel } from '../../lib/storage/monitoring/reports.ts';
import { clearLoss, noStatus, readStatus, type Status, STATUS_SECONDS } from '../../lib/storage/monitoring/status.ts';
import { DEFAULT_LEAST_FREE_BYTES, measureEmbeddedDisks } from '../../ops/supervisor/disks.ts';
import { flag, jsonFlag } from '../options.ts';
import { type CommonFlags, defineCommand, printResult, withSession } from '../session.ts';

type StatusFlags = CommonFlags & { check?: boolean; clearLoss?: boolean };

export function statusCommand(program: Command): void {
  const about = {
    usage: 'status',
    summary: 'show the state of the pipeline, and any problems',
    details:
      'A probe keeps going over the bus, into Postgres and back, and through the store; this says where it fails.',
    examples: ['skylog status', 'skylog status --check --json'],
  };
  defineCommand(program, about, (command) =>
    command
      .addOption(flag('--check', 'exit with 1 if there is a problem'))
      .addOption(
        flag('--clear-loss', 'forget the messages that the bus dropped, the notices, and damage that queries met'),
      )
      .addOption(jsonFlag()),
  ).action(showStatus);
}

async function showStatus(flags: StatusFlags, command: Command): Promise<void> {
  const disks = flags.postgresUrl ? [] : await measureEmbeddedDisks(flags);
  try {
    await withSession(command, { answerSeconds: STATUS_SECONDS }, async ({ archive: { db } }) => {
      if (flags.clearLoss) await clearLoss(db);
      const status = await readStatus(db, disks);
      printResult(command, status, describe(status));
      if (flags.check && !status.ok) process.exitCode = 1;
    });
  } catch (error) {
    // A check names the stage that fails. Otherwise Postgres' absence is told as by any other command.
    const isFailedCheck = flags.check && codeOf(error) === 'unavailable';
    throw withLikelyCause(isFailedCheck ? noStatus(error) : error, disks);
  }
}

/** A full disk takes Postgres down, and with it all that has been recorded of the disks. */
function withLikelyCause(error: unknown, disks: Disk[]): unknown {
  const causes = diskProblems(disks, DEFAULT_LEAST_FREE_BYTES);
  if (causes.length === 0 || codeOf(error) === 'bad_request') return error;
  return new SkylogError('unavailable', [messageOf(error), ...causes].join('\n'), { cause: error });
}

function describeProbe({ probe }: Status): string {
  const used = STAGES.filter((stage) => probe[stage].state !== 'unused');
  return used.map((stage) => `${stage} ${probe[stage].state}`).join(', ');
}

function describeStream({ backlog, headroom, takesProbe }: StreamLevel): string {
  const room = headroom === null ? 'no cap on its bytes' : `room for ${formatBytes(headroom)}`;
  const probe = takesProbe === false ? '; the probe watches its consumer, but is not put in it' : '';
  return `${formatCount(backlog, 'message')} waiting, ${room}${probe}`;
}

function describeDisks({ disks }: Status): string {
  const describeDisk = (sharing: Disk[]): string =>
    `${formatBytes(sharing[0].freeBytes)} for ${sharing.map(({ of }) => of).join(', ')}`;
  return byDevice(disks).map(describeDisk).join('; ');
}

function describe(status: Status): string {
  const { processes, ingest, buffer, sealed, segments, fastTier, dayObjects, rejects } = status;
  const { stream } = ingest;
  const tier = ({ samples, bytes }: { samples: number; bytes: number }): string =>
    `${formatCount(samples, 'sample')}, ${formatBytes(bytes)}`;
  const waiting = (lag: number): string => (lag > 0 ? `; the oldest has waited ${formatDuration(lag)}` : '');
  const reasons = Object.entries(rejects.byReason).map(([reason, count]) => `${formatCount(count)} ${reason}`);
  const rows = {
    Running: Object.entries(processes)
      .map(([role, count]) => `${count} ${role}`)
      .join(', '),
    Probe: describeProbe(status),
    Sensors: formatCount(status.sensors),
    Ingest: `${formatCount(ingest.samplesPerSecond)} samples/s from the bus`,
    Stream: stream && describeStream(stream),
    Buffer: `${formatBytes(buffer.bytes)} in ${buffer.timescale ? 'a hypertable' : 'native partitions'}, ${formatBytes(buffer.unsealedBytes)} unsealed${waiting(buffer.lag)}`,
    Sealed: tier(sealed) + waiting(sealed.lag),
    Segments: tier(segments),
    'Day objects': `${tier(dayObjects)} in ${formatCount(dayObjects.objects, 'object')} over ${formatCount(dayObjects.days, 'day')}`,
    'Fast tier': `${formatBytes(fastTier.bytes)} of ${formatBytes(fastTier.budget)}`,
    'Free space': describeDisks(status),
    Rejects: reasons.join(', ') || 'none',
  };
  const lines = Object.entries(rows).flatMap(([label, text]) => (text ? [`${label.padEnd(13)}${text}`] : []));
  for (const { arrived, source, reason, detail } of rejects.recent) {
    lines.push(`  ${formatTime(Math.floor(arrived))} ${source} ${reason}: ${detail}`.replace(/\p{Cc}/gu, '?'));
  }
  return [
    ...lines,
    '',
    ...status.notices.map((notice) => `Notice: ${notice}`),
    ...(status.ok ? ['No problems.'] : status.problems.map((problem) => `Problem: ${problem}`)),
  ].join('\n');
}
