/**
 * One connection to Postgres, and how each end finds out that the other has gone. The server ends a session that has
 * been silent for too long, which frees its locks. The client gives up a statement that the server is not working on.
 */

import { connect, type Socket } from 'node:net';
import pg from 'pg';

/** How long each end waits for the other, in seconds. */
export interface Timeouts {
  /** After this much silence the client shows that it is alive or, during a statement, asks whether the server is. */
  quiet: number;
  /** How long the server may take over a new connection, or over that question. */
  answer: number;
  /** After this much silence the server ends a session that holds a transaction or a lock. */
  abandoned: number;
}

export const TIMEOUTS: Timeouts = { quiet: 4, answer: 10, abandoned: 30 };

/** What node-postgres keeps on a client, and does not declare. */
interface Client extends pg.Client {
  readyForQuery: boolean;
  processID: number;
  secretKey: number;
}

// Whatever the server's defaults: doubles are printed exactly, a commit is durable, and bytes come as hex.
const EXACT = `
  SET extra_float_digits = 3; SET jit = off; SET bytea_output = hex;
  SET default_transaction_isolation = 'read committed';
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;

// These notice a vanished machine in 30 s. Postgres ignores them on a Unix socket, and on a platform that lacks them.
const KEEPALIVE = `
  SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
  SET tcp_user_timeout = '30s'`;

// Without this, a running statement never looks at its socket. Some platforms refuse it.
const CHECK_CLIENT = `SET client_connection_check_interval = '1s'`;

/** A cancel request is four integers of 32 bits: its length, this code, and the session's process id and secret key. */
const CANCEL_REQUEST_CODE = 80_877_102;
const CANCEL_REQUEST_BYTES = 16;

/** Sets up a new client's session, and from then on watches over it. */
export class Connection {
  private readonly client: Client;
  private readonly socket: Socket;
  /** The id of the server's process. Behind a pooler, it is not the one that the client was told of. */
  private pid = 0;
  /** Whether the server was not working for us when it was last asked, with nothing heard since. */
  private seemedIdle = false;

  /** `isWorking` says whether a server process is busy with a statement, and throws if the server does not answer. */
  constructor(
    client: pg.ClientBase,
    private readonly timeouts: Timeouts,
    private readonly isWorking: (pid: number) => Promise<boolean>,
  ) {
    this.client = client as Client;
    this.socket = this.client.connection.stream as Socket;
    // A lost connection fails its query, or the next one. Without a listener, its event would end the process.
    client.on('error', () => undefined);
  }

  /** Sets up the session. It fails if the server has not answered within the `answer` timeout. */
  async start(): Promise<void> {
    const { client, socket, timeouts } = this;
    const deadline = setTimeout(() => this.destroy(noAnswer(timeouts)), timeouts.answer * 1000);
    try {
      // TCP cannot see a client that has frozen, or vanished behind a proxy, but this timeout ends its session.
      const idle = `SET idle_in_transaction_session_timeout = ${timeouts.abandoned * 1000}`;
      await client.query(`${EXACT}; ${KEEPALIVE}; ${idle}`);
      await client.query(CHECK_CLIENT).catch((error: unknown) => {
        if (!(error instanceof pg.DatabaseError)) throw error;
      });
      const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
      this.pid = rows[0].pid;
    } finally {
      clearTimeout(deadline);
    }
    client.on('drain', () => {
      this.seemedIdle = false;
    });
    socket.on('timeout', () => void this.onSilence());
  }

  /** Starts to watch for silence. Call it when the connection is taken from its pool. */
  watch(): void {
    this.socket.setTimeout(this.timeouts.quiet * 1000);
  }

  /** Stops watching for silence. Call it when the connection goes back. */
  rest(): void {
    this.socket.setTimeout(0);
  }

  private async onSilence(): Promise<void> {
    if (this.client.readyForQuery) await this.showAlive();
    else await this.checkServerWorks();
  }

  /**
   * The connection's holder is busy elsewhere. An empty statement is allowed in any state, and restarts the server's
   * timeouts.
   */
  private async showAlive(): Promise<void> {
    await this.client.query('').catch(() => undefined);
  }

  /** Fails the running statement if the server does not answer, or has twice been found not to be working on it. */
  private async checkServerWorks(): Promise<void> {
    const trafficBefore = this.traffic;
    const working = await this.isWorking(this.pid).catch((error: Error) => error);
    // The silence has ended meanwhile.
    if (this.traffic !== trafficBefore) return;
    if (working instanceof Error) {
      this.destroy(working);
    } else if (!working && this.seemedIdle) {
      this.destroy(new Error('the connection was lost during a statement'));
    } else {
      // To find the server idle once proves nothing, since its answer may be on its way.
      this.seemedIdle = !working;
      this.watch();
    }
  }

  private get traffic(): number {
    return this.socket.bytesRead + this.socket.bytesWritten;
  }

  /** Asks the server to end the running statement. The request may arrive late, so never use the connection again. */
  cancel(): void {
    const { host, port, processID, secretKey } = this.client;
    const request = Buffer.alloc(CANCEL_REQUEST_BYTES);
    request.writeInt32BE(CANCEL_REQUEST_BYTES, 0);
    request.writeInt32BE(CANCEL_REQUEST_CODE, 4);
    request.writeInt32BE(processID, 8);
    request.writeInt32BE(secretKey, 12);
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    socket.on('error', () => undefined);
    socket.setTimeout(this.timeouts.answer * 1000, () => socket.destroy());
    socket.unref();
    socket.write(request);
  }

  /** Fails the running statement at once, with this cause. */
  destroy(cause: Error): void {
    this.socket.destroy(cause);
  }
}

export function noAnswer({ answer }: Timeouts): Error {
  return new Error(`it has not answered for ${answer} s`);
}
