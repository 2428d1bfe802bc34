import { finished } from 'node:stream/promises';
import pg from 'pg';
import { to as copyTo } from 'pg-copy-streams';
import { codeOf, messageOf, SkylogError } from '../core/errors.ts';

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

const INT8 = 20;
const NUMERIC = 1700;

// Whatever the server's defaults: doubles are printed exactly, a commit is durable, and bytes come as hex.
const SESSION = `
  SET extra_float_digits = 3; SET jit = off; SET bytea_output = hex;
  SET default_transaction_isolation = 'read committed';
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;

export class Database implements Sql {
  private readonly pool: pg.Pool;
  /** Where the database is, without its password. */
  readonly label: string;

  constructor(url: string, connections = 8) {
    this.label = withoutPassword(url);
    const types = new pg.TypeOverrides();
    types.setTypeParser(INT8, Number);
    types.setTypeParser(NUMERIC, Number);
    this.pool = new pg.Pool({
      connectionString: url,
      max: connections,
      types,
      application_name: 'skylog',
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      connectionTimeoutMillis: 15_000,
      onConnect: (client) => client.query(SESSION) as unknown as void,
    });
    // A lost connection fails its query, or the next one. Unheard, its event would end the process.
    this.pool.on('error', () => undefined);
    this.pool.on('connect', (client) => client.on('error', () => undefined));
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
        await tx.query('ROLLBACK').catch(() => undefined);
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
      const lock = wait ? 'SELECT true AS got, pg_advisory_lock($1, $2)' : 'SELECT pg_try_advisory_lock($1, $2) AS got';
      const [{ got }] = await holder.query<{ got: boolean }>(lock, key);
      if (!got) return undefined;
      try {
        return await work();
      } finally {
        await holder.query('SELECT pg_advisory_unlock($1, $2)', key).catch(() => undefined);
      }
    });
  }

  private async withClient<T>(work: (sql: Transaction) => Promise<T>): Promise<T> {
    const client = await this.pool.connect().catch((error: unknown) => Promise.reject(this.unavailable(error)));
    let broken = false;
    const explain = (error: unknown): never => {
      if (!isOutage(error)) throw error;
      broken = true;
      throw this.unavailable(error);
    };
    const query = <Row>(text: string, values?: unknown[]): Promise<Row[]> =>
      client.query(text, values).then(({ rows }) => rows as Row[], explain);
    const readBytes = async (select: string): Promise<(Buffer | undefined)[][]> => {
      const chunks: Buffer[] = [];
      const stream = client.query(copyTo(`COPY (${select}) TO STDOUT (FORMAT binary)`));
      await finished(stream.on('data', (chunk: Buffer) => chunks.push(chunk))).catch(explain);
      return rowsOfCopy(Buffer.concat(chunks));
    };
    try {
      return await work({ client, query, readBytes });
    } finally {
      client.release(broken);
    }
  }

  unavailable(cause: unknown): SkylogError {
    return new SkylogError('unavailable', `Postgres at ${this.label} is unavailable: ${messageOf(cause)}`, { cause });
  }

  close(): Promise<void> {
    return this.pool.end();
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
  return !(error instanceof pg.DatabaseError) || /^(08|53|57P|58|25006)/.test(codeOf(error) ?? '');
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
