/** Downloads samples and sensors from the query service into local files, for DuckDB to read. */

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
      for (const [name, builder] of groupBySensor(lines, reader)) yield { sensor: { name }, samples: builder.finish() };
    }
  }
  return pipeline(parquetOf(chunks()), createWriteStream(path));
}

/** `lines` must hold whole documents. */
function groupBySensor(lines: Buffer, reader: DocumentReader): Map<string, SamplesBuilder> {
  const builders = new Map<string, SamplesBuilder>();
  const cursor = new JsonCursor(lines);
  while (cursor.peek() !== -1) {
    const name = reader.read(cursor).name(cursor);
    let builder = builders.get(name);
    if (!builder) {
      builder = new SamplesBuilder();
      builders.set(name, builder);
    }
    builder.push(reader);
  }
  return builders;
}

/** Fetches every sensor into a file that has a line of JSON for each. */
export function fetchSensors(client: Client, path: string, signal?: AbortSignal): Promise<void> {
  async function* lines(): AsyncGenerator<string> {
    for await (const sensor of client.sensors({ signal })) yield `${withoutLoneSurrogates(toJson(sensor))}\n`;
  }
  return pipeline(lines(), createWriteStream(path));
}

/** DuckDB refuses JSON with a lone surrogate, so it gets the replacement character instead. */
function withoutLoneSurrogates(json: string): string {
  // Other escapes are matched too, and kept, so that an escaped backslash is not taken for the start of one.
  return json.replace(/\\(ud[89a-f]..|.)/g, (escape) => (escape.length > 2 ? '\ufffd' : escape));
}
