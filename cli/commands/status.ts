/**
 * `skylog status`, which prints the state of the pipeline. What counts as a problem is judged in
 * lib/storage/monitoring/.
 */

import type { Command } from 'commander';
import { codeOf, messageOf, printable, SkylogError } from '../../lib/core/errors.ts';
import { formatTime } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount, formatDuration } from '../../lib/core/units.ts';
import { byDevice, type Disk, diskProblems } from '../../lib/storage/monitoring/disks.ts';
import { STAGES } from '../../lib/storage/monitoring/probe.ts';
import type { StreamLevel } from '../../lib/storage/monitoring/reports.ts';
import { clearLoss, noStatus, readStatus, type Status, STATUS_SECONDS } from '../../lib/storage/monitoring/status.ts';
import { DEFAULT_LEAST_FREE_BYTES, measureEmbeddedDisks } from '../../ops/supervisor/disks.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { flag, jsonFlag } from '../options.ts';
import { printResult } from '../output.ts';
import { withSession } from '../session.ts';

type StatusFlags = CommonFlags & { check?: boolean; clearLoss?: boolean };

const LABEL_WIDTH = 13;

const HELP = {
  usage: 'status',
  summary: 'show the state of the pipeline, and any problems',
  details: 'A probe keeps going over the bus, into Postgres and back, and through the store; this says where it fails.',
  examples: ['skylog status', 'skylog status --check --json'],
};

export function statusCommand(program: Command): void {
  defineCommand(program, HELP, (command) =>
    command
      .addOption(flag('--check', 'exit with 1 if there is a problem'))
      .addOption(
        flag('--clear-loss', 'forget the messages that the bus dropped, the notices, and damage that queries met'),
      )
      .addOption(jsonFlag()),
  ).action(runStatus);
}

async function runStatus(flags: StatusFlags, command: Command): Promise<void> {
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

/** Adds any disk that is low to an error. A full disk takes Postgres down, and with it all records of the disks. */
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

function describeProcesses({ processes }: Status): string {
  return Object.entries(processes)
    .map(([role, count]) => `${count} ${role}`)
    .join(', ');
}

function describeBuffer({ buffer }: Status): string {
  const table = buffer.timescale ? 'a hypertable' : 'native partitions';
  const unsealed = `${formatBytes(buffer.unsealedBytes)} unsealed${describeLag(buffer.lag)}`;
  return `${formatBytes(buffer.bytes)} in ${table}, ${unsealed}`;
}

function describeDayObjects({ dayObjects }: Status): string {
  // In the `grouped` layout one object may hold many frames, and it is those that are counted.
  const { objects: frames, days } = dayObjects;
  return `${describeTier(dayObjects)} in ${formatCount(frames, 'frame')} over ${formatCount(days, 'day')}`;
}

function describeTier({ samples, bytes }: { samples: number; bytes: number }): string {
  return `${formatCount(samples, 'sample')}, ${formatBytes(bytes)}`;
}

function describeLag(seconds: number): string {
  return seconds > 0 ? `; the oldest has waited ${formatDuration(seconds)}` : '';
}

function describeRejects({ rejects }: Status): string {
  const reasons = Object.entries(rejects.byReason).map(([reason, count]) => `${formatCount(count)} ${reason}`);
  return reasons.join(', ') || 'none';
}

function describeRecentRejects({ rejects }: Status): string[] {
  // A reject quotes a publisher's bytes, which must not drive the terminal.
  return rejects.recent.map(({ arrived, source, reason, detail }) =>
    printable(`  ${formatTime(Math.floor(arrived))} ${source} ${reason}: ${detail}`),
  );
}

function describe(status: Status): string {
  const { ingest, sealed, fastTier } = status;
  const rows = {
    Running: describeProcesses(status),
    Probe: describeProbe(status),
    Sensors: formatCount(status.sensors),
    Ingest: `${formatCount(ingest.samplesPerSecond)} samples/s from the bus`,
    Stream: ingest.stream && describeStream(ingest.stream),
    Buffer: describeBuffer(status),
    Sealed: describeTier(sealed) + describeLag(sealed.lag),
    Segments: describeTier(status.segments),
    'Day objects': describeDayObjects(status),
    'Fast tier': `${formatBytes(fastTier.bytes)} of ${formatBytes(fastTier.budget)}`,
    'Free space': describeDisks(status),
    Rejects: describeRejects(status),
  };
  const filledRows = Object.entries(rows).filter(([, text]) => text);
  return [
    ...filledRows.map(([label, text]) => `${label.padEnd(LABEL_WIDTH)}${text}`),
    ...describeRecentRejects(status),
    '',
    ...status.notices.map((notice) => `Notice: ${notice}`),
    ...(status.ok ? ['No problems.'] : status.problems.map((problem) => `Problem: ${problem}`)),
  ].join('\n');
}
