/** Defines what `skylog status --json` prints. */

import type { RecentReject } from '../write/rejects.ts';
import type { Disk } from './disks.ts';
import type { Fault, Role } from './heartbeats.ts';
import type { Stage } from './probe.ts';
import type { StreamLevel } from './reports.ts';
import type { Verdict } from './verdicts.ts';

interface Tier {
  samples: number;
  bytes: number;
}

/** Lags are in seconds: how long the oldest sample has waited for the next stage. */
export interface PipelineState {
  /** How each stage of the probe stands. */
  probe: Record<Stage, Verdict>;
  /** What has happened lately that may have cost samples, in words. */
  notices: string[];
  disks: Disk[];
  archive: { id: string; epoch: number; readOnly: boolean };
  processes: Record<Role, number>;
  sensors: number;
  ingest: { samplesPerSecond: number; lostMessages: number; stream: StreamLevel | null };
  buffer: { timescale: boolean; bytes: number; unsealedBytes: number; lag: number };
  sealed: Tier & { lag: number };
  segments: Tier;
  fastTier: { bytes: number; budget: number };
  dayObjects: Tier & { objects: number; days: number };
  pending: { manifestEntries: number; garbage: number };
  rejects: { total: number; byReason: Record<string, number>; recent: RecentReject[] };
  faults: Fault[];
}

export interface Status extends PipelineState {
  ok: boolean;
  /** What an operator should look at, in words. */
  problems: string[];
}
