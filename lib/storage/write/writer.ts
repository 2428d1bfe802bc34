/**
 * The one way that samples enter the buffer, from the bus and over HTTP. A writer gives each document its sensor's id,
 * and commits a batch's documents, rejects and spans in one transaction.
 */

import { retry } from '../../core/async/retry.ts';
import { LIMITS } from '../../core/documents/limits.ts';
import { codeOf } from '../../core/errors.ts';
import { ByteWriter } from '../../core/json/writer.ts';
import { type Clock, systemClock } from '../../core/time/time.ts';
import { NO_PARTITION, prepareBuffer } from '../buffer/chunks.ts';
import { ensureSensors, idGeneration, type Span, StaleIds, widenSpans } from '../catalog/sensors.ts';
import type { Database } from '../postgres/database.ts';
import { type KnownSensor, SampleBatch } from './batch.ts';
import { copyToBuffer } from './copy.ts';
import { type Incoming, tooManySensors, type WriteResult } from './incoming.ts';
import { insertRejects, type RejectList } from './rejects.ts';

/** A writer that knows more sensors than this forgets them all, and looks them up again as they come. */
const MOST_REMEMBERED = 1_000_000;
/** With many sensors each one's span is written less often, to keep to about this many rows a second. */
const SPANS_A_SECOND = 1000;
/** The memory of so many committed batches is kept for reuse, if each is no larger than this. */
const SPARE = { batches: 3, bytes: 4 * 1024 * 1024 };
const NEW_BATCH_BYTES = 64 * 1024;
const COMMIT_ATTEMPTS = 5;

/** Makes batches and commits them. It remembers sensors' ids, so keep one writer for many writes. */
export class SampleWriter {
  private known = new Map<string, KnownSensor>();
  /** The generation of the database that the remembered ids belong to. See `idGeneration`. */
  private generation = '';
  /** The memory of committed batches. Fresh megabytes for each batch would keep the garbage collector busy. */
  private readonly spare: ByteWriter[] = [];
  /** The generation in which each batch was begun. */
  private readonly generations = new WeakMap<SampleBatch, string>();

  constructor(
    private readonly db: Database,
    private readonly clock: Clock = systemClock,
  ) {}

  /** Commits some messages as one batch. */
  write(messages: Incoming[]): Promise<WriteResult> {
    const batch = this.begin();
    for (const message of messages) batch.add(message);
    return this.commit(batch);
  }

  /**
   * Makes a batch of this one message without copying it. Its bytes then belong to the batch, which may change them.
   */
  beginInPlace(message: Incoming): SampleBatch {
    const batch = this.begin();
    batch.adopt(message);
    return batch;
  }

  /** Makes an empty batch, to be filled by the caller and then given to `commit`. */
  begin(): SampleBatch {
    if (this.known.size > MOST_REMEMBERED) this.known = new Map();
    const { known } = this;
    const memory = this.spare.pop() ?? new ByteWriter(NEW_BATCH_BYTES);
    const batch = new SampleBatch((name) => findOrAdd(known, name), memory);
    this.generations.set(batch, this.generation);
    return batch;
  }

  /**
   * Returns once the good documents and the rejects are committed. After a failure it is safe to commit the same batch
   * again. After a success the batch must not be used, because another takes over its memory.
   */
  async commit(batch: SampleBatch): Promise<WriteResult> {
    const result = await retry(() => this.commitOnce(batch), {
      attempts: COMMIT_ATTEMPTS,
      shouldRetry: (error) => error instanceof StaleIds || codeOf(error) === NO_PARTITION,
      beforeRetry: async (error) => {
        if (codeOf(error) === NO_PARTITION) await prepareBuffer(this.db);
      },
    });
    this.reuse(batch.copies);
    return result;
  }

  private reuse(memory: ByteWriter): void {
    if (memory.length > SPARE.bytes || this.spare.length >= SPARE.batches) return;
    memory.length = 0;
    this.spare.push(memory);
  }

  private async commitOnce(batch: SampleBatch): Promise<WriteResult> {
    this.generation ||= await idGeneration(this.db);
    const { generation } = this;
    const isStale = this.generations.get(batch) !== generation;
    const ids = await this.identify(batch, isStale);
    const rejects = allRejects(batch, ids);
    const now = this.clock();
    const spans = dueSpans(batch, ids, now, this.known.size);

    // A crash before this commit leaves nothing but, perhaps, sensors without samples.
    await this.db.transaction(async (tx) => {
      await copyToBuffer(this.db, tx, batch, ids);
      // The check comes after the write, whose lock keeps any sensor from being deleted until the commit.
      const current = await idGeneration(tx);
      if (current !== generation) {
        this.generation = current;
        this.known = new Map();
        throw new StaleIds();
      }
      await insertRejects(tx, rejects);
      await widenSpans(tx, [...spans.values()], now);
    });
    for (const sensor of spans.keys()) sensor.spanWritten = now;
    const beyondLimit = rejects.total - batch.rejects.total;
    return { accepted: ids.length - beyondLimit, rejects };
  }

  /**
   * Returns the sensor id of each good document, and creates the sensors that are new. The id is 0 for a sensor that
   * would pass `max-sensors`. If the batch is stale, no remembered id is trusted.
   */
  private async identify({ sensors, unsettled }: SampleBatch, isStale: boolean): Promise<Int32Array> {
    const toLookUp = isStale ? new Set(sensors) : new Set(unsettled.keys());
    if (toLookUp.size > 0) {
      const components = new Map(
        [...toLookUp].map((sensor) => [sensor.name, unsettled.get(sensor)?.component ?? null]),
      );
      const rows = await ensureSensors(this.db, components);
      for (const sensor of toLookUp) {
        const row = rows.get(sensor.name);
        sensor.id = row?.id ?? 0;
        sensor.hasComponent = row !== undefined && row.component !== null;
      }
    }
    const ids = new Int32Array(sensors.length);
    for (let line = 0; line < ids.length; line++) ids[line] = sensors[line].id;
    return ids;
  }
}

function findOrAdd(known: Map<string, KnownSensor>, name: string): KnownSensor {
  let sensor = known.get(name);
  if (!sensor) {
    sensor = { id: 0, name, hasComponent: false, spanWritten: -Infinity, next: undefined };
    known.set(name, sensor);
  }
  return sensor;
}

/**
 * The batch's own rejects, and one for each document whose sensor would pass `max-sensors`. The batch is left as it is,
 * since it may be committed again.
 */
function allRejects(batch: SampleBatch, ids: Int32Array): RejectList {
  if (!ids.includes(0)) return batch.rejects;
  const rejects = batch.rejects.copy();
  const { text } = batch;
  batch.sensors.forEach((sensor, line) => {
    if (ids[line] !== 0) return;
    rejects.add(tooManySensors(sensor.name), {
      index: batch.lines.index[line],
      source: batch.unsettled.get(sensor)?.source ?? '',
      bytes: text.subarray(batch.lines.start[line], batch.lines.end[line]),
    });
  });
  return rejects;
}

/** The first and last times in the batch of each sensor whose span has not been written lately. */
function dueSpans(
  { sensors, lines }: SampleBatch,
  ids: Int32Array,
  now: number,
  sensorCount: number,
): Map<KnownSensor, Span> {
  const secondsBetweenWrites = Math.floor(sensorCount / SPANS_A_SECOND);
  // A time beyond this is in the future. It gives way, as a sensor's last, to any time that is not.
  const horizon = now + LIMITS.clockSkew;
  const spans = new Map<KnownSensor, Span>();
  for (let line = 0; line < ids.length; line++) {
    const sensor = sensors[line];
    const time = lines.time[line];
    if (ids[line] === 0 || Math.abs(now - sensor.spanWritten) < secondsBetweenWrites) continue;
    const span = spans.get(sensor);
    if (span) {
      span.first = Math.min(span.first, time);
      if (span.last > horizon || (time > span.last && time <= horizon)) span.last = time;
    } else {
      spans.set(sensor, { sensorId: ids[line], first: time, last: time });
    }
  }
  return spans;
}
