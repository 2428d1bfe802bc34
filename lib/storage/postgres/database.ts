/**
 * All of Skylog reaches Postgres through this module: statements, transactions and locks, on connections that are
 * budgeted. Whatever shows that the server is away is thrown as `unavailable`.
 */

import pg from 'pg';
import { codeOf, messageOf, SkylogError } from '../../core/errors.ts';
import type { BinaryQuery, BinaryRow } from './binary.ts';
import { TIMEOUTS, type Timeouts } from './connection.ts';
import { copyOut, runCopies } from './copy-out.ts';
import { Pool } from './pool.ts';

/** Something that runs SQL: the pool, or one transaction. */
export interface Sql {
  query<Row>(text: string, values?: unknown[]): Promise<Row[]>;
  /**
   * Gives a query's rows in Postgres' binary form. As an ordinary result, bytea would come as hex, at several times the
   * cost. The query can have no parameters.
   */
  readBytes(select: string): Promise<BinaryRow[]>;
}

export interface Transaction extends Sql {
  client: pg.PoolClient;
  /** Runs statements in one round trip, and gives the rows of those that `copyOut` made. */
  copies(statements: string[]): Promise<BinaryRow[][]>;
}

export async function readBinary<Result>(sql: Sql, query: BinaryQuery<Result>): Promise<Result> {
  return query.decode(query.select ? await sql.readBytes(query.select) : []);
}

/** Something that runs SQL and transactions: the database, or what `joinTransaction` returns. */
export interface Transactor extends Sql {
  transaction<T>(work: (tx: Transaction) => Promise<T>): Promise<T>;
}

/** Lets a function that would open transactions of its own do all its work in `tx`, and commit only when that does. */
export function joinTransaction(tx: Transaction): Transactor {
  return { ...tx, transaction: (work) => work(tx) };
}

/** Advisory locks, by the first of their two keys. The second says which shard, or which shard and day. */
export const LOCKS = {
  migrate: 0x534b_0000,
  sensors: 0x534b_0001,
  manifests: 0x534b_0002,
  collect: 0x534b_0003,
  bus: 0x534b_0004,
  identity: 0x534b_0005,
  seal: 0x534b_0006,
  move: 0x534b_0007,
  settings: 0x534b_0008,
  replay: 0x534b_0009,
  retention: 0x534b_000a,
} as const;

export type LockKey = [kind: number, which: number];

export interface PoolLimits {
  connections: number;
  /** How long one call may take. A transaction is one call. */
  seconds: number;
}

const RESERVED: PoolLimits = { connections: 2, seconds: 30 };

/**
 * A pool of connections to one database. A call may take as long as the server is seen to work on it. If the server
 * hangs or vanishes, the call fails as `unavailable` within about 15 s.
 */
export class Database implements Transactor {
  private pool: Pool;
  /** What `withOwnPool` has made, by name. */
  private readonly ownPools = new Map<string, Database>();
  private signal: AbortSignal | undefined;
  private callSeconds: number | undefined;
  /** Where the database is, without its password. */
  readonly label: string;

  constructor(
    url: string,
    connections = 8,
    private readonly timeouts: Timeouts = TIMEOUTS,
  ) {
    this.label = withoutPassword(url);
    this.pool = new Pool(url, connections, timeouts);
  }

  /**
   * The same database through connections of its own, so that its work never queues behind other work. The same name
   * gives the same pool. Its connections are opened when they are needed, and closed with this database's.
   */
  withOwnPool(name: string, { connections, seconds }: PoolLimits): Database {
    let view = this.ownPools.get(name);
    if (!view) {
      view = this.view();
      view.pool = this.pool.another(connections);
      view.signal = undefined;
      view.callSeconds = seconds;
      this.ownPools.set(name, view);
    }
    return view;
  }

  /** The pool for heartbeats, probes, status and metrics, which must answer however busy the process is. */
  get reserved(): Database {
    return this.withOwnPool('reserved', RESERVED);
  }

  /**
   * The same connections, for work that ends when `signal` aborts. Its calls then stop waiting, have their statements
   * cancelled, and throw the signal's reason. A transaction that was already committing may still take effect.
   */
  until(signal: AbortSignal | undefined): Database {
    if (!signal) return this;
    const view = this.view();
    view.signal = signal;
    return view;
  }

  /** The same connections, for work that must be over so many seconds from now. It then fails as `unavailable`. */
  within(seconds: number): Database {
    const deadline = new AbortController();
    const giveUp = (): void => deadline.abort(this.unavailable(`it gave no answer for ${seconds} s`));
    setTimeout(giveUp, seconds * 1000).unref();
    return this.until(deadline.signal);
  }

  /** Makes an object that inherits every field of this one, until a field of its own is assigned. */
  private view(): Database {
    return Object.create(this) as Database;
  }

  query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.withClient((sql) => sql.query<Row>(text, values));
  }

  readBytes(select: string): Promise<BinaryRow[]> {
    return this.withClient((sql) => sql.readBytes(select));
  }

  /** Commits if `work` returns, and rolls back if it throws. */
  transaction<T>(work: (tx: Transaction) => Promise<T>, begin = 'BEGIN'): Promise<T> {
    return this.withClient(async (tx) => {
      try {
        await tx.query(begin);
        const result = await work(tx);
        await tx.query('COMMIT');
        return result;
      } catch (error) {
        // This goes straight to the client, because `tx.query` refuses statements once the signal has aborted.
        await tx.client.query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    });
  }

  /** Runs some queries in a transaction of their own, all in one round trip, and returns the result of each. */
  async readTogether<Results extends unknown[]>(
    begin: string,
    queries: { [Place in keyof Results]: BinaryQuery<Results[Place]> },
  ): Promise<Results> {
    const statements = [begin, ...queries.flatMap(({ select }) => (select ? copyOut(select) : [])), 'COMMIT'];
    const rows = await this.withClient(async (sql) => {
      try {
        return await sql.copies(statements);
      } catch (error) {
        await sql.client.query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    });
    return queries.map((query) => query.decode(query.select ? rows.shift()! : [])) as Results;
  }

  /**
   * Does `work` under an advisory lock, or returns undefined if it is taken and `wait` is false.
   * Locks only divide the work: one can be lost with its connection, so every commit checks for itself.
   */
  withLock<T>(key: LockKey, wait: boolean, work: () => Promise<T>): Promise<T | undefined> {
    return this.withClient(async (holder) => {
      const lock = wait ? 'true AS got, pg_advisory_lock($1, $2)' : 'pg_try_advisory_lock($1, $2) AS got';
      try {
        // No transaction is open, so it takes this timeout to free the lock of a holder that has frozen.
        const [{ got }] = await holder.query<{ got: boolean }>(
          `SELECT ${lock}, set_config('idle_session_timeout', $3, false)`,
          [...key, this.timeouts.abandoned * 1000],
        );
        return got ? await work() : undefined;
      } finally {
        await holder.client.query('SELECT pg_advisory_unlock_all(); RESET idle_session_timeout').catch(() => undefined);
      }
    });
  }

  /** Runs `work` on one connection, until the signal aborts or this pool's time for a call is up. */
  private async withClient<T>(work: (sql: Transaction) => Promise<T>): Promise<T> {
    if (this.callSeconds === undefined) return this.withClientUntil(this.signal, work);
    const call = new AbortController();
    const giveUp = (): void => call.abort(this.unavailable(`a call took more than ${this.callSeconds} s`));
    const deadline = setTimeout(giveUp, this.callSeconds * 1000);
    const passOnAbort = (): void => call.abort(this.signal?.reason);
    if (this.signal?.aborted) passOnAbort();
    this.signal?.addEventListener('abort', passOnAbort);
    try {
      return await this.withClientUntil(call.signal, work);
    } finally {
      clearTimeout(deadline);
      this.signal?.removeEventListener('abort', passOnAbort);
    }
  }

  private async withClientUntil<T>(
    signal: AbortSignal | undefined,
    work: (sql: Transaction) => Promise<T>,
  ): Promise<T> {
    const connection = await this.pool.acquire(signal).catch((error: unknown) => {
      signal?.throwIfAborted();
      throw this.unavailable(error);
    });
    const { client } = connection;
    let broken = false;
    const explain = (error: unknown): never => {
      if (!isOutage(error)) throw error;
      broken = true;
      throw this.unavailable(error);
    };
    const query = async <Row>(text: string, values?: unknown[]): Promise<Row[]> => {
      signal?.throwIfAborted();
      const { rows } = await client.query(text, values).catch(explain);
      return rows as Row[];
    };
    const copies = async (statements: string[]): Promise<BinaryRow[][]> => {
      signal?.throwIfAborted();
      return runCopies(client, statements).catch(explain);
    };
    const readBytes = async (select: string): Promise<BinaryRow[]> => {
      const [rows] = await copies([copyOut(select)]);
      return rows;
    };
    try {
      return await work({ client, query, readBytes, copies });
    } catch (error) {
      // A cancelled statement says only that it was cancelled. The signal says why.
      signal?.throwIfAborted();
      throw error;
    } finally {
      connection.release(broken);
    }
  }

  /** Makes the error that says that this database is away, and why. */
  unavailable(cause: unknown): SkylogError {
    return new SkylogError('unavailable', `Postgres at ${this.label} is unavailable: ${messageOf(cause)}`, { cause });
  }

  /** Closes every pool. It returns within a few seconds, whatever the server does. */
  async close(): Promise<void> {
    await Promise.all([this, ...this.ownPools.values()].map(({ pool }) => pool.close()));
  }
}

/** The error codes, and their prefixes, that tell of a fault of the server. */
const OUTAGE_CODES = [
  '08', // The connection failed.
  '53', // The server is out of disk, memory or connections.
  '57P', // It is shutting down or starting up, or has ended the session.
  '58', // It cannot read or write its files.
  '25006', // It takes no writes, as a standby does not.
  '25P03', // It has ended a transaction that was idle for too long.
];

/** Whether the fault lies with the server or the way to it, and not with the SQL. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return true;
  const code = codeOf(error) ?? '';
  return OUTAGE_CODES.some((prefix) => code.startsWith(prefix));
}

/** Holds an advisory lock until the transaction ends. */
export async function lockUntilCommit(tx: Sql, kind: number): Promise<void> {
  await tx.query('SELECT pg_advisory_xact_lock($1, 0)', [kind]);
}

/** Thrown by a commit that finds that another process has done its work first. Nothing has changed. */
export class Overtaken extends Error {}

/** Makes a URL, or several that are parted by commas, fit to show. Each loses its user, its password and its query. */
export function withoutPassword(url: string): string {
  const urls = url.split(/,(?=\w+:\/\/)/);
  const shown = urls.map((one) => {
    // All up to the last @ goes, since a password may have been pasted with its slashes unescaped.
    const withoutUser = one.replace(/^(\w+:\/\/)?[^]*@/, '$1');
    return withoutUser.replace(/\?[^]*/, '');
  });
  return shown.join();
}
