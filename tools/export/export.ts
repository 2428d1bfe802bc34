import { normaliseName } from '../../lib/core/documents/names.ts';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { quote, SkylogError } from '../../lib/core/errors.ts';
import { formatSamples, type NamedSamples } from '../../lib/core/samples/output-formats.ts';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { readHistories } from '../../lib/storage/attributes/history.ts';
import { allSensors, findSensors, readSpans, type SensorRow } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import type { Database } from '../../lib/storage/postgres/database.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { describingLine } from '../import/described.ts';
import { type Resampling, wideCsv } from './wide.ts';

export interface Export {
  sensors: SensorRow[];
  range: TimeRange;
  format: 'ndjson' | 'csv' | 'parquet';
  /** Makes CSV wide. */
  resampling?: Resampling;
  /** With the samples just read, and the share of the whole that is done. */
  advance: (samples: number, share: number) => void;
}

/** Those named, as they were given, and then those that match, by name. With neither, all. */
export async function chooseSensors(db: Database, names: string[] = [], match?: string): Promise<SensorRow[]> {
  const found = await findSensors(db, names.map(normaliseName));
  const named = [...new Set(names.map(normaliseName))].map((name) => {
    if (found.has(name)) return found.get(name)!;
    throw new SkylogError('unknown_sensor', `There is no sensor ${quote(name)}; --match takes a part of a name`);
  });
  if (names.length > 0 && match === undefined) return named;
  const [matches, matching] = [matcherFor(match ?? ''), [] as SensorRow[]];
  for await (const page of allSensors(db, 10_000))
    matching.push(...page.filter(({ name }) => !found.has(name) && matches(name)));
  if (match !== undefined && named.length + matching.length === 0)
    throw new SkylogError('unknown_sensor', `No sensor matches ${quote(match)}`);
  return named.concat(matching.sort((a, b) => (a.name < b.name ? -1 : 1)));
}

/** The bytes of an export. Memory does not grow with its size. */
export async function* exportBytes(archive: Archive, job: Export): AsyncGenerator<Buffer, void> {
  const { sensors, range, format, resampling, advance } = job;
  if (resampling) return yield* wideCsv(archive, sensors, range, resampling, advance);
  const chunks = withProgress(archive, job);
  if (format === 'parquet') return yield* (await import('./parquet.ts')).parquetOf(chunks);
  if (format === 'ndjson') yield* describingLines(archive.db, sensors);
  yield* formatSamples(chunks, format, 'literal');
}

async function* describingLines(db: Database, sensors: SensorRow[]): AsyncGenerator<Buffer> {
  for (let from = 0; from < sensors.length; from += 1000) {
    const page = sensors.slice(from, from + 1000);
    const histories = await readHistories(
      db,
      page.map(({ id }) => id),
    );
    const lines = page
      .filter(({ id, component }) => component !== null || histories.has(id))
      .map(({ id, name, component }) =>
        describingLine([name, component, (histories.get(id) ?? []).map(({ since, patch }) => [since, patch])]),
      );
    yield Buffer.from(lines.join(''));
  }
}

async function* withProgress(archive: Archive, { sensors, range, advance }: Export): AsyncGenerator<NamedSamples> {
  const spans = await readSpans(
    archive.db,
    sensors.map(({ id }) => id),
  );
  let place = 0;
  for await (const chunk of readSamples(archive, sensors, range)) {
    const { sensor, samples } = chunk;
    while (sensors[place] !== sensor) place++;
    const { first = 0, last } = spans.get(sensor.id) ?? {};
    const [start, end] = [Math.max(first, range.start), Math.min(last ?? 0, range.end)];
    const reached = Math.min(1, Math.max(0, (samples.time[0] - start) / (end - start))) || 0;
    advance(samples.length, (place + reached) / sensors.length);
    yield chunk;
  }
}
