import { connect, type ConnectionOptions, type NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { messageOf } from '../core/errors.ts';
import { withoutPassword } from '../storage/database.ts';
import { pause, Trouble } from '../storage/jobs.ts';

/** Options for `nats://[USER:PASSWORD@ or TOKEN@]HOST:PORT`, or several such with commas between. */
function optionsOf(urls: string): ConnectionOptions {
  const servers = urls.split(',').map((url) => new URL(url.includes('://') ? url : `nats://${url}`));
  const [user, pass] = [servers[0].username, servers[0].password].map(decodeURIComponent);
  return {
    servers: servers.map(({ host }) => host),
    ...(pass ? { user, pass } : user && { token: user }),
    ...(servers[0].protocol === 'tls:' && { tls: {} }),
  };
}

/** A connection to NATS that is never given up. */
export class Bus {
  connected = false;
  private readonly trouble: Trouble;

  constructor(
    private readonly url: string,
    log: Logger,
  ) {
    this.trouble = new Trouble(log, `The connection to NATS at ${withoutPassword(url)}`);
  }

  /** Waits for the server, however long. Undefined if `signal` aborts first. */
  async connect(signal: AbortSignal): Promise<NatsConnection | undefined> {
    const options: ConnectionOptions = {
      ...optionsOf(this.url),
      name: 'skylog bus2db',
      timeout: 5000,
      pingInterval: 10_000,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 500,
      ignoreAuthErrorAbort: true,
    };
    for (; !signal.aborted; await pause(1, signal)) {
      try {
        const connection = await connect(options);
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
      if (status.type === 'disconnect') this.note('the server went away');
      if (status.type === 'reconnect') this.note();
      if (status.type === 'error') this.trouble.failed(status.error);
    }
    this.connected = false;
  }

  private note(failure?: unknown): void {
    this.connected = failure === undefined;
    if (this.connected) this.trouble.succeeded();
    else this.trouble.failed(messageOf(failure));
  }
}
