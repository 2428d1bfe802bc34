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

const LOOK_SECONDS = 0.1;
const REPORT_SECONDS = 5;
/** With less room than this, the disk may have been full between two looks. */
const NEARLY_FULL_BYTES = 8 * 1024 * 1024;
/** How long the server has to store a message. Where no full disk explains its silence, it may only be busy. */
const ANSWER_SECONDS = { afterFullDisk: 1.5, otherwise: 20 };

/** Until `signal` aborts, tries the server whenever its disk has room again or the probe fails, and restarts it if need be. */
export async function guardNats(nats: GuardedNats, sql: Sql, log: Logger, signal: AbortSignal): Promise<void> {
  const restartUnlessSound = async (seconds: number): Promise<void> => {
    const failure = await tryToStore(nats, seconds).then(() => undefined, messageOf);
    if (failure === undefined || signal.aborted || (await isNearlyFull(nats.folder))) return;
    log.warn(`nats-server stores no messages (${failure}), as happens once its disk has been full`);
    await nats.service.restart();
  };
  const watchDisk = async (): Promise<void> => {
    let wasFull = false;
    while (!signal.aborted) {
      const isFull = await isNearlyFull(nats.folder);
      if (wasFull && !isFull) await restartUnlessSound(ANSWER_SECONDS.afterFullDisk);
      wasFull = isFull;
      await pause(LOOK_SECONDS, signal);
    }
  };
  const watchProbe = async (): Promise<void> => {
    while (!signal.aborted) {
      if (await isStreamFailing(sql, nats.stream)) await restartUnlessSound(ANSWER_SECONDS.otherwise);
      await pause(REPORT_SECONDS, signal);
    }
  };
  await Promise.all([watchDisk(), watchProbe()]);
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
  // One that is starting may take long to read its stream.
  if (!service.isReady) return;
  const { starts } = service;
  const timeout = seconds * 1000;
  let connection: NatsConnection | undefined;
  try {
    connection = await connect({ ...connectionOptions(url, 'skylog up'), timeout, reconnect: false });
    await jetstreamManager(connection, { timeout });
    await publishEmptyList(connection, probeSubject(stream), timeout);
  } catch (error) {
    if (service.isReady && service.starts === starts) throw error;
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
