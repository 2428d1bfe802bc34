/**
 * Restarts the embedded NATS when it has stopped storing messages. After one write has failed for lack of room,
 * 2.9 hangs and later versions drop every message, however much room there is again, and neither says so to a client.
 */

import { jetstreamManager } from '@nats-io/jetstream';
import { connect, type NatsConnection, RequestError } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { probeSubject } from '../../bus2db/jetstream/stream.ts';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { messageOf } from '../../lib/core/errors.ts';
import { readHeartbeats } from '../../lib/storage/monitoring/heartbeats.ts';
import type { StreamReport } from '../../lib/storage/monitoring/reports.ts';
import type { Sql } from '../../lib/storage/postgres/database.ts';
import { fileSystem } from '../../lib/storage/stores/files/calls.ts';
import type { Service } from './service.ts';

export interface GuardedNats {
  service: Service;
  url: string;
  folder: string;
  stream: string;
}

const DISK_POLL_SECONDS = 0.1;
const PROBE_POLL_SECONDS = 5;
/** With less room than this, the disk may have been full between two polls. */
const NEARLY_FULL_BYTES = 8 * 1024 * 1024;
/** How long the server has to store a message. Where no full disk explains its silence, it may only be busy. */
const ANSWER_SECONDS = { afterFullDisk: 1.5, otherwise: 20 };

/**
 * Until `signal` aborts, tests the server whenever its disk has room again or the probe fails, and restarts it if it
 * stores nothing. It is never restarted while its disk is still full.
 */
export async function guardNats(nats: GuardedNats, sql: Sql, log: Logger, signal: AbortSignal): Promise<void> {
  const check: Check = (seconds) => restartUnlessStoring(nats, seconds, log, signal);
  await Promise.all([watchDisk(nats.folder, check, signal), watchProbe(sql, nats.stream, check, signal)]);
}

/** Gives the server so many seconds to store a message, and restarts it if it does not. */
type Check = (seconds: number) => Promise<void>;

async function watchDisk(folder: string, check: Check, signal: AbortSignal): Promise<void> {
  let wasFull = false;
  while (!signal.aborted) {
    const isFull = await isNearlyFull(folder);
    if (wasFull && !isFull) await check(ANSWER_SECONDS.afterFullDisk);
    wasFull = isFull;
    await pause(DISK_POLL_SECONDS, signal);
  }
}

async function watchProbe(sql: Sql, stream: string, check: Check, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    if (await isStreamFailing(sql, stream)) await check(ANSWER_SECONDS.otherwise);
    await pause(PROBE_POLL_SECONDS, signal);
  }
}

async function restartUnlessStoring(
  nats: GuardedNats,
  seconds: number,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  try {
    await tryToStore(nats, seconds);
  } catch (error) {
    if (signal.aborted || (await isNearlyFull(nats.folder))) return;
    log.warn(`nats-server stores no messages (${messageOf(error)}), as happens once its disk has been full`);
    await nats.service.restart();
  }
}

async function isNearlyFull(folder: string): Promise<boolean> {
  const disk = await fileSystem({ root: folder }).catch(() => undefined);
  if (!disk) return false;
  return disk.freeBytes < NEARLY_FULL_BYTES || (disk.files > 0 && disk.freeFiles === 0);
}

/** Whether the stream refused the last probe, or no worker has been able to look at it lately. */
async function isStreamFailing(sql: Sql, stream: string): Promise<boolean> {
  const heartbeats = await readHeartbeats<StreamReport>(sql, 'bus').catch(() => []);
  const last = heartbeats.find(({ name }) => name === stream);
  return last !== undefined && (!last.alive || last.report.refusal !== undefined);
}

/** Throws if a server that is running has no JetStream any longer, or does not store a message in time. */
async function tryToStore({ service, url, stream }: GuardedNats, seconds: number): Promise<void> {
  // A server that is starting may take long to read its stream.
  if (!service.isReady) return;
  const { starts } = service;
  const timeout = seconds * 1000;
  let connection: NatsConnection | undefined;
  try {
    connection = await connect({ ...connectionOptions(url, 'skylog up'), timeout, reconnect: false });
    await jetstreamManager(connection, { timeout });
    await publishEmptyList(connection, probeSubject(stream), timeout);
  } catch (error) {
    // If the server died or was restarted meanwhile, the failure says nothing about the one that runs next.
    const isSameProcess = service.isReady && service.starts === starts;
    if (isSameProcess) throw error;
  } finally {
    await connection?.close();
  }
}

async function publishEmptyList(connection: NatsConnection, subject: string, timeout: number): Promise<void> {
  try {
    const reply = await connection.request(subject, '[]', { timeout });
    const { error } = reply.json<{ error?: { description: string } }>();
    if (error) throw new Error(error.description);
  } catch (error) {
    // There is no stream in core mode, or before the first worker has made it.
    if (!(error instanceof RequestError && error.isNoResponders())) throw error;
  }
}
