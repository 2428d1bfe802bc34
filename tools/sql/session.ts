import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type * as DuckDb from '@duckdb/node-api';
import { Client } from '../../clients/typescript/client.ts';
import { Http } from '../../clients/typescript/http.ts';
import { fetchSamples, fetchSensors } from './feed.ts';

const QUERY_RESULT = 3 as DuckDb.ResultReturnType;

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

const SAMPLES = `
  CREATE MACRO samples(pattern, start := NULL, "end" := NULL) AS TABLE
  FROM read_parquet(skylog_file(to_json([pattern::VARCHAR, skylog_time(start), skylog_time("end")])))`;
/** DuckDB writes the zone of a timestamp as +00. */
const TIME = String.raw`CREATE MACRO skylog_time(t) AS regexp_replace(t::VARCHAR, '(:\d\d(\.\d+)?[+-]\d\d)$', '\1:00')`;
const sensorsFrom = (path: string): string => `
  CREATE TABLE IF NOT EXISTS sensors AS
  SELECT name, component, path, attributes->>'description' AS description, attributes->>'type' AS type,
         attributes->>'units' AS units, first, last, attributes
  FROM read_ndjson(${quoted(path)}, columns = {
    name: 'VARCHAR', component: 'VARCHAR', path: 'VARCHAR', first: 'DOUBLE', last: 'DOUBLE', attributes: 'JSON'})`;

/** DuckDB in this process, with Skylog's `sensors` and `samples(…)` in it. */
export class SqlSession {
  /** By the arguments of `samples`. */
  private readonly files = new Map<string, string>();
  private answers: (string | undefined)[] = [];
  private calls = 0;
  private wanted: { args: string; call: number } | undefined;
  private hasSensors = false;

  private constructor(
    private readonly connection: DuckDb.DuckDBConnection,
    private readonly folder: string,
    private readonly http: Http,
    private readonly client: Client,
  ) {}

  static async open(url: string, token: string | undefined): Promise<SqlSession> {
    const [http, client] = [new Http(url, token), new Client(url, { token })];
    const { DuckDBInstance, DuckDBScalarFunction, VARCHAR } = await import('@duckdb/node-api').catch(
      (cause: unknown) => {
        throw new Error('SQL needs the optional package @duckdb/node-api; install Skylog without --omit=optional', {
          cause,
        });
      },
    );
    const folder = await mkdtemp(join(tmpdir(), 'skylog-sql-'));
    const settings = { autoinstall_known_extensions: 'false', temp_directory: join(folder, 'spill') };
    const connection = await (await DuckDBInstance.create(':memory:', settings)).connect();
    const session = new SqlSession(connection, folder, http, client);
    connection.registerScalarFunction(
      DuckDBScalarFunction.create({
        name: 'skylog_file',
        parameterTypes: [VARCHAR],
        returnType: VARCHAR,
        mainFunction(_, input, output) {
          for (let row = 0; row < input.rowCount; row++)
            output.setItem(row, session.fileFor(input.getColumnVector(0).getItem(row) as string));
          output.flush();
        },
      }),
    );
    await connection.run(`SET TimeZone = 'UTC'; ${TIME}; ${SAMPLES}`);
    return session;
  }

  /**
   * DuckDB cannot wait here for a download. So a statement fails for want of its file, and is prepared again. Calls are
   * known by their order, since an argument such as now() is new each time.
   */
  private fileFor(args: string): string {
    const path = (this.answers[this.calls++] ??= this.files.get(args));
    if (path === undefined) this.wanted ??= { args, call: this.calls - 1 };
    return path ?? join(this.folder, 'missing');
  }

  /** Runs statements one after another. Each result is to be read before the next is asked for. */
  async *run(sql: string, signal?: AbortSignal): AsyncGenerator<DuckDb.DuckDBResult> {
    const interrupt = (): void => this.connection.interrupt();
    signal?.addEventListener('abort', interrupt);
    try {
      if (/\b(sensors|tables)\b/i.test(sql)) await this.loadSensors(signal);
      // An extracted statement can be prepared only once.
      const extract = (): Promise<DuckDb.DuckDBExtractedStatements> => this.connection.extractStatements(sql);
      for (let place = 0, { count } = await extract(); place < count; place++) {
        // Not streamed, since a stream that fails half-way would look as if it had ended.
        const result = await this.fed(async () => (await (await extract()).prepare(place)).run(), signal);
        if (result.returnType === QUERY_RESULT) yield result;
      }
    } finally {
      signal?.removeEventListener('abort', interrupt);
      // The next statement must see what has come since.
      for (const path of this.files.values()) await rm(path);
      this.files.clear();
    }
  }

  private async fed<T>(attempt: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    for (this.answers = []; ;) {
      this.calls = 0;
      try {
        return await attempt();
      } catch (error) {
        if (!this.wanted) throw error;
      }
      const { args, call } = this.wanted;
      this.wanted = undefined;
      const [match, start, end] = (JSON.parse(args) as (string | null)[]).map((arg) => arg ?? undefined);
      const path = join(this.folder, `${this.files.size}.parquet`);
      await fetchSamples(this.http, { match: match || '^', start, end }, path, signal);
      this.files.set(args, (this.answers[call] = path));
    }
  }

  private async loadSensors(signal: AbortSignal | undefined): Promise<void> {
    if (this.hasSensors) return;
    const path = join(this.folder, 'sensors.ndjson');
    await fetchSensors(this.client, path, signal);
    await this.connection.run(sensorsFrom(path));
    this.hasSensors = true;
  }

  async close(): Promise<void> {
    this.connection.closeSync();
    await rm(this.folder, { recursive: true, force: true });
  }
}
