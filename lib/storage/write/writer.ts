import { LIMITS } from '../../core/documents/limits.ts';
import { codeOf } from '../../core/errors.ts';
import { ByteWriter } from '../../core/json/writer.ts';
import { type Clock, systemClock } from '../../core/time/time.ts';
import { NO_PARTITION, prepareBuffer } from '../buffer/chunks.ts';
import { ensureSensors, idGeneration, type Span, widenSpans } from '../catalog/sensors.ts';
import type { Database } from '../postgres/database.ts';
import { type KnownSensor, SampleBatch } from './batch.ts';
import { copyToBuffer } from './copy.ts';
import { type Incoming, tooManySensors, type WriteResult } from './incoming.ts';
import { insertRejects, type RejectList } from './rejects.ts';

const MOST_REMEMBERED = 1_000_000;
/** With many sensors each one's span is written less often, to keep to about this many rows a second. */
const SPANS_A_SECOND = 1000;
const SPARE = { batches: 3, bytes: 4 * 1024 * 1024 };

class StaleIds extends Error {}

/** The one way that samples enter the buffer, from the bus and over HTTP. */
export class SampleWriter {
  private known = new Map<string, KnownSensor>();
  /** The ids that we remember are of this generation of the database. */
  private generation = '';
  /** Memory of committed batches. Fresh megabytes for each would keep the garbage collector busy. */
  private readonly spare: ByteWriter[] = [];
  private readonly generations = new WeakMap<SampleBatch, string>();

  constructor(
    private readonly db: Database,
    private readonly clock: Clock = systemClock,
  ) {}

  write(messages: Incoming[]): Promise<WriteResult> {
    const batch = this.begin();
    for (const message of messages) batch.add(message);
    return this.commit(batch);
  }

  /** A batch of this one message, which is not copied. Its bytes belong to the batch from now on, and may be changed. */
  beginInPlace(message: Incoming): SampleBatch {
    const batch = this.begin();
    batch.adopt(message);
    return batch;
  }

  begin(): SampleBatch {
    if (this.known.size > MOST_REMEMBERED) this.known = new Map();
    const { known } = this;
    const batch = new SampleBatch(
      (name) => {
        let sensor = known.get(name);
        if (!sensor)
          known.set(name, (sensor = { id: 0, name, hasComponent: false, noted: -Infinity, next: undefined }));
        return sensor;
      },
      this.spare.pop() ?? new ByteWriter(64 * 1024),
    );
    this.generations.set(batch, this.generation);
    return batch;
  }

  /** Returns once the good documents and the rejects are committed. Safe to repeat after a failure. */
  async commit(batch: SampleBatch): Promise<WriteResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        const result = await this.commitOnce(batch);
        this.reuse(batch.copies);
        return result;
      } catch (error) {
        if (attempt === 5) throw error;
        if (codeOf(error) === NO_PARTITION) await prepareBuffer(this.db);
        else if (!(error instanceof StaleIds)) throw error;
      }
    }
  }

  private reuse(memory: ByteWriter): void {
    if (memory.length > SPARE.bytes || this.spare.length >= SPARE.batches) return;
    memory.length = 0;
    this.spare.push(memory);
  }

  private async commitOnce(batch: SampleBatch): Promise<WriteResult> {
    const generation = (this.generation ||= await idGeneration(this.db));
    const ids = await this.identify(batch, this.generations.get(batch) !== generation);
    const rejects = withSensorsTooMany(batch, ids);
    const now = this.clock();
    const spans = dueSpans(batch, ids, now, this.known.size);

    // A crash before this commit leaves nothing but, perhaps, sensors without samples.
    await this.db.transaction(async (tx) => {
      const current = await idGeneration(tx);
      if (current !== generation) {
        [this.generation, this.known] = [current, new Map<string, KnownSensor>()];
        throw new StaleIds('The database changed while samples were being written');
      }
      await copyToBuffer(this.db, tx, batch, ids);
      await insertRejects(tx, rejects);
      await widenSpans(tx, [...spans.values()], now);
    });
    for (const sensor of spans.keys()) sensor.noted = now;
    return { accepted: ids.length - (rejects.total - batch.rejects.total), rejects };
  }

  /** The sensor id of each line; 0 for a sensor beyond the limit. If the batch is `stale`, no remembered id is trusted. */
  private async identify({ sensors, unsettled }: SampleBatch, stale: boolean): Promise<Int32Array> {
    const asked = stale ? new Set(sensors) : new Set(unsettled.keys());
    if (asked.size > 0) {
      const wanted = new Map([...asked].map((sensor) => [sensor.name, unsettled.get(sensor)?.component ?? null]));
      const rows = await ensureSensors(this.db, wanted);
      for (const sensor of asked) {
        const row = rows.get(sensor.name);
        [sensor.id, sensor.hasComponent] = [row?.id ?? 0, row ? row.component !== null : false];
      }
    }
    const ids = new Int32Array(sensors.length);
    for (let line = 0; line < ids.length; line++) ids[line] = sensors[line].id;
    return ids;
  }
}

function withSensorsTooMany(batch: SampleBatch, ids: Int32Array): RejectList {
  if (!ids.includes(0)) return batch.rejects;
  const [rejects, text] = [batch.rejects.copy(), batch.text];
  batch.sensors.forEach((sensor, line) => {
    if (ids[line] !== 0) return;
    const bytes = text.subarray(batch.starts[line], batch.ends[line]);
    rejects.add(tooManySensors(sensor.name), {
      index: batch.indexes[line],
      source: batch.unsettled.get(sensor)?.source ?? '',
      bytes,
    });
  });
  return rejects;
}

function dueSpans(
  { sensors, times }: SampleBatch,
  ids: Int32Array,
  now: number,
  remembered: number,
): Map<KnownSensor, Span> {
  const pause = Math.floor(remembered / SPANS_A_SECOND);
  const horizon = now + LIMITS.clockSkew;
  const spans = new Map<KnownSensor, Span>();
  for (let line = 0; line < ids.length; line++) {
    const sensor = sensors[line];
    const time = times[line];
    if (ids[line] === 0 || Math.abs(now - sensor.noted) < pause) continue;
    const span = spans.get(sensor);
    if (!span) spans.set(sensor, { sensorId: ids[line], first: time, last: time });
    else {
      span.first = Math.min(span.first, time);
      if (span.last > horizon || (time > span.last && time <= horizon)) span.last = time;
    }
  }
  return spans;
}
