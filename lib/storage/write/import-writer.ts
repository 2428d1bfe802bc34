/** The write path of imports, which encodes samples into sealed frames at once and skips the buffer. */

import { retry } from '../../core/async/retry.ts';
import type { SensorHistory } from '../../core/documents/attribute-history.ts';
import { type Sample, type Samples, SamplesBuilder } from '../../core/samples/samples.ts';
import { systemClock } from '../../core/time/time.ts';
import { writeHistories } from '../attributes/history.ts';
import { packSamples } from '../catalog/pack.ts';
import { insertPack } from '../catalog/packs.ts';
import { ensureSensors, idGeneration, type Sensor, StaleIds, widenSpans } from '../catalog/sensors.ts';
import { checkRolesReadFormat } from '../monitoring/older-roles.ts';
import type { Database } from '../postgres/database.ts';
import { noteRewrite } from '../read/commits.ts';
import { tooManySensors } from './incoming.ts';

// A weight is an estimate of memory, in bytes.
const BATCH_WEIGHT = 32 * 1024 * 1024;
const SAMPLE_WEIGHT = 25;
const SENSOR_WEIGHT = 1000;
const COMMIT_ATTEMPTS = 5;

/**
 * Gathers samples in memory until the caller flushes them. A batch's samples are committed together. It is safe to
 * write samples again, since that adds only duplicates.
 */
export class ImportWriter {
  /** Every day that has been written to. */
  readonly days = new Set<number>();
  private batch = new Map<string, SamplesBuilder>();
  private readonly histories: SensorHistory[] = [];
  private weight = 0;

  constructor(private readonly db: Database) {}

  /** Adds a sample, and returns whether it is its sensor's first in this batch. `name` must already be normalised. */
  add(name: string, sample: Sample): boolean {
    const builder = this.builderOf(name);
    builder.push(sample);
    this.weight += SAMPLE_WEIGHT + sample.text.length + sample.rest.length;
    return builder.length === 1;
  }

  /** Adds samples that have only a time, a shape and a number. `name` must already be normalised. */
  addAll(name: string, samples: Samples): void {
    this.builderOf(name).pushNumbers(samples);
    this.weight += SAMPLE_WEIGHT * samples.length;
  }

  private builderOf(name: string): SamplesBuilder {
    let builder = this.batch.get(name);
    if (!builder) {
      builder = new SamplesBuilder();
      this.batch.set(name, builder);
      this.weight += SENSOR_WEIGHT;
    }
    return builder;
  }

  /** Adds changes to a sensor's attribute history, which the next flush stores. */
  describe(history: SensorHistory): void {
    this.histories.push(history);
    this.weight += SENSOR_WEIGHT + history.changes.reduce((sum, { patch }) => sum + patch.length, 0);
  }

  /** Whether the batch has grown so large that the caller should flush it. */
  get full(): boolean {
    return this.weight >= BATCH_WEIGHT;
  }

  /**
   * Commits the batch and begins a new one. Sensors and attributes are committed first, so a crash may leave them
   * without their samples. It throws a Refusal if a sensor would pass `max-sensors`. A batch that fails is not kept.
   */
  async flush(): Promise<void> {
    const batch = new Map([...this.batch].map(([name, builder]) => [name, builder.finish()]));
    const histories = this.histories.splice(0);
    this.batch = new Map();
    this.weight = 0;

    const shouldRetry = (error: unknown): boolean => error instanceof StaleIds;
    await retry(() => this.commit(batch, histories), { attempts: COMMIT_ATTEMPTS, shouldRetry });
  }

  private async commit(batch: Map<string, Samples>, histories: SensorHistory[]): Promise<void> {
    const { db } = this;
    await checkRolesReadFormat(db);
    const generation = await idGeneration(db);
    const sensors = await ensureSensors(db, new Map([...batch.keys()].map((name) => [name, null])));
    await writeHistories(db, histories);
    if (batch.size === 0) return;

    const samplesBySensor = [...batch].map(([name, samples]): [Sensor, Samples] => {
      const sensor = sensors.get(name);
      if (!sensor) throw tooManySensors(name);
      return [sensor, samples];
    });
    const packs = await packSamples(samplesBySensor);
    const entries = packs.flatMap((pack) => pack.entries);
    await db.transaction(async (tx) => {
      for (const pack of packs) await insertPack(tx, pack);
      // The check comes after the write, whose lock keeps any sensor from being deleted until the commit.
      if ((await idGeneration(tx)) !== generation) throw new StaleIds();
      await noteRewrite(tx, entries);
      await widenSpans(tx, entries, systemClock());
    });
    for (const { day } of packs) this.days.add(day);
  }
}
