import { hostname } from 'node:os';
import type { Sql } from './database.ts';

export type Role = 'bus2db' | 'archiver' | 'query';

/** Each process reports this often, in seconds, and counts as gone after a few misses. */
export const HEARTBEAT_SECONDS = 2;
const SILENT_SECONDS = 20;

export const PROCESS_NAME = `${hostname()}:${process.pid}`;

export async function beat(sql: Sql, role: Role | 'bus', name: string, report: object): Promise<void> {
  await sql.query(
    `WITH old AS (DELETE FROM heartbeats WHERE seen < now() - interval '1 hour' AND role <> 'bus' AND name <> $1)
     INSERT INTO heartbeats (name, role, report) VALUES ($1, $2, $3)
     ON CONFLICT (name) DO UPDATE SET seen = now(), report = $3`,
    [`${role} ${name}`, role, JSON.stringify(report)],
  );
}

export async function signOff(sql: Sql, role: Role): Promise<void> {
  await sql.query('DELETE FROM heartbeats WHERE name = $1', [`${role} ${PROCESS_NAME}`]);
}

export interface Heartbeat<Report> {
  name: string;
  alive: boolean;
  report: Report;
}

export function readHeartbeats<Report>(sql: Sql, role: Role | 'bus'): Promise<Heartbeat<Report>[]> {
  return sql.query(
    `SELECT substr(name, length(role) + 2) AS name, seen > now() - make_interval(secs => $2) AS alive, report
     FROM heartbeats WHERE role = $1 ORDER BY seen DESC`,
    [role, SILENT_SECONDS],
  );
}

/** Records that a job is failing or, with no message, that it no longer is. */
export async function noteFault(sql: Sql, job: string, message?: string): Promise<void> {
  if (message === undefined) return void (await sql.query('DELETE FROM faults WHERE job = $1', [job]));
  await sql.query(
    'INSERT INTO faults (job, message) VALUES ($1, $2) ON CONFLICT (job) DO UPDATE SET message = $2, seen = now()',
    [job, message.replaceAll('\0', '')],
  );
}

export interface Fault {
  job: string;
  message: string;
  since: number;
}

export function readFaults(sql: Sql): Promise<Fault[]> {
  return sql.query('SELECT job, message, extract(epoch FROM since) AS since FROM faults ORDER BY since');
}
