import { connect, type NatsConnection, PermissionViolationError } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { connectionOptions } from '../lib/bus/nats-url.ts';
import { FailureLog } from '../lib/core/async/failure-log.ts';
import { pause } from '../lib/core/async/pause.ts';
import { messageOf } from '../lib/core/errors.ts';
import { withoutPassword } from '../lib/storage/postgres/database.ts';
import { busConnected } from './metrics.ts';

/** Whether a request failed because NATS does not let this user make it. */
export function isForbidden(error: unknown): boolean {
  return error instanceof Error && error.cause instanceof PermissionViolationError;
}

/** A connection to NATS that is never given up. */
export class Bus {
  connected = false;
  private readonly trouble: FailureLog;

  constructor(
    private readonly url: string,
    log: Logger,
    private readonly onDisconnect: () => void,
  ) {
    this.trouble = new FailureLog(log, `The connection to NATS at ${withoutPassword(url)}`);
  }

  /** Waits for the server, however long. Undefined if `signal` aborts first. */
  async connect(signal: AbortSignal): Promise<NatsConnection | undefined> {
    for (; !signal.aborted; await pause(1, signal)) {
      try {
        const connection = await connect(connectionOptions(this.url, 'skylog bus2db'));
        this.note();
        void this.follow(connection);
        return connection;
      } catch (error) {
        this.note(error);
      }
    }
    return undefined;
  }

  private async follow(connection: NatsConnection): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type === 'disconnect') {
        this.note('the server went away');
        this.onDisconnect();
      }
      if (status.type === 'reconnect') this.note();
      if (status.type === 'error') this.trouble.failed(status.error);
    }
    this.connected = false;
    busConnected.set(0);
  }

  private note(failure?: unknown): void {
    this.connected = failure === undefined;
    busConnected.set(Number(this.connected));
    if (this.connected) this.trouble.succeeded();
    else this.trouble.failed(messageOf(failure));
  }
}
