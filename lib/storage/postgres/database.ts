/** How everything reaches Postgres: statements, transactions and locks, on connections that are budgeted. */
import { finished } from 'node:stream/promises';
import pg from 'pg';
import { to as copyTo } from 'pg-copy-streams';
import { codeOf, messageOf, SkylogError } from '../../core/errors.ts';
import { PATIENCE, type Patience } from './connection.ts';
import { Pool } from './pool.ts';

/** Something that runs SQL: the pool, or one transaction. */
export interface Sql {
  query<Row>(text: string, values?: unknown[]): Promise<Row[]>;
  /** A query's rows in Postgres' binary form. As an ordinary result, bytea would come as hex, at several times the cost. */
  readBytes(select: string): Promise<(Buffer | undefined)[][]>;
}

export interface Transaction extends Sql {
  client: pg.PoolClient;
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
 * A call may take as long as the server is seen to work on it. If the server hangs or vanishes, the call fails as
 * `unavailable` within about 15 s.
 */
export class Database implements Sql {
  private pool: Pool;
  private readonly lanes = new Map<string, Database>();
  private signal: AbortSignal | undefined;
  private callSeconds: number | undefined;
  /** Where the database is, without its password. */
  readonly label: string;

  constructor(
    url: string,
    connections = 8,
    private readonly patience: Patience = PATIENCE,
  ) {
    this.label = withoutPassword(url);
    this.pool = new Pool(url, connections, patience);
  }

  /**
   * The same database through connections of its own, so that its work never queues behind other work. The same name
   * gives the same lane. Its connections are opened when they are needed, and closed with this database's.
   */
  withOwnPool(name: string, { connections, seconds }: PoolLimits): Database {
    let lane = this.lanes.get(name);
    if (!lane) {
      lane = this.view();
      lane.pool = this.pool.another(connections);
      lane.signal = undefined;
      lane.callSeconds = seconds;
      this.lanes.set(name, lane);
    }
    return lane;
  }

  /** The lane for heartbeats, probes, status and metrics, which must answer however busy the process is. */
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

  /** Shares all that this has, until it is given something of its own. */
  private view(): Database {
    return Object.create(this) as Database;
  }

  query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.withClient((sql) => sql.query<Row>(text, values));
  }

  readBytes(select: string): Promise<(Buffer | undefined)[][]> {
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
        // Through the client, which takes statements after the signal has aborted too.
        await tx.client.query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    });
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
          [...key, this.patience.abandoned * 1000],
        );
        return got ? await work() : undefined;
      } finally {
        await holder.client.query('SELECT pg_advisory_unlock_all(); RESET idle_session_timeout').catch(() => undefined);
      }
    });
  }

  private async withClient<T>(work: (sql: Transaction) => Promise<T>): Promise<T> {
    if (this.callSeconds === undefined) return this.withClientUntil(this.signal, work);
    const call = new AbortController();
    const giveUp = (): void => call.abort(this.unavailable(`a call took more than ${this.callSeconds} s`));
    const deadline = setTimeout(giveUp, this.callSeconds * 1000);
    const follow = (): void => call.abort(this.signal?.reason);
    if (this.signal?.aborted) follow();
    this.signal?.addEventListener('abort', follow);
    try {
      return await this.withClientUntil(call.signal, work);
    } finally {
      clearTimeout(deadline);
      this.signal?.removeEventListener('abort', follow);
    }
  }

  private async withClientUntil<T>(
    signal: AbortSignal | undefined,
    work: (sql: Transaction) => Promise<T>,
  ): Promise<T> {
    const loan = await this.pool.lend(signal).catch((error: unknown) => {
      signal?.throwIfAborted();
      throw this.unavailable(error);
    });
    const { client } = loan;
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
    const readBytes = async (select: string): Promise<(Buffer | undefined)[][]> => {
      signal?.throwIfAborted();
      const chunks: Buffer[] = [];
      const stream = client.query(copyTo(`COPY (${select}) TO STDOUT (FORMAT binary)`));
      await finished(stream.on('data', (chunk: Buffer) => chunks.push(chunk))).catch(explain);
      return rowsOfCopy(Buffer.concat(chunks));
    };
    try {
      return await work({ client, query, readBytes });
    } catch (error) {
      // A cancelled statement says only that it was cancelled. The signal says why.
      signal?.throwIfAborted();
      throw error;
    } finally {
      loan.end(broken);
    }
  }

  unavailable(cause: unknown): SkylogError {
    return new SkylogError('unavailable', `Postgres at ${this.label} is unavailable: ${messageOf(cause)}`, { cause });
  }

  /** Closes the lanes too. It returns within a few seconds, whatever the server does. */
  async close(): Promise<void> {
    await Promise.all([this, ...this.lanes.values()].map(({ pool }) => pool.close()));
  }
}

/** After a header of 19 bytes, each row is its number of fields, then each field's length (-1 for null) and bytes. */
function rowsOfCopy(data: Buffer): (Buffer | undefined)[][] {
  const rows: (Buffer | undefined)[][] = [];
  let at = 19;
  const field = (): Buffer | undefined => {
    const length = data.readInt32BE(at);
    at += 4;
    return length < 0 ? undefined : data.subarray(at, (at += length));
  };
  for (let length; (length = data.readInt16BE((at += 2) - 2)) > 0;) rows.push(Array.from({ length }, field));
  return rows;
}

/** Whether the fault lies with the server or the way to it (connection, resources, shutdown, I/O), not with the SQL. */
export function isOutage(error: unknown): boolean {
  return !(error instanceof pg.DatabaseError) || /^(08|53|57P|58|25006|25P03)/.test(codeOf(error) ?? '');
}

/** Holds an advisory lock until the transaction ends. */
export async function lockUntilCommit(tx: Sql, kind: number): Promise<void> {
  await tx.query('SELECT pg_advisory_xact_lock($1, 0)', [kind]);
}

/** Thrown by a commit that finds that another process has done its work first. Nothing has changed. */
export class Overtaken extends Error {}

export function withoutPassword(url: string): string {
  // Up to the last @, since a password may have been pasted with its slashes unescaped.
  const parts = url.split(/,(?=\w+:\/\/)/).map((one) => one.replace(/^(\w+:\/\/)?[^]*@/, '$1').replace(/\?[^]*/, ''));
  return parts.join();
}
