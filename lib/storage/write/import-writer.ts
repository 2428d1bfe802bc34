import type { ManifestAttributes } from '../../core/format/manifest.ts';
import { type Sample, type Samples, SamplesBuilder } from '../../core/samples/samples.ts';
import { systemClock } from '../../core/time/time.ts';
import { writeHistories } from '../attributes/history.ts';
import { packSamples } from '../catalog/pack.ts';
import { insertPack } from '../catalog/packs.ts';
import { ensureSensors, type Sensor, widenSpans } from '../catalog/sensors.ts';
import type { Database } from '../postgres/database.ts';
import { noteRewrite } from '../read/commits.ts';
import { tooManySensors } from './incoming.ts';

const BATCH_WEIGHT = 32 * 1024 * 1024;
const SAMPLE_WEIGHT = 25;
const SENSOR_WEIGHT = 1000;

/** Writes samples straight into sealed frames, skipping the buffer. Each batch is one commit; a repeat adds only duplicates. */
export class ImportWriter {
  /** Every day that has been written to. */
  readonly days = new Set<number>();
  private batch = new Map<string, SamplesBuilder>();
  private readonly described: ManifestAttributes[] = [];
  private weight = 0;

  constructor(private readonly db: Database) {}

  /** `name` is already normalised. Returns whether it is the first sample of that sensor in this batch. */
  add(name: string, sample: Sample): boolean {
    const builder = this.builderOf(name);
    builder.push(sample);
    this.weight += SAMPLE_WEIGHT + sample.text.length + sample.rest.length;
    return builder.length === 1;
  }

  /** The same for samples that have only a time, a shape and a number. */
  addAll(name: string, samples: Samples): void {
    this.builderOf(name).pushNumbers(samples);
    this.weight += SAMPLE_WEIGHT * samples.length;
  }

  private builderOf(name: string): SamplesBuilder {
    let builder = this.batch.get(name);
    if (!builder) {
      this.batch.set(name, (builder = new SamplesBuilder()));
      this.weight += SENSOR_WEIGHT;
    }
    return builder;
  }

  describe(sensor: ManifestAttributes): void {
    this.described.push(sensor);
    this.weight += SENSOR_WEIGHT + sensor[2].reduce((sum, [, patch]) => sum + patch.length, 0);
  }

  get full(): boolean {
    return this.weight >= BATCH_WEIGHT;
  }

  async flush(): Promise<void> {
    const { batch, db } = this;
    [this.batch, this.weight] = [new Map<string, SamplesBuilder>(), 0];
    const sensors = await ensureSensors(db, new Map([...batch.keys()].map((name) => [name, null])));
    await writeHistories(db, this.described.splice(0));
    if (batch.size === 0) return;
    const packs = await packSamples(
      [...batch].map(([name, builder]): [Sensor, Samples] => {
        if (!sensors.has(name)) throw tooManySensors(name);
        return [sensors.get(name)!, builder.finish()];
      }),
    );
    const entries = packs.flatMap((pack) => pack.entries);
    await db.transaction(async (tx) => {
      for (const pack of packs) await insertPack(tx, pack);
      await noteRewrite(tx, entries);
      await widenSpans(tx, entries, systemClock());
    });
    for (const { day } of packs) this.days.add(day);
  }
}
