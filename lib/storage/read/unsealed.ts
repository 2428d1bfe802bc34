/** Reads the samples that are still only in the buffer. Where there are many, Postgres picks out the wanted ones. */

import { DocumentReader, readDocuments } from '../../core/documents/document.ts';
import { JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { type Order, sortUnique } from '../../core/samples/merge.ts';
import { type Samples, SamplesBuilder, within } from '../../core/samples/samples.ts';
import { isWithin, justAfter, type TimeRange } from '../../core/time/time.ts';
import { type Sensor, shardOf } from '../catalog/sensors.ts';
import { type BinaryQuery, type BinaryRow, readIntArray } from '../postgres/binary.ts';
import type { Sql } from '../postgres/database.ts';

/** If the archiver has been down, there may be gigabytes unsealed. A plan takes this much and leaves the rest. */
const PLAN_BYTES = 16 * 1024 * 1024;

/** One sensor's documents, one a line. As a row each, they would take several times the memory. */
interface Lines {
  sensorId: number;
  count: number;
  documents: string;
}

/** The columns of `Lines`, for a query that groups by sensor. */
const BY_SENSOR = `"sensorId", count(*), string_agg(document, E'\\n') AS documents`;

/** The unsealed documents of sensors $2, in shards $1, from time $3 until $4. */
const LINES = `
  SELECT line.* FROM samples_buffer,
    LATERAL (SELECT unnest(sensor_ids) AS "sensorId", unnest(times) AS time,
                    string_to_table(documents, E'\\n') AS document) line
  WHERE NOT archived AND shard = ANY($1) AND last >= $3 AND first < $4
    AND (cardinality($2::int[]) > 64 OR sensor_ids && $2)
    AND "sensorId" = ANY($2) AND time >= $3 AND time < $4`;

/** The values of $1 to $4 in `LINES`. */
function linesParameters(sensors: Sensor[], { start, end }: TimeRange): unknown[] {
  const ids = sensors.map(({ id }) => id);
  return [[...new Set(ids.map(shardOf))], ids, start, end];
}

function parseLines(sensors: Sensor[], rows: Lines[]): Map<number, Samples> {
  const names = new Map(sensors.map(({ id, name }) => [id, name]));
  const parse = ({ sensorId, count, documents }: Lines): Samples =>
    sortUnique(names.get(sensorId)!, readDocuments(Buffer.from(documents), count));
  return new Map(rows.map((row) => [row.sensorId, parse(row)]));
}

/** Postgres takes several times as long over a document as the reader does, so up to this much is read unpicked. */
const WHOLE_ROWS = { bytes: 2 * 1024 * 1024, rows: 4096 };

/**
 * Gives each sensor's unsealed samples, sorted and without duplicates, by reading every row that may have one. It gives
 * undefined if those rows are too many.
 */
export function fewUnsealedQuery(sensors: Sensor[], range: TimeRange): BinaryQuery<Map<number, Samples> | undefined> {
  const shards = new Set(sensors.map(({ id }) => shardOf(id)));
  const select = `
    SELECT CASE WHEN fits THEN sensor_ids END, CASE WHEN fits THEN documents END FROM (
      SELECT *, sum(octet_length(documents)) OVER () < ${WHOLE_ROWS.bytes} AND count(*) OVER () < ${WHOLE_ROWS.rows} AS fits
      FROM (
        SELECT sensor_ids, documents FROM samples_buffer
        WHERE NOT archived AND shard = ANY('{${[...shards].join()}}')
          AND last >= '${range.start}'::float8 AND first < '${range.end}'::float8
        LIMIT ${WHOLE_ROWS.rows}
      ) touching
    ) measured`;
  const fits = ([sensorIds]: BinaryRow): boolean => sensorIds !== undefined;
  return { select, decode: (rows) => (rows.every(fits) ? pickFromRows(rows, sensors, range) : undefined) };
}

function pickFromRows(rows: BinaryRow[], sensors: Sensor[], range: TimeRange): Map<number, Samples> {
  const wanted = new Set(sensors.map(({ id }) => id));
  const builders = new Map<number, SamplesBuilder>();
  const reader = new DocumentReader();
  for (const [sensorIds, documents] of rows) {
    const cursor = new JsonCursor(documents!);
    for (const id of readIntArray(sensorIds!)) {
      if (!wanted.has(id)) {
        cursor.at = documents!.indexOf(NEWLINE, cursor.at + 1);
      } else if (isWithin(reader.read(cursor).time, range)) {
        if (!builders.has(id)) builders.set(id, new SamplesBuilder());
        builders.get(id)!.push(reader);
      }
    }
  }
  const having = sensors.filter(({ id }) => builders.has(id));
  return new Map(having.map(({ id, name }) => [id, sortUnique(name, builders.get(id)!.finish())]));
}

/**
 * Reads each sensor's unsealed samples, sorted and without duplicates, and returns them with the range that they cover.
 * If there are more than `budget` bytes of them, that is only the part of `range` that comes first in `order`.
 */
export async function findUnsealed(
  tx: Sql,
  sensors: Sensor[],
  range: TimeRange,
  order: Order,
  budget = PLAN_BYTES,
): Promise<{ range: TimeRange; samples: Map<number, Samples> }> {
  const lines = await tx.query<Lines & { first: number; last: number; full: boolean }>(
    `SELECT ${BY_SENSOR}, min(time) AS first, max(time) AS last, max(taken) >= $5 AS full FROM (
       SELECT *, sum(octet_length(document)) OVER (ORDER BY time ${order} ROWS UNBOUNDED PRECEDING) AS taken
       FROM (${LINES}) lines
     ) measured WHERE taken - octet_length(document) < $5 GROUP BY "sensorId"`,
    [...linesParameters(sensors, range), budget],
  );
  if (!lines.some(({ full }) => full)) return { range, samples: parseLines(sensors, lines) };

  // The budget ran out. More documents may share the last one's time, so that instant is left to the next plan.
  const first = Math.min(...lines.map((row) => row.first));
  const last = Math.max(...lines.map((row) => row.last));
  // One instant has filled the budget, so leaving it out would get nowhere.
  if (first === last) return findUnsealed(tx, sensors, range, order, budget * 2);
  const covered = order === 'asc' ? { ...range, end: last } : { ...range, start: justAfter(first) };
  const samples = new Map<number, Samples>();
  for (const [id, all] of parseLines(sensors, lines)) {
    const kept = within(all, covered);
    if (kept.length > 0) samples.set(id, kept);
  }
  return { range: covered, samples };
}

/** Reads, for each sensor, the unsealed samples that have the latest time in the range. */
export async function findLastUnsealed(tx: Sql, sensors: Sensor[], range: TimeRange): Promise<Map<number, Samples>> {
  const lines = await tx.query<Lines>(
    `WITH lines AS (${LINES})
     SELECT ${BY_SENSOR} FROM lines
     JOIN (SELECT "sensorId", max(time) AS time FROM lines GROUP BY 1) latest USING ("sensorId", time)
     GROUP BY "sensorId"`,
    linesParameters(sensors, range),
  );
  return parseLines(sensors, lines);
}
