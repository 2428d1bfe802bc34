/**
 * A bounded set of connections to Postgres. A caller takes one for as long as its signal allows: when that aborts, the
 * wait for a connection ends, or the running statement is cancelled.
 */

import { setMaxListeners } from 'node:events';
import { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import pg from 'pg';
import { untilAborted } from '../../core/async/abort.ts';
import { Connection, noAnswer, type Timeouts } from './connection.ts';

/** Postgres' ids of the types that node-postgres would otherwise give as text. Counts and sums have these types. */
const INT8 = 20;
const NUMERIC = 1700;

/**
 * After an abort, a statement has `grace` to end by itself. Most do, which saves their connection. If a server then
 * ignores the cancellation for `limit`, the connection is destroyed.
 */
const CANCEL_MILLISECONDS = { grace: 100, limit: 2000 };
const CLOSE_MILLISECONDS = 2000;

const WORKING_PROCESSES = `
  SELECT pid FROM pg_stat_activity WHERE usename = session_user AND wait_event_type IS DISTINCT FROM 'Client'`;

/** A connection that has been taken from its pool. */
export interface PooledConnection {
  client: pg.PoolClient;
  /** Gives the connection back or, if it is `broken`, closes it. Call it exactly once. */
  release(broken: boolean): void;
}

export class Pool {
  private readonly config: pg.ClientConfig;
  private readonly pool: pg.Pool;
  private readonly connections = new WeakMap<pg.ClientBase, Connection>();
  private readonly sockets = new Set<Socket>();
  private readonly closed = new AbortController();
  /** The question to the server that is under way, about which of its processes are working. */
  private asking: Promise<Set<number> | 'unknown'> | undefined;

  constructor(
    url: string,
    private readonly size: number,
    private readonly timeouts: Timeouts,
  ) {
    const types = new pg.TypeOverrides();
    types.setTypeParser(INT8, Number);
    types.setTypeParser(NUMERIC, Number);
    this.config = {
      connectionString: url,
      types,
      application_name: 'skylog',
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      stream: () => this.newSocket(),
    };
    this.pool = new pg.Pool({
      ...this.config,
      max: size,
      // It covers the wait for a free connection as well as the making of one.
      connectionTimeoutMillis: (timeouts.quiet + timeouts.answer) * 1000,
      // The pool awaits this, although its declared type says that nothing is returned.
      onConnect: (client) => this.adopt(client) as unknown as void,
    });
    // The pool drops an idle connection that fails. Without a listener, its event would end the process.
    this.pool.on('error', () => undefined);
    setMaxListeners(0, this.closed.signal);
  }

  /** A pool of other connections to the same database. */
  another(size: number): Pool {
    return new Pool(this.config.connectionString!, size, this.timeouts);
  }

  private newSocket(): Socket {
    const socket = new Socket();
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    // We have said goodbye. A server that hangs would never close its half.
    socket.once('finish', () => socket.destroy());
    return socket;
  }

  private adopt(client: pg.ClientBase): Promise<void> {
    const connection = new Connection(client, this.timeouts, (pid) => this.isWorking(pid));
    this.connections.set(client, connection);
    return connection.start();
  }

  /** Waits for a connection. When `signal` aborts, the wait ends, or the statement that is running is cancelled. */
  async acquire(signal: AbortSignal | undefined): Promise<PooledConnection> {
    const client = await this.waitForClient(signal);
    const connection = this.connections.get(client)!;
    let cancelled = false;
    let timer: NodeJS.Timeout | undefined;
    const cancel = (): void => {
      cancelled = true;
      connection.cancel();
      timer = setTimeout(() => connection.destroy(new Error('a cancellation was ignored')), CANCEL_MILLISECONDS.limit);
    };
    const cancelSoon = (): void => {
      timer = setTimeout(cancel, CANCEL_MILLISECONDS.grace);
    };
    signal?.addEventListener('abort', cancelSoon);
    connection.watch();
    const release = (broken: boolean): void => {
      signal?.removeEventListener('abort', cancelSoon);
      clearTimeout(timer);
      connection.rest();
      client.release(broken || cancelled);
    };
    return { client, release };
  }

  private async waitForClient(signal: AbortSignal | undefined): Promise<pg.PoolClient> {
    signal?.throwIfAborted();
    const taking = this.pool.connect();
    try {
      const untilClosed = untilAborted(taking, this.closed.signal);
      return await untilAborted(untilClosed, signal);
    } catch (error) {
      // The pool's queue cannot be left, so the turn is passed on when it comes.
      taking.then((client) => client.release()).catch(() => undefined);
      const timedOut = error instanceof Error && error.message === 'timeout exceeded when trying to connect';
      throw timedOut ? new Error(`none of ${this.size} connections came free in time`) : error;
    }
  }

  /**
   * Whether a server process is, or may be, busy with a statement. Connections that fall silent together share one
   * question.
   */
  private async isWorking(pid: number): Promise<boolean> {
    this.asking ??= this.askWhoWorks().finally(() => {
      this.asking = undefined;
    });
    const working = await this.asking;
    return working === 'unknown' || working.has(pid);
  }

  /** Asks which server processes are busy. It opens a connection of its own, since all the others may be stuck. */
  private async askWhoWorks(): Promise<Set<number> | 'unknown'> {
    const client = new pg.Client(this.config).on('error', () => undefined);
    const giveUp = (): void => {
      client.connection.stream.destroy(noAnswer(this.timeouts));
    };
    const deadline = setTimeout(giveUp, this.timeouts.answer * 1000);
    try {
      await client.connect();
      const { rows } = await client.query<{ pid: number }>(WORKING_PROCESSES);
      return new Set(rows.map(({ pid }) => pid));
    } catch (error) {
      // A refusal, as when the server is full, still shows that it is alive.
      if (error instanceof pg.DatabaseError) return 'unknown';
      // If it was this process that stood still, answers are waiting to be read.
      await nextTurn();
      throw error;
    } finally {
      clearTimeout(deadline);
      void client.end();
    }
  }

  /** Closes every connection. Calls that are under way have a moment to end, and then fail. */
  async close(): Promise<void> {
    await untilAborted(this.pool.end(), AbortSignal.timeout(CLOSE_MILLISECONDS)).catch(() => undefined);
    this.closed.abort(new Error('this process has closed its connections'));
    for (const socket of this.sockets) socket.destroy();
  }
}
