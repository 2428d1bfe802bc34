import { formatCount, formatDuration } from '../core/units.ts';
import { listChunks } from './buffer/chunks.ts';
import { unsealedByShard } from './buffer/rows.ts';
import { readCounters } from './counters.ts';
import type { Database } from './database.ts';
import { type Fault, readFaults, readHeartbeats, type Role } from './health.ts';
import { readArchiveRow } from './identity.ts';
import { recentRejects, type RecentReject, rejectCounts } from './rejects.ts';
import { readSettings, type Settings } from './settings.ts';

/** What a bus2db worker says of itself. */
export interface IngestReport {
  mode: string;
  connected: boolean;
  samplesPerSecond: number;
}

/** The state of the JetStream stream. */
export interface StreamReport {
  /** Messages not yet committed to Postgres. */
  backlog: number;
  /** In a stream that Skylog does not purge, only the share of the messages that wait. */
  bytes: number;
  /** Bytes left before the stream drops messages that wait; null if it has no cap. */
  headroom: number | null;
}

export const LOST_MESSAGES = 'lost messages';

interface Tier {
  samples: number;
  bytes: number;
}

/** Lags are in seconds: how long the oldest sample has waited for the next stage. */
export interface Status {
  ok: boolean;
  /** What an operator should look at, in words. */
  problems: string[];
  archive: { id: string; epoch: number; readOnly: boolean };
  processes: Record<Role, number>;
  sensors: number;
  ingest: { samplesPerSecond: number; lostMessages: number; stream: StreamReport | null };
  buffer: { timescale: boolean; bytes: number; unsealedBytes: number; lag: number };
  sealed: Tier & { lag: number };
  segments: Tier;
  fastTier: { bytes: number; budget: number };
  dayObjects: Tier & { objects: number; days: number };
  pending: { manifestEntries: number; garbage: number };
  rejects: { total: number; byReason: Record<string, number>; recent: RecentReject[] };
  faults: Fault[];
}

const TOTALS = `
  SELECT
    (SELECT coalesce(max(id), 0) FROM sensors) AS sensors,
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

export async function readStatus(db: Database): Promise<Status> {
  const alive = async <Report>(role: Role | 'bus'): Promise<Report[]> =>
    (await readHeartbeats<Report>(db, role)).filter((beat) => beat.alive).map(({ report }) => report);
  const [{ timescale, inline, ...totals }] = await db.query<Totals>(TOTALS);
  const { id, epoch, readOnly } = await readArchiveRow(db);
  const settings = await readSettings(db);
  const counters = await readCounters(db);
  const unsealed = await unsealedByShard(db);
  const workers = await alive<IngestReport>('bus2db');
  const stream = (await alive<StreamReport>('bus')).at(0);

  const status: Omit<Status, 'ok' | 'problems'> = {
    archive: { id, epoch, readOnly },
    processes: {
      bus2db: workers.length,
      archiver: (await alive('archiver')).length,
      query: (await alive('query')).length,
    },
    ingest: {
      samplesPerSecond: Math.round(sum(workers.map(({ samplesPerSecond }) => samplesPerSecond))),
      lostMessages: counters.get(LOST_MESSAGES) ?? 0,
      stream: stream ? { backlog: stream.backlog, bytes: stream.bytes, headroom: stream.headroom } : null,
    },
    buffer: {
      timescale,
      bytes: sum((await listChunks(db)).map(({ bytes }) => bytes)),
      unsealedBytes: sum(unsealed.map(({ bytes }) => bytes)),
      lag: Math.max(0, ...unsealed.map(({ age }) => age)),
    },
    ...totals,
    fastTier: { bytes: inline, budget: settings['fast-tier-bytes'] },
    rejects: {
      ...(await rejectCounts(db)),
      recent: await recentRejects(db, 5),
    },
    faults: await readFaults(db),
  };
  const problems = problemsOf(status, settings, workers);
  return { ok: problems.length === 0, problems, ...status };
}

/** How far behind its schedule a stage may be before that is a problem, in seconds. */
const PATIENCE = 600;

function problemsOf(status: Omit<Status, 'ok' | 'problems'>, settings: Settings, workers: IngestReport[]): string[] {
  const { processes, ingest, buffer, sealed, fastTier, faults } = status;
  const { stream, lostMessages } = ingest;
  const { readOnly } = status.archive;
  return [
    ...faults.map(({ job, message }) => `${job} is failing: ${message}`),
    processes.bus2db === 0 && !readOnly && 'No bus2db is running, so nothing is taken from the bus',
    workers.some(({ connected }) => !connected) && 'A bus2db cannot reach NATS',
    processes.archiver === 0 &&
      `No archiver is running, so nothing ${readOnly ? 'new is taken from the store' : 'leaves the buffer'}`,
    buffer.lag > settings['seal-age'] + PATIENCE && `Sealing is ${formatDuration(buffer.lag)} behind`,
    sealed.lag > settings['ship-every'] + PATIENCE && `Shipping is ${formatDuration(sealed.lag)} behind`,
    fastTier.bytes > fastTier.budget && 'The fast tier is over its budget',
    stream && stream.headroom !== null && stream.headroom < stream.bytes / 4 && 'The stream is more than 80% full',
    lostMessages > 0 &&
      `The bus dropped up to ${formatCount(lostMessages, 'message')} before they were stored; ` +
        'once that is dealt with, run `skylog status --clear-loss`',
  ].filter((problem) => typeof problem === 'string');
}

export async function clearLoss(db: Database): Promise<void> {
  await db.query('DELETE FROM counters WHERE name = $1', [LOST_MESSAGES]);
}
