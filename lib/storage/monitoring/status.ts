/** Gathers the state of the whole pipeline, as `skylog status`, the Health page and the metrics give it. */

import { codeOf, messageOf, SkylogError } from '../../core/errors.ts';
import { listChunks } from '../buffer/chunks.ts';
import { unsealedByShard } from '../buffer/rows.ts';
import { readArchiveRow } from '../identity.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { readSettings } from '../settings.ts';
import { recentRejects, rejectCounts } from '../write/rejects.ts';
import { whatBlocksWrites } from './blocked-writes.ts';
import { readCounters } from './counters.ts';
import { clearDamage } from './damage.ts';
import { type Disk, readDisks } from './disks.ts';
import { type Heartbeat, readFaults, readHeartbeats, type Topic } from './heartbeats.ts';
import { clearNotices, readNotices } from './notices.ts';
import { type Attempt, readProbeAge } from './probe.ts';
import { probeProblem, problemsOf } from './problems.ts';
import { type IngestReport, LOST_MESSAGES, type StreamLevel, type StreamReport } from './reports.ts';
import type { PipelineState, Status } from './state.ts';
import { type Evidence, judgeStages } from './verdicts.ts';

export type { Status };

/**
 * How long Postgres may take over the status. With this, and a probe that is late after ten seconds, every way of
 * asking tells of a fault within fifteen.
 */
export const STATUS_SECONDS = 8;

const RECENT_REJECTS = 5;

const TOTALS = `
  SELECT
    (SELECT count(*) FROM sensors) AS sensors,
    buffer_is_hypertable() AS timescale,
    (SELECT json_build_object('samples', coalesce(sum(count), 0), 'bytes', coalesce(sum(size), 0),
                              'lag', coalesce(extract(epoch FROM now() - min(sealed)), 0))
     FROM packs WHERE object_key IS NULL) AS sealed,
    (SELECT json_build_object('samples', coalesce(sum(count), 0), 'bytes', coalesce(sum(size), 0))
     FROM packs WHERE object_key IS NOT NULL) AS segments,
    (SELECT coalesce(sum(size), 0) FROM packs WHERE bytes IS NOT NULL) AS inline,
    (SELECT json_build_object('samples', coalesce(sum(samples), 0), 'bytes', coalesce(sum(bytes), 0),
                              'objects', coalesce(sum(frames), 0), 'days', count(DISTINCT day))
     FROM day_totals WHERE frames > 0) AS "dayObjects",
    json_build_object('manifestEntries', (SELECT count(*) FROM manifest_outbox),
                      'garbage', (SELECT count(*) FROM garbage)) AS pending`;

type Totals = Pick<Status, 'sensors' | 'sealed' | 'segments' | 'dayObjects' | 'pending'> & {
  timescale: boolean;
  inline: number;
};

const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);

/**
 * Reads the status, and changes nothing. If Postgres does not give it within a few seconds, it throws `unavailable`.
 * `measuredNow` are disks that the caller can see for itself, since no one can record a disk that is full.
 */
export async function readStatus(db: Database, measuredNow: Disk[] = []): Promise<Status> {
  try {
    return await gatherStatus(db.within(STATUS_SECONDS), measuredNow);
  } catch (error) {
    if (codeOf(error) !== 'unavailable') throw error;
    // The status reads tables that a lock may hold, and Postgres may still be able to say whose that is.
    const blocked = await whatBlocksWrites(db.within(1)).catch(() => undefined);
    throw blocked ? new NoStatus(probeProblem('commit', blocked)) : noStatus(error);
  }
}

class NoStatus extends SkylogError {
  constructor(message: string, cause?: unknown) {
    super('unavailable', message, { cause });
  }
}

/** The error for a status that cannot be read because Postgres is away. It names the stage and the way out. */
export function noStatus(cause: unknown): SkylogError {
  if (cause instanceof NoStatus) return cause;
  const why = `${messageOf(cause)}. Check that it runs and has disk space, and see its log`;
  return new NoStatus(probeProblem('commit', why), cause);
}

async function gatherStatus(sql: Sql, measuredNow: Disk[]): Promise<Status> {
  const [{ timescale, inline, ...totals }] = await sql.query<Totals>(TOTALS);
  const { id, epoch, readOnly } = await readArchiveRow(sql);
  const settings = await readSettings(sql);
  const counters = await readCounters(sql);
  const unsealed = await unsealedByShard(sql);
  const evidence = await gatherEvidence(sql, readOnly);
  const { workers, archivers, queries, stream } = evidence;

  const notices = await readNotices(sql);
  const disks = await readDisks(sql, measuredNow);
  const chunks = await listChunks(sql);
  const rejects = await rejectCounts(sql);
  const recent = await recentRejects(sql, RECENT_REJECTS);
  const faults = await readFaults(sql);

  const state: PipelineState = {
    probe: judgeStages(evidence),
    notices,
    disks,
    archive: { id, epoch, readOnly },
    processes: { bus2db: workers.length, archiver: archivers.length, query: queries.length },
    ingest: {
      samplesPerSecond: Math.round(sum(workers.map(({ report }) => report.samplesPerSecond))),
      lostMessages: counters.get(LOST_MESSAGES) ?? 0,
      stream: stream ? levelOf(stream) : null,
    },
    buffer: {
      timescale,
      bytes: sum(chunks.map(({ bytes }) => bytes)),
      unsealedBytes: sum(unsealed.map(({ bytes }) => bytes)),
      lag: Math.max(0, ...unsealed.map(({ age }) => age)),
    },
    ...totals,
    fastTier: { bytes: inline, budget: settings['fast-tier-bytes'] },
    rejects: { ...rejects, recent },
    faults,
  };
  const problems = problemsOf(state, settings, evidence);
  return { ok: problems.length === 0, problems, ...state };
}

function levelOf({ backlog, bytes, headroom, takesProbe }: StreamReport): StreamLevel {
  return { backlog, bytes, headroom, takesProbe };
}

async function gatherEvidence(sql: Sql, readOnly: boolean): Promise<Evidence> {
  const alive = async <Report>(topic: Topic): Promise<Heartbeat<Report>[]> => {
    const heartbeats = await readHeartbeats<Report>(sql, topic);
    return heartbeats.filter((heartbeat) => heartbeat.alive);
  };
  return {
    readOnly,
    workers: await alive<IngestReport>('bus2db'),
    archivers: await alive('archiver'),
    queries: await alive('query'),
    stream: (await alive<StreamReport>('bus')).at(0)?.report,
    probeAge: await readProbeAge(sql),
    attempts: await readHeartbeats<Attempt>(sql, 'attempt'),
    blockedWrites: await whatBlocksWrites(sql),
  };
}

/** Forgets the count of lost messages, the notices, and the damage that queries have met. */
export async function clearLoss(db: Database): Promise<void> {
  await db.query('DELETE FROM counters WHERE name = $1', [LOST_MESSAGES]);
  await clearNotices(db);
  await clearDamage(db);
}
