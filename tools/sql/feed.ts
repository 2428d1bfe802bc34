import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Client } from '../../clients/typescript/client.ts';
import type { Http } from '../../clients/typescript/http.ts';
import { toJson } from '../../clients/typescript/json.ts';
import { DocumentReader } from '../../lib/core/documents/document.ts';
import { JsonCursor } from '../../lib/core/json/cursor.ts';
import type { NamedSamples } from '../../lib/core/samples/output-formats.ts';
import { SamplesBuilder } from '../../lib/core/samples/samples.ts';
import { parquetOf } from '../export/parquet.ts';

/** Fetches samples into a Parquet file, which DuckDB reads faster than any function of ours could feed it. */
export function fetchSamples(http: Http, query: object, path: string, signal?: AbortSignal): Promise<void> {
  async function* chunks(): AsyncGenerator<NamedSamples> {
    const reader = new DocumentReader();
    for await (const lines of http.read('samples', { ...query, format: 'ndjson', nonfinite: 'literal' }, signal)) {
      const sensors = new Map<string, SamplesBuilder>();
      for (const cursor = new JsonCursor(lines); cursor.peek() !== -1;) {
        const name = reader.read(cursor).name(cursor);
        (sensors.get(name) ?? sensors.set(name, new SamplesBuilder()).get(name)!).push(reader);
      }
      for (const [name, builder] of sensors) yield { sensor: { name }, samples: builder.finish() };
    }
  }
  return pipeline(parquetOf(chunks()), createWriteStream(path));
}

/** Into a file of JSON lines. */
export function fetchSensors(client: Client, path: string, signal?: AbortSignal): Promise<void> {
  async function* lines(): AsyncGenerator<string> {
    // DuckDB refuses a lone surrogate, and has it as the replacement character.
    for await (const sensor of client.sensors({ signal }))
      yield `${toJson(sensor).replace(/\\(ud[89a-f]..|.)/g, (escape) => (escape.length > 2 ? '\ufffd' : escape))}\n`;
  }
  return pipeline(lines(), createWriteStream(path));
}
