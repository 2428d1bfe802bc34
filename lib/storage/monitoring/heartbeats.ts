/**
 * The two tables through which processes tell `skylog status` how they are. `heartbeats` holds each one's latest
 * report, dated by Postgres' clock, and `faults` holds the jobs that are failing.
 */

import { hostname } from 'node:os';
import type { Sql } from '../postgres/database.ts';

export type Role = 'bus2db' | 'archiver' | 'query';

/** What a row of `heartbeats` tells of: a process, the stream, an attempt of the probe, a disk, or a notice. */
export type Topic = Role | 'bus' | 'attempt' | 'disk' | 'notice';

/** Each process reports this often, in seconds. */
export const HEARTBEAT_SECONDS = 2;
/** What has not been reported for longer than this counts as gone. */
export const SILENT_SECONDS = 10;

export const PROCESS_NAME = `${hostname()}:${process.pid}`;

/** Records what is so now. Rows that tell only of the present are removed an hour after their last beat. */
export async function beat(sql: Sql, role: Topic, name: string, report: object): Promise<void> {
  await sql.query(
    `WITH old AS (
       DELETE FROM heartbeats WHERE name IN (
         SELECT name FROM heartbeats
         WHERE seen < now() - interval '1 hour' AND role NOT IN ('bus', 'mark', 'notice', 'probe') AND name <> $1
         FOR UPDATE SKIP LOCKED))
     INSERT INTO heartbeats (name, role, report) VALUES ($1, $2, $3)
     ON CONFLICT (name) DO UPDATE SET seen = now(), report = $3`,
    [`${role} ${name}`, role, JSON.stringify(report, storableText)],
  );
}

/** Postgres' jsonb takes neither NUL nor half a character, and a report may quote any message. */
function storableText(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? value.replaceAll('\0', '').toWellFormed() : value;
}

/** Removes this process's heartbeat, so that it counts as gone at once. */
export async function signOff(sql: Sql, role: Role): Promise<void> {
  await sql.query('DELETE FROM heartbeats WHERE name = $1', [`${role} ${PROCESS_NAME}`]);
}

export interface Heartbeat<Report> {
  name: string;
  /** Seconds since its last beat. One that is dated ahead, because the clock was set back, is as old as it is ahead. */
  age: number;
  alive: boolean;
  report: Report;
}

/** Reads the reports on a topic, newest first, including those that are no longer alive. */
export function readHeartbeats<Report>(sql: Sql, role: Topic): Promise<Heartbeat<Report>[]> {
  return sql.query(
    `SELECT substr(name, length(role) + 2) AS name, age, age <= $2 AS alive, report
     FROM heartbeats, abs(extract(epoch FROM now() - seen)) age WHERE role = $1 ORDER BY age`,
    [role, SILENT_SECONDS],
  );
}

/** Records that a job is failing or, with no message, that it no longer is. */
export async function noteFault(sql: Sql, job: string, message?: string): Promise<void> {
  if (message === undefined) {
    await sql.query('DELETE FROM faults WHERE job = $1', [job]);
    return;
  }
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

/** Reads the faults, that which has lasted longest first. */
export function readFaults(sql: Sql): Promise<Fault[]> {
  return sql.query('SELECT job, message, extract(epoch FROM since) AS since FROM faults ORDER BY since');
}
