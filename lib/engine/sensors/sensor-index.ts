import { setImmediate as nextTurn } from 'node:timers/promises';
import { shareRuns } from '../../core/async/shared-run.ts';
import { stringField } from '../../core/documents/attributes.ts';
import { normaliseName, sensorPath } from '../../core/documents/names.ts';
import { quote, SkylogError } from '../../core/errors.ts';
import { type Members, parseMembers } from '../../core/json/cursor.ts';
import { spellNonFinite } from '../../core/json/numbers.ts';
import { idGeneration, RESTORING, type SensorRecord, sensorsChangedSince } from '../../storage/catalog/sensors.ts';
import type { Sql } from '../../storage/postgres/database.ts';

export interface IndexedSensor extends SensorRecord {
  /** Its place in the dotted hierarchy. */
  path: string;
  type: string | undefined;
  /** Names that it has had before. */
  aliases: readonly string[];
  /** Its names and description in lower case, for searching by words. */
  words: string;
}

const ROWS_AT_ONCE = 5000;
const NO_ALIASES: readonly string[] = [];
const TURN_MILLISECONDS = 20;

class Contents {
  readonly byName = new Map<string, IndexedSensor>();
  readonly byAlias = new Map<string, IndexedSensor>();
  readonly byId: (IndexedSensor | undefined)[] = [];
  /** Replaced, never changed, so that a scan may pause. */
  ordered: Record<'name' | 'path', IndexedSensor[]> = { name: [], path: [] };
  readonly unordered = new Set<'name' | 'path'>();
  added: Record<'name' | 'path', IndexedSensor[]> = { name: [], path: [] };
  revision = 0;

  constructor(readonly generation: string) {}

  enter(row: SensorRecord): void {
    const known = this.byId[row.id];
    for (const alias of known?.aliases ?? []) if (this.byAlias.get(alias) === known) this.byAlias.delete(alias);
    const sensor = known ? Object.assign(known, indexed(row)) : indexed(row);
    for (const alias of sensor.aliases) this.byAlias.set(alias, sensor);
    this.revision = row.revision;
    this.unordered.add('path');
    if (known) return;
    this.byName.set(row.name, sensor);
    this.byId[row.id] = sensor;
    this.added.name.push(sensor);
    this.added.path.push(sensor);
    this.unordered.add('name');
  }
}

function indexed({ id, name, component, attributes, revision }: SensorRecord): IndexedSensor {
  const fields = parseMembers(attributes);
  const path = sensorPath(name, component, stringField(fields, 'katcp_name'));
  const aliases = aliasesIn(fields);
  const words = [name, ...aliases, stringField(fields, 'description') ?? ''].join(' ').toLowerCase();
  return { id, name, component, attributes, revision, path, type: stringField(fields, 'type'), aliases, words };
}

function aliasesIn(fields: Members): readonly string[] {
  if (!fields.has('aliases')) return NO_ALIASES;
  const listed = [JSON.parse(spellNonFinite(fields.get('aliases')!, 'null')) as unknown].flat();
  return listed.filter((alias) => typeof alias === 'string').map(normaliseName);
}

/** Every sensor, in memory, so that no search touches Postgres' tables or any sample. */
export class SensorIndex {
  private contents = new Contents('');

  /** `onReset` is called when ids may have come to mean other sensors. */
  constructor(
    private readonly sql: Sql,
    private readonly onReset: () => void,
  ) {}

  /** Catches up with everything committed so far. */
  readonly refresh = shareRuns(async (): Promise<void> => {
    const generation = await idGeneration(this.sql);
    if (generation.endsWith(RESTORING))
      throw new SkylogError(
        'unavailable',
        'The catalog is being rebuilt; if `skylog restore` was broken off, run it again',
      );
    // A new index is filled apart, so that no request sees half of it.
    const contents = generation === this.contents.generation ? this.contents : new Contents(generation);
    for (let more = true; more;) {
      const rows = await sensorsChangedSince(this.sql, contents.revision, ROWS_AT_ONCE);
      for (const row of rows) contents.enter(row);
      more = rows.length === ROWS_AT_ONCE;
    }
    if (contents !== this.contents) this.onReset();
    this.contents = contents;
  });

  /** Changes whenever any sensor does. */
  get version(): string {
    return `${this.contents.generation} ${this.contents.revision}`;
  }

  all(by: 'name' | 'path' = 'name'): readonly IndexedSensor[] {
    const { ordered, unordered, added } = this.contents;
    if (unordered.delete(by)) {
      ordered[by] = ordered[by]
        .concat(added[by].splice(0))
        .sort((a, b) => (a[by] === b[by] ? a.id - b.id : a[by] < b[by] ? -1 : 1));
    }
    return ordered[by];
  }

  /** The place in `all(by)` of the first sensor at or after `key`. */
  placeOf(key: string, by: 'name' | 'path' = 'name'): number {
    const sensors = this.all(by);
    let [low, high] = [0, sensors.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (sensors[middle][by] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The first `limit` sensors that pass a test, in order of name, from the place `from`. A long scan takes turns. */
  async scan(
    test: (sensor: IndexedSensor) => boolean,
    { from = 0, limit = Infinity, signal }: { from?: number; limit?: number; signal?: AbortSignal } = {},
  ): Promise<IndexedSensor[]> {
    const sensors = this.all();
    const found: IndexedSensor[] = [];
    for (let at = from, turn = performance.now(); at < sensors.length && found.length < limit; at++) {
      if (test(sensors[at])) found.push(sensors[at]);
      if (at % 256 > 0 || performance.now() - turn < TURN_MILLISECONDS) continue;
      turn = await nextTurn().then(() => performance.now());
      signal?.throwIfAborted();
    }
    return found;
  }

  byId(id: number): IndexedSensor | undefined {
    return this.contents.byId[id];
  }

  /** The sensor that now has this name as an alias. */
  renamedTo(name: string): IndexedSensor | undefined {
    return this.contents.byAlias.get(name);
  }

  /** By its name or, if none has that, by an alias. */
  find(name: string): IndexedSensor | undefined {
    return this.contents.byName.get(normaliseName(name)) ?? this.renamedTo(normaliseName(name));
  }

  get(name: string): IndexedSensor {
    const sensor = this.find(name);
    if (sensor) return sensor;
    const wanted = normaliseName(name).toLowerCase();
    const letters = wanted.replaceAll('_', '');
    const near = this.all()
      .filter((other) => other.words.includes(wanted) || other.name.toLowerCase().replaceAll('_', '') === letters)
      .slice(0, 3);
    const hint = near.length
      ? `did you mean ${near.map((other) => other.name).join(' or ')}?`
      : 'GET /api/v1/sensors lists them';
    throw new SkylogError('unknown_sensor', `There is no sensor ${quote(name)}; ${hint}`);
  }
}
