/**
 * Runs SQL over the archive, in a DuckDB within this process. A macro like `samples(…)` reads a file, whose path it
 * asks of the function `skylog_file`. DuckDB cannot wait in that function for a download. So a statement first fails
 * for want of its file, the file is fetched from the query service, and the statement is prepared again.
 */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type * as DuckDb from '@duckdb/node-api';
import { retry } from '../../lib/core/async/retry.ts';
import { Feed, type FeedQuery, type Source } from './feed.ts';
import { CREATE_MACROS, createSensorsFrom } from './macros.ts';

/** DuckDB's `ResultReturnType.QUERY_RESULT`. The package is optional, so its enum cannot be imported here. */
const QUERY_RESULT = 3 as DuckDb.ResultReturnType;

/** A call of `skylog_file` whose file has not been fetched. */
interface MissingFile {
  /** The macro's source and query, as a JSON object. */
  args: string;
  /** The number of the call within its attempt, from 0. */
  call: number;
}

/** A connection to DuckDB that has Skylog's `sensors` and its macros. It runs one text of SQL at a time. */
export class SqlSession {
  /** The files that have been fetched for the current text of SQL, by the arguments of their macros. */
  private readonly files = new Map<string, string>();
  /** The file for each call of `skylog_file` in the current statement, by the number of the call. */
  private fileOfCall: (string | undefined)[] = [];
  private callsInAttempt = 0;
  private firstMissing: MissingFile | undefined;
  private hasSensors = false;

  private constructor(
    private readonly connection: DuckDb.DuckDBConnection,
    private readonly folder: string,
    private readonly feed: Feed,
  ) {}

  /**
   * The query service at `url` is not asked until a statement needs it. `close` deletes the session's temporary files.
   */
  static async open(url: string, token: string | undefined): Promise<SqlSession> {
    const feed = new Feed(url, token);
    const { DuckDBInstance, DuckDBScalarFunction, VARCHAR } = await loadDuckDb();
    const folder = await mkdtemp(join(tmpdir(), 'skylog-sql-'));
    const settings = { autoinstall_known_extensions: 'false', temp_directory: join(folder, 'spill') };
    const instance = await DuckDBInstance.create(':memory:', settings);
    const connection = await instance.connect();
    const session = new SqlSession(connection, folder, feed);
    const skylogFile = DuckDBScalarFunction.create({
      name: 'skylog_file',
      parameterTypes: [VARCHAR],
      returnType: VARCHAR,
      mainFunction(_, input, output) {
        for (let row = 0; row < input.rowCount; row++) {
          const args = input.getColumnVector(0).getItem(row) as string;
          output.setItem(row, session.fileFor(args));
        }
        output.flush();
      },
    });
    connection.registerScalarFunction(skylogFile);
    await connection.run(`SET TimeZone = 'UTC'; ${CREATE_MACROS}`);
    return session;
  }

  /**
   * Answers a call of `skylog_file`. For a file that has not been fetched, it gives a path that makes the statement
   * fail. Calls are known by their order, since an argument such as now() is new at each attempt.
   */
  private fileFor(args: string): string {
    const call = this.callsInAttempt;
    this.callsInAttempt++;
    this.fileOfCall[call] ??= this.files.get(args);
    const path = this.fileOfCall[call];
    if (path !== undefined) return path;
    this.firstMissing ??= { args, call };
    return join(this.folder, 'missing');
  }

  /**
   * Runs the statements of `sql` in order, and yields the result of each query. The caller must read a result before it
   * asks for the next. Samples are fetched anew for each text of SQL, but the table `sensors` only once in a session.
   */
  async *run(sql: string, signal?: AbortSignal): AsyncGenerator<DuckDb.DuckDBResult> {
    const interrupt = (): void => this.connection.interrupt();
    signal?.addEventListener('abort', interrupt);
    try {
      if (/\b(sensors|tables)\b/i.test(sql)) await this.loadSensors(signal);
      const { count } = await this.connection.extractStatements(sql);
      for (let index = 0; index < count; index++) {
        const result = await this.runStatement(sql, index, signal);
        if (result.returnType === QUERY_RESULT) yield result;
      }
    } finally {
      signal?.removeEventListener('abort', interrupt);
      // The next text of SQL must see the samples that have come since.
      for (const path of this.files.values()) await rm(path);
      this.files.clear();
    }
  }

  /** Attempts one statement of `sql` again and again, fetching one more file each time, until it lacks none. */
  private runStatement(sql: string, index: number, signal: AbortSignal | undefined): Promise<DuckDb.DuckDBResult> {
    this.fileOfCall = [];
    return retry(() => this.attemptStatement(sql, index), {
      shouldRetry: () => this.firstMissing !== undefined,
      beforeRetry: () => this.fetchMissing(signal),
    });
  }

  private async attemptStatement(sql: string, index: number): Promise<DuckDb.DuckDBResult> {
    this.callsInAttempt = 0;
    // An extracted statement can be prepared only once, so each attempt extracts it again.
    const statements = await this.connection.extractStatements(sql);
    const prepared = await statements.prepare(index);
    // The result is not streamed, since a stream that fails half-way would look as if it had ended.
    return prepared.run();
  }

  private async fetchMissing(signal: AbortSignal | undefined): Promise<void> {
    const { args, call } = this.firstMissing!;
    this.firstMissing = undefined;
    const { source, ...query } = JSON.parse(args, withoutNulls) as FeedQuery & { source: Source };
    const path = join(this.folder, `${this.files.size}.${source}`);
    await this.feed.fetch(source, query, path, signal);
    this.fileOfCall[call] = path;
    this.files.set(args, path);
  }

  private async loadSensors(signal: AbortSignal | undefined): Promise<void> {
    if (this.hasSensors) return;
    const path = join(this.folder, 'sensors.ndjson');
    await this.feed.fetch('sensors', {}, path, signal);
    await this.connection.run(createSensorsFrom(path));
    this.hasSensors = true;
  }

  async close(): Promise<void> {
    this.connection.closeSync();
    await rm(this.folder, { recursive: true, force: true });
  }
}

/** A reviver for JSON.parse, by which an argument that is NULL counts as left out. */
const withoutNulls = (_key: string, value: unknown): unknown => value ?? undefined;

async function loadDuckDb(): Promise<typeof DuckDb> {
  try {
    return await import('@duckdb/node-api');
  } catch (cause) {
    throw new Error('SQL needs the optional package @duckdb/node-api; install Skylog without --omit=optional', {
      cause,
    });
  }
}
