/** Turns the state of the pipeline into the problems that an operator should look at, in words. */
import { formatCount, formatDuration } from '../../core/units.ts';
import type { Settings } from '../settings.ts';
import { diskProblems } from './disks.ts';
import { type Stage, STAGES } from './probe.ts';
import type { PipelineState } from './state.ts';
import type { Evidence } from './verdicts.ts';

/** How far behind its schedule a stage may be before that is a problem, in seconds. */
const PATIENCE = 600;

export function probeProblem(stage: Stage, why: string): string {
  return `The probe fails at the ${stage}: ${why}`;
}

/** Every problem, with likely causes before what follows from them. */
export function problemsOf(state: PipelineState, settings: Settings, { workers }: Evidence): string[] {
  const { processes, ingest, buffer, sealed, fastTier, faults, probe } = state;
  const { stream, lostMessages } = ingest;
  const { readOnly } = state.archive;
  const failedStages = STAGES.flatMap((stage) => {
    const verdict = probe[stage];
    return verdict.state === 'failed' ? probeProblem(stage, verdict.why) : [];
  });
  const isStopped = Object.values(processes).every((count) => count === 0);
  const uncounted = state.notices.length > 0 ? ', and perhaps more that cannot be counted, as the notices tell' : '';
  return [
    isStopped && 'Skylog is not running; start it with `skylog up`',
    ...diskProblems(state.disks, settings['least-free-bytes']),
    ...failedStages,
    ...faults.map(({ job, message }) => `${job} is failing: ${message}`),
    processes.bus2db === 0 && !readOnly && 'No bus2db is running, so nothing is taken from the bus',
    workers.some(({ report }) => !report.connected) && 'A bus2db cannot reach NATS',
    processes.archiver === 0 &&
      `No archiver is running, so nothing ${readOnly ? 'new is taken from the store' : 'leaves the buffer'}`,
    buffer.lag > settings['seal-age'] + PATIENCE && `Sealing is ${formatDuration(buffer.lag)} behind`,
    sealed.lag > settings['ship-every'] + PATIENCE && `Shipping is ${formatDuration(sealed.lag)} behind`,
    fastTier.bytes > fastTier.budget && 'The fast tier is over its budget',
    stream && stream.headroom !== null && stream.headroom < stream.bytes / 4 && 'The stream is more than 80% full',
    lostMessages > 0 &&
      `The bus dropped up to ${formatCount(lostMessages, 'message')} before they were stored${uncounted}; ` +
        'once that is dealt with, run `skylog status --clear-loss`',
  ].filter((problem) => typeof problem === 'string');
}
