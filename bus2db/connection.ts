/** Connects a worker to NATS, and reports the state of that connection to the log and the metrics. */

import { connect, type NatsConnection, PermissionViolationError } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { connectionOptions } from '../lib/bus/nats-url.ts';
import { FailureLog } from '../lib/core/async/failure-log.ts';
import { retryUntil } from '../lib/core/async/retry.ts';
import { messageOf } from '../lib/core/errors.ts';
import { withoutPassword } from '../lib/storage/postgres/database.ts';
import { busConnected } from './metrics.ts';

/** Whether a request failed because NATS does not let this user make it. */
export function isForbidden(error: unknown): boolean {
  return error instanceof Error && error.cause instanceof PermissionViolationError;
}

const RETRY_SECONDS = 1;

/** A worker's way to NATS. It never gives up, and calls `onDisconnect` each time that the server goes away. */
export class Bus {
  connected = false;
  private readonly failures: FailureLog;

  constructor(
    private readonly url: string,
    log: Logger,
    private readonly onDisconnect: () => void,
  ) {
    this.failures = new FailureLog(log, `The connection to NATS at ${withoutPassword(url)}`);
  }

  /**
   * Waits for the server, however long that takes, and returns undefined if `signal` aborts first. The connection
   * reconnects by itself, and the caller closes it.
   */
  connect(signal: AbortSignal): Promise<NatsConnection | undefined> {
    return retryUntil(signal, () => this.connectOnce(), {
      delay: RETRY_SECONDS,
      beforeRetry: (error) => this.noteDisconnected(error),
    });
  }

  private async connectOnce(): Promise<NatsConnection> {
    const connection = await connect(connectionOptions(this.url, 'skylog bus2db'));
    this.noteConnected();
    void this.watchStatus(connection);
    return connection;
  }

  /** Runs until the connection is closed for good. */
  private async watchStatus(connection: NatsConnection): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type === 'disconnect') {
        this.noteDisconnected('the server went away');
        this.onDisconnect();
      }
      if (status.type === 'reconnect') this.noteConnected();
      if (status.type === 'error') this.failures.failed(status.error);
    }
    this.connected = false;
    busConnected.set(0);
  }

  private noteConnected(): void {
    this.connected = true;
    busConnected.set(1);
    this.failures.succeeded();
  }

  private noteDisconnected(cause: unknown): void {
    this.connected = false;
    busConnected.set(0);
    this.failures.failed(messageOf(cause));
  }
}
