/** Turns the state of the pipeline into the problems that an operator should look at, in words. */

import { formatCount, formatDuration } from '../../core/units.ts';
import type { Settings } from '../settings.ts';
import { diskProblems } from './disks.ts';
import { type Stage, STAGES } from './probe.ts';
import type { PipelineState } from './state.ts';
import type { Evidence } from './verdicts.ts';

/** How far behind its schedule a stage may be before that is a problem, in seconds. */
const ALLOWED_LAG = 600;

export function probeProblem(stage: Stage, why: string): string {
  return `The probe fails at the ${stage}: ${why}`;
}

/** Lists every problem, with likely causes before what follows from them. */
export function problemsOf(state: PipelineState, settings: Settings, evidence: Evidence): string[] {
  const isStopped = Object.values(state.processes).every((count) => count === 0);
  return [
    ...(isStopped ? ['Skylog is not running; start it with `skylog up`'] : []),
    ...diskProblems(state.disks, settings['least-free-bytes']),
    ...probeProblems(state),
    ...state.faults.map(({ job, message }) => `${job} is failing: ${message}`),
    ...roleProblems(state, evidence),
    ...tierProblems(state, settings),
    ...busProblems(state),
  ];
}

function probeProblems({ probe }: PipelineState): string[] {
  const problems: string[] = [];
  for (const stage of STAGES) {
    const verdict = probe[stage];
    if (verdict.state === 'failed') problems.push(probeProblem(stage, verdict.why));
  }
  return problems;
}

function roleProblems({ processes, archive }: PipelineState, { workers }: Evidence): string[] {
  const problems: string[] = [];
  if (processes.bus2db === 0 && !archive.readOnly) {
    problems.push('No bus2db is running, so nothing is taken from the bus');
  }
  if (workers.some(({ report }) => !report.connected)) problems.push('A bus2db cannot reach NATS');
  if (processes.archiver === 0) {
    const undone = archive.readOnly ? 'new is taken from the store' : 'leaves the buffer';
    problems.push(`No archiver is running, so nothing ${undone}`);
  }
  return problems;
}

function tierProblems({ buffer, sealed, fastTier }: PipelineState, settings: Settings): string[] {
  const problems: string[] = [];
  if (buffer.lag > settings['seal-age'] + ALLOWED_LAG) problems.push(`Sealing is ${formatDuration(buffer.lag)} behind`);
  if (sealed.lag > settings['ship-every'] + ALLOWED_LAG) {
    problems.push(`Shipping is ${formatDuration(sealed.lag)} behind`);
  }
  if (fastTier.bytes > fastTier.budget) problems.push('The fast tier is over its budget');
  return problems;
}

function busProblems({ ingest, notices }: PipelineState): string[] {
  const { stream, lostMessages } = ingest;
  const problems: string[] = [];
  // Less room than a quarter of what is in use is less than a fifth of the whole.
  if (stream && stream.headroom !== null && stream.headroom < stream.bytes / 4) {
    problems.push('The stream is more than 80% full');
  }
  if (lostMessages > 0) {
    const uncounted = notices.length > 0 ? ', and perhaps more that cannot be counted, as the notices tell' : '';
    problems.push(
      `The bus dropped up to ${formatCount(lostMessages, 'message')} before they were stored${uncounted}; ` +
        'once that is dealt with, run `skylog status --clear-loss`',
    );
  }
  return problems;
}
