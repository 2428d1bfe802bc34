/** Reads samples from the query service, as the rows of the macro `samples(…)`. */

import { text } from 'node:stream/consumers';
import type { Http } from '../../clients/typescript/http.ts';
import type { Grid, Series } from '../../clients/typescript/types.ts';
import { DocumentReader } from '../../lib/core/documents/document.ts';
import { FieldFinder } from '../../lib/core/fields/finder.ts';
import { type FieldPath, parsePattern } from '../../lib/core/fields/path.ts';
import { pickFields } from '../../lib/core/fields/pick.ts';
import { JsonCursor } from '../../lib/core/json/cursor.ts';
import { sampleAt, type Samples, SamplesBuilder } from '../../lib/core/samples/samples.ts';
import { isText, Kind, shapeOf, statusOf, valueTsKindOf } from '../../lib/core/samples/shape.ts';
import { ALL_TIME, type TimeRange } from '../../lib/core/time/time.ts';
import type { Rows } from '../export/parquet.ts';

/** Yields a row for each sample. `query` has parameters of `/api/v1/samples`. */
export async function* sampleRows(http: Http, query: object, signal?: AbortSignal): AsyncGenerator<Rows> {
  const reader = new DocumentReader();
  for await (const lines of http.read('samples', { ...query, format: 'ndjson', nonfinite: 'literal' }, signal)) {
    for (const [name, builder] of groupBySensor(lines, reader)) yield { sensor: { name }, samples: builder.finish() };
  }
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

/**
 * Yields a row for each sample and each field that it has, of those that `query.field` names. The fields are taken from
 * whole documents, since no other reply has a document's `value_ts` and the rest of its members beside them.
 */
export async function* fieldRows(http: Http, query: object, signal?: AbortSignal): AsyncGenerator<Rows> {
  const { range, fieldsBySensor } = await findFields(http, query, signal);
  for (const [name, paths] of fieldsBySensor) {
    const finder = new FieldFinder(paths.map((path) => parsePattern(path) as FieldPath));
    for await (const { sensor, samples } of sampleRows(http, { sensor: name, ...range }, signal)) {
      for (const rows of rowsOfFields(samples, finder, paths)) yield { sensor, ...rows };
    }
  }
}

interface FoundFields {
  /** In seconds, so that `now` is one time for all the sensors. */
  range: TimeRange;
  /** The paths, without any `*`, of the fields that have samples in the range. */
  fieldsBySensor: Map<string, string[]>;
}

/** Has the server count each field's samples. It thereby spells out each `*`, and refuses a field that is unknown. */
async function findFields(http: Http, query: object, signal?: AbortSignal): Promise<FoundFields> {
  const body = await text(http.read('aggregate', { ...ALL_TIME, ...query, fn: 'total' }, signal));
  const { start, end, series } = JSON.parse(body) as Grid & { series: Series[] };
  const fieldsBySensor = new Map<string, string[]>();
  for (const { sensor, field, time } of series) {
    if (time.length === 0) continue;
    const paths = fieldsBySensor.get(sensor) ?? [];
    paths.push(field!);
    fieldsBySensor.set(sensor, paths);
  }
  return { range: { start, end }, fieldsBySensor };
}

/** Repeats each document for each field that it has, with that field in the place of its value. */
function* rowsOfFields(documents: Samples, finder: FieldFinder, paths: string[]): Generator<Omit<Rows, 'sensor'>> {
  let firstRow = 0;
  for (const picked of pickFields(documents, finder)) {
    const builder = new SamplesBuilder();
    const fields: string[] = [];
    for (let row = 0; row < picked.length; row++) {
      const sample = sampleAt(documents, firstRow + row);
      for (const [i, values] of picked.fields.entries()) {
        if (!values || values.kinds[row] === Kind.Absent) continue;
        const kind = values.kinds[row];
        sample.shape = shapeOf(kind, statusOf(sample.shape), valueTsKindOf(sample.shape));
        sample.value = values.value[row];
        sample.text = isText(kind) ? values.text![row] : '';
        builder.push(sample);
        fields.push(paths[i]);
      }
    }
    firstRow += picked.length;
    yield { samples: builder.finish(), fields };
  }
}
