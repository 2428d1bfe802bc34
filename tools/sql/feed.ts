/** Downloads what SQL asks for from the query service into local files, for DuckDB to read. */

import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { asyncBufferFromFile, parquetMetadataAsync } from 'hyparquet';
import { Client } from '../../clients/typescript/client.ts';
import { Http } from '../../clients/typescript/http.ts';
import { toJson } from '../../clients/typescript/json.ts';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { parquetOf } from '../export/parquet.ts';
import { fieldRows, sampleRows } from './samples.ts';

/** What a file is to hold. Those of `samples` and `table` are Parquet, and the others have a line of JSON a row. */
export type Source = 'samples' | 'table' | 'sensors' | 'fields';

/** Parameters of the HTTP API. */
export interface FeedQuery {
  match?: string;
  field?: string | string[];
  [name: string]: unknown;
}

/** Fetches files from one query service, which is not asked until then. */
export class Feed {
  private readonly http: Http;
  private readonly client: Client;

  constructor(url: string, token: string | undefined) {
    this.http = new Http(url, token);
    this.client = new Client(url, { token });
  }

  /** Writes the file `path`. It throws the server's own error for a query that is refused. */
  async fetch(source: Source, query: FeedQuery, path: string, signal?: AbortSignal): Promise<void> {
    if (Array.isArray(query.field) && query.field.length === 0) {
      throw badRequest("The list of fields is empty; give a path such as 'value.az', or leave `field` out");
    }
    await pipeline(this.contentOf(source, query, signal), createWriteStream(path));
    if (source === 'table') await checkColumnNames(path);
  }

  private contentOf(source: Source, query: FeedQuery, signal?: AbortSignal): AsyncIterable<Uint8Array | string> {
    const { http, client } = this;
    if (source === 'sensors') return jsonLines(client.sensors({ signal }));
    if (source === 'fields') return jsonLines(this.fieldsOf(query.match, signal));
    if (source === 'table') return client.tableBytes({ ...query, format: 'parquet', signal });
    // DuckDB reads Parquet faster than any function of ours could feed it.
    if (query.field === undefined) return parquetOf(sampleRows(http, query, signal));
    return parquetOf(fieldRows(http, query, signal), { hasFields: true });
  }

  private async *fieldsOf(match: string | undefined, signal?: AbortSignal): AsyncGenerator<object> {
    for await (const { name } of this.client.sensors({ match, signal })) {
      const { fields, fieldsComplete } = await this.client.sensor(name, { signal });
      for (const { minLength, ...field } of fields) {
        yield { name, ...field, min_length: minLength, complete: fieldsComplete };
      }
    }
  }
}

/** DuckDB ignores the case of a name. It would rename one of two such columns, and give the other for both. */
async function checkColumnNames(path: string): Promise<void> {
  const { schema } = await parquetMetadataAsync(await asyncBufferFromFile(path));
  const names = new Map<string, string>();
  for (const { name } of schema.slice(1)) {
    const folded = name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    const other = names.get(folded);
    if (other !== undefined) {
      const wayOut = 'ask for them apart, or use samples(…)';
      throw badRequest(`SQL cannot tell the columns ${quote(other)} and ${quote(name)} apart; ${wayOut}`);
    }
    names.set(folded, name);
  }
}

async function* jsonLines(rows: AsyncIterable<object>): AsyncGenerator<string> {
  for await (const row of rows) yield `${withoutLoneSurrogates(toJson(row))}\n`;
}

/** DuckDB refuses JSON with a lone surrogate, so it gets the replacement character instead. */
function withoutLoneSurrogates(json: string): string {
  // Other escapes are matched too, and kept, so that an escaped backslash is not taken for the start of one.
  return json.replace(/\\(ud[89a-f]..|.)/g, (escape) => (escape.length > 2 ? '\ufffd' : escape));
}
