/** Chooses the sensors of an export, and streams their samples as NDJSON, CSV or Parquet, or as a wide table. */

import { normaliseName } from '../../lib/core/documents/names.ts';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { quote, SkylogError } from '../../lib/core/errors.ts';
import type { FieldPattern } from '../../lib/core/fields/path.ts';
import { formatSamples, type NamedSamples } from '../../lib/core/samples/output-formats.ts';
import { storable, type TimeRange } from '../../lib/core/time/time.ts';
import { selectFields } from '../../lib/engine/fields/select.ts';
import { readHistories } from '../../lib/storage/attributes/history.ts';
import { allSensors, findSensors, readSpans, type SensorRow } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import type { Database } from '../../lib/storage/postgres/database.ts';
import { InventoryReader } from '../../lib/storage/read/inventories.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { describingLine } from '../import/described.ts';
import { fieldTable } from './field-table.ts';
import { shareBefore } from './progress.ts';
import { type Resampling, wideCsv } from './wide.ts';

export interface Export {
  sensors: SensorRow[];
  /** With any of these, the export is a wide table, with a column for each sensor and field. */
  patterns?: FieldPattern[];
  range: TimeRange;
  format: 'ndjson' | 'csv' | 'parquet';
  /** With this, the export is wide CSV: a row for each step and a column for each sensor. */
  resampling?: Resampling;
  /** Whether a wide table has the values under a bad status too. */
  includeBad?: boolean;
  /** Is told how many samples have just been read, and what share of the whole, from 0 to 1, is done. */
  advance: (samples: number, share: number) => void;
}

const SENSORS_PER_PAGE = 10_000;
const HISTORIES_PER_PAGE = 1000;

/**
 * Returns the sensors that are named, in the order given, and then the others that match, in order of name. With
 * neither names nor a pattern, it returns every sensor. It throws for a name that is unknown, and if a pattern leaves
 * it with none.
 */
export async function chooseSensors(db: Database, names: string[] = [], match?: string): Promise<SensorRow[]> {
  const normalised = names.map(normaliseName);
  const found = await findSensors(db, normalised);
  const named = [...new Set(normalised)].map((name) => {
    if (found.has(name)) return found.get(name)!;
    throw new SkylogError('unknown_sensor', `There is no sensor ${quote(name)}; --match takes a part of a name`);
  });
  if (names.length > 0 && match === undefined) return named;

  const matches = matcherFor(match ?? '');
  const matching: SensorRow[] = [];
  for await (const page of allSensors(db, SENSORS_PER_PAGE)) {
    matching.push(...page.filter(({ name }) => !found.has(name) && matches(name)));
  }
  if (match !== undefined && named.length + matching.length === 0) {
    throw new SkylogError('unknown_sensor', `No sensor matches ${quote(match)}`);
  }
  matching.sort((a, b) => (a.name < b.name ? -1 : 1));
  return named.concat(matching);
}

/** Yields the bytes of an export, reading only as they are taken, so that memory does not grow with its size. */
export async function* exportBytes(archive: Archive, job: Export): AsyncGenerator<Buffer, void> {
  const { sensors, patterns = [], range, format, resampling, includeBad = false, advance } = job;
  const series = await selectFields(new InventoryReader(archive), sensors, { patterns, range }, {});
  if (resampling) {
    yield* wideCsv(archive, series, range, resampling, advance);
    return;
  }
  if (patterns.length > 0) {
    // The file's metadata may give the start of the range, and JSON has no infinity.
    const request = { range: storable(range), includeBad };
    yield* fieldTable(archive, series, request, format === 'parquet' ? format : 'csv', advance);
    return;
  }
  const chunks = readWithProgress(archive, job);
  if (format === 'parquet') {
    const { parquetOf } = await import('./parquet.ts');
    yield* parquetOf(chunks);
    return;
  }
  if (format === 'ndjson') yield* describingLines(archive.db, sensors);
  yield* formatSamples(chunks, format, 'literal');
}

/** Yields a line for each sensor that has a component or attributes, from which an import restores them. */
async function* describingLines(db: Database, sensors: SensorRow[]): AsyncGenerator<Buffer> {
  for (let from = 0; from < sensors.length; from += HISTORIES_PER_PAGE) {
    const page = sensors.slice(from, from + HISTORIES_PER_PAGE);
    const ids = page.map(({ id }) => id);
    const histories = await readHistories(db, ids);
    const lines = page
      .filter(({ id, component }) => component !== null || histories.has(id))
      .map(({ id, name, component }) => describingLine({ name, component, changes: histories.get(id) ?? [] }));
    yield Buffer.from(lines.join(''));
  }
}

/** Each sensor counts for an equal share of the progress. Within a sensor, the share goes by time. */
async function* readWithProgress(archive: Archive, { sensors, range, advance }: Export): AsyncGenerator<NamedSamples> {
  const ids = sensors.map(({ id }) => id);
  const spans = await readSpans(archive.db, ids);
  let sensorsDone = 0;
  for await (const chunk of readSamples(archive, sensors, range)) {
    const { sensor, samples } = chunk;
    while (sensors[sensorsDone] !== sensor) sensorsDone++;
    const { first = 0, last } = spans.get(sensor.id) ?? {};
    const span = { start: Math.max(first, range.start), end: Math.min(last ?? 0, range.end) };
    advance(samples.length, (sensorsDone + shareBefore(samples.time[0], span)) / sensors.length);
    yield chunk;
  }
}
