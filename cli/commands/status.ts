import type { Command } from 'commander';
import { formatTime } from '../../core/time.ts';
import { formatBytes, formatCount, formatDuration } from '../../core/units.ts';
import { clearLoss, readStatus, type Status } from '../../storage/status.ts';
import { flag, jsonFlag } from '../options.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

export function statusCommand(program: Command): void {
  const about = {
    usage: 'status',
    summary: 'show the state of the pipeline, and any problems',
    examples: ['skylog status', 'skylog status --check --json'],
  };
  defineCommand(program, about, (command) =>
    command
      .addOption(flag('--check', 'exit with 1 if there is a problem'))
      .addOption(flag('--clear-loss', 'forget the count of messages that the bus dropped'))
      .addOption(jsonFlag()),
  ).action((flags: { check?: boolean; clearLoss?: boolean }, command: Command) =>
    withSession(command, {}, async ({ archive: { db } }) => {
      if (flags.clearLoss) await clearLoss(db);
      const status = await readStatus(db);
      printResult(command, status, describe(status));
      if (flags.check && !status.ok) process.exitCode = 1;
    }),
  );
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
    Sensors: formatCount(status.sensors),
    Ingest: `${formatCount(ingest.samplesPerSecond)} samples/s from the bus`,
    Stream:
      stream &&
      `${formatCount(stream.backlog, 'message')} waiting, ${stream.headroom === null ? 'no cap' : `room for ${formatBytes(stream.headroom)}`}`,
    Buffer: `${formatBytes(buffer.bytes)} in ${buffer.timescale ? 'a hypertable' : 'native partitions'}, ${formatBytes(buffer.unsealedBytes)} unsealed${waiting(buffer.lag)}`,
    Sealed: tier(sealed) + waiting(sealed.lag),
    Segments: tier(segments),
    'Day objects': `${tier(dayObjects)} in ${formatCount(dayObjects.objects, 'object')} over ${formatCount(dayObjects.days, 'day')}`,
    'Fast tier': `${formatBytes(fastTier.bytes)} of ${formatBytes(fastTier.budget)}`,
    Rejects: reasons.join(', ') || 'none',
  };
  const lines = Object.entries(rows).flatMap(([label, text]) => (text ? [`${label.padEnd(13)}${text}`] : []));
  for (const { arrived, source, reason, detail } of rejects.recent) {
    lines.push(`  ${formatTime(Math.floor(arrived))} ${source} ${reason}: ${detail}`.replace(/\p{Cc}/gu, '?'));
  }
  return [
    ...lines,
    '',
    ...(status.ok ? ['No problems.'] : status.problems.map((problem) => `Problem: ${problem}`)),
  ].join('\n');
}
