/** Judges each stage of the probe from what the roles have recorded, and says what to do about one that fails. */

import { formatCount, formatDuration } from '../../core/units.ts';
import { type Heartbeat, SILENT_SECONDS } from './heartbeats.ts';
import type { Attempt, OwnStage, Stage } from './probe.ts';
import type { IngestReport, StreamReport } from './reports.ts';

/**
 * A stage is `unknown` while the probe does not get as far as it, or it cannot be told whether it does.
 * It is `unused` in a read-only copy, which takes in nothing.
 */
export type Verdict = { state: 'passed' | 'unknown' | 'unused' } | { state: 'failed'; why: string };

/** What the roles have recorded, and what Postgres says, at one moment. */
export interface Evidence {
  readOnly: boolean;
  /** The processes that are running. */
  workers: Heartbeat<IngestReport>[];
  archivers: Heartbeat<object>[];
  queries: Heartbeat<object>[];
  /** Undefined if no worker has been able to look at the stream lately. */
  stream: StreamReport | undefined;
  /** How many seconds ago the newest committed probe was sent. */
  probeAge: number | undefined;
  attempts: Heartbeat<Attempt>[];
  /** What Postgres says keeps writes from committing. */
  blockedWrites: string | undefined;
}

const PASSED: Verdict = { state: 'passed' };
const UNKNOWN: Verdict = { state: 'unknown' };
const UNUSED: Verdict = { state: 'unused' };
const failed = (why: string): Verdict => ({ state: 'failed', why });

/** A commit that has taken this many seconds is why a probe is late. */
const SLOW_COMMIT = SILENT_SECONDS / 2;

const CHECK_NATS = 'Check that NATS runs and has disk space; after its disk was full, it needs a restart';
const CHECK_POSTGRES = 'Check that Postgres runs and has disk space, and see its log';

export function judgeStages(evidence: Evidence): Record<Stage, Verdict> {
  const ingest = evidence.readOnly ? { bus: UNUSED, commit: UNUSED } : judgeIngest(evidence);
  return {
    ...ingest,
    read: judgeOwnStage('read', 'query', evidence.queries, evidence.attempts),
    store: judgeOwnStage('store', 'archiver', evidence.archivers, evidence.attempts),
  };
}

function judgeIngest(evidence: Evidence): { bus: Verdict; commit: Verdict } {
  const isLate = (evidence.probeAge ?? Infinity) > SILENT_SECONDS;
  const commitFailure = whyCommitsFail(evidence, isLate);
  let busFailure = whyBusFails(evidence);
  // A worker that cannot commit takes nothing from the bus, so then a late probe says nothing of the bus.
  if (isLate && !commitFailure) busFailure ??= whyProbeIsLate(evidence);
  const otherwise = isLate || evidence.workers.length === 0 ? UNKNOWN : PASSED;
  return {
    bus: busFailure ? failed(busFailure) : otherwise,
    commit: commitFailure ? failed(commitFailure) : otherwise,
  };
}

function whyCommitsFail({ blockedWrites, workers }: Evidence, isLate: boolean): string | undefined {
  if (blockedWrites) return blockedWrites;
  for (const { name, report, age } of workers) {
    if (report.commitFailure) return `bus2db ${name} cannot write: ${report.commitFailure}. ${CHECK_POSTGRES}`;
    const seconds = report.commitSeconds ? report.commitSeconds + age : 0;
    if (seconds > (isLate ? SLOW_COMMIT : SILENT_SECONDS)) {
      return `bus2db ${name} has waited ${formatDuration(seconds)} for one commit. ${CHECK_POSTGRES}`;
    }
  }
  return undefined;
}

function whyBusFails({ workers, stream }: Evidence): string | undefined {
  if (workers.length === 0) return noProcess('bus2db');
  const cutOff = workers.find(({ report }) => !report.connected);
  if (cutOff) return `bus2db ${cutOff.name} has no connection. Check that NATS runs, and check --nats-url`;
  if (stream?.misfit) return stream.misfit;
  if (stream?.refusal) return `the stream did not take it (${stream.refusal}). ${CHECK_NATS}`;
  return undefined;
}

function whyProbeIsLate({ workers, stream, probeAge }: Evidence): string {
  const late =
    probeAge === undefined ? 'none has arrived yet' : `the last one to arrive was sent ${formatDuration(probeAge)} ago`;
  if (workers.every(({ report }) => report.mode === 'core')) {
    return `${late}. Check that NATS runs, and lets bus2db publish and subscribe on _INBOX.>`;
  }
  if (!stream) return `${late}, and no bus2db has been able to look at the stream. ${CHECK_NATS}`;
  if (stream.backlog === 0) return `${late}. See the log of bus2db`;
  const waiting = `${formatCount(stream.backlog, 'message')} ${stream.backlog === 1 ? 'waits' : 'wait'} in the stream`;
  return `${late}, and ${waiting}. If that number does not fall, see the log of bus2db, or start another one`;
}

/** The stage fails if it does for any process that is running, or if none has passed it. */
function judgeOwnStage(
  stage: OwnStage,
  role: string,
  running: Heartbeat<object>[],
  attempts: Heartbeat<Attempt>[],
): Verdict {
  if (running.length === 0) return failed(noProcess(role));
  const wayOut = stage === 'read' ? 'See its log' : 'Check that the store is mounted or reachable, and has room';
  let hasPassed = false;
  for (const { name } of running) {
    const last = attempts.find((attempt) => attempt.name === `${name} ${stage}`);
    if (!last) continue;
    if (last.report.failure) return failed(`for ${role} ${name}: ${last.report.failure}. ${wayOut}`);
    if (!last.alive) return failed(`${role} ${name} has had no answer for ${formatDuration(last.age)}. ${wayOut}`);
    hasPassed = true;
  }
  return hasPassed ? PASSED : failed(`no ${role} has had an answer yet. ${wayOut}`);
}

function noProcess(role: string): string {
  return (
    `no ${role} has reported for ${SILENT_SECONDS} s. Start \`skylog up\` or \`skylog ${role}\`; ` +
    'if one is running, it hangs or Postgres takes no writes from it'
  );
}
