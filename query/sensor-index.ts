import { quote, SkylogError } from '../core/errors.ts';
import { normaliseName } from '../core/names.ts';
import type { Sql } from '../storage/database.ts';
import { idGeneration, type SensorRecord, sensorsChangedSince } from '../storage/sensors.ts';
import { compilePattern } from './pattern.ts';
import { shareRuns } from './shared-run.ts';

const ROWS_AT_ONCE = 20_000;

/** Every sensor, in memory, so that no search touches Postgres' tables or any sample. */
export class SensorIndex {
  private byName = new Map<string, SensorRecord>();
  private ordered: SensorRecord[] = [];
  private unordered = false;
  private revision = 0;
  private generation = '';

  constructor(private readonly sql: Sql) {}

  /** Catches up with everything committed so far. */
  readonly refresh = shareRuns(async (): Promise<void> => {
    const generation = await idGeneration(this.sql);
    const stale = generation !== this.generation;
    const changed: SensorRecord[] = [];
    for (let more = true; more;) {
      const rows = await sensorsChangedSince(
        this.sql,
        changed.at(-1)?.revision ?? (stale ? 0 : this.revision),
        ROWS_AT_ONCE,
      );
      for (const row of rows) changed.push(row);
      more = rows.length === ROWS_AT_ONCE;
    }
    // All at once, so that no request sees half an index.
    if (stale)
      [this.byName, this.ordered, this.revision, this.generation] = [
        new Map<string, SensorRecord>(),
        [],
        0,
        generation,
      ];
    for (const row of changed) this.enter(row);
  });

  private enter(row: SensorRecord): void {
    const known = this.byName.get(row.name);
    this.revision = row.revision;
    if (known) return void Object.assign(known, row);
    this.byName.set(row.name, row);
    this.ordered.push(row);
    this.unordered = true;
  }

  /** In order of name. */
  all(): readonly SensorRecord[] {
    if (this.unordered) this.ordered.sort((a, b) => (a.name < b.name ? -1 : 1));
    this.unordered = false;
    return this.ordered;
  }

  find(name: string): SensorRecord | undefined {
    return this.byName.get(normaliseName(name));
  }

  get(name: string): SensorRecord {
    const sensor = this.find(name);
    if (sensor) return sensor;
    const wanted = normaliseName(name).toLowerCase();
    const near = this.all().filter((other) => other.name.toLowerCase().includes(wanted));
    const hint = near.length
      ? `did you mean ${near
          .slice(0, 3)
          .map((other) => other.name)
          .join(' or ')}?`
      : 'GET /api/v1/sensors lists them';
    throw new SkylogError('unknown_sensor', `There is no sensor ${quote(name)}; ${hint}`);
  }

  matching(regex: string): SensorRecord[] {
    const pattern = compilePattern(regex);
    return this.all().filter(({ name }) => pattern.test(name));
  }
}
