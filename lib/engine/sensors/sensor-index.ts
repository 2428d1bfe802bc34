/** Holds every sensor's name and attributes in memory, so that no search touches Postgres' tables or any sample. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { shareRuns } from '../../core/async/shared-run.ts';
import { stringField } from '../../core/documents/attributes.ts';
import { normaliseName, sensorPath } from '../../core/documents/names.ts';
import { quote, SkylogError } from '../../core/errors.ts';
import { type Members, parseMembers } from '../../core/json/cursor.ts';
import { spellNonFinite } from '../../core/json/numbers.ts';
import { RESTORING, type SensorRecord, sensorsChangedSince, sensorsVersion } from '../../storage/catalog/sensors.ts';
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

type Order = 'name' | 'path';

const ROWS_AT_ONCE = 5000;
const NO_ALIASES: readonly string[] = [];
/** A scan gives other requests a turn after so many milliseconds. It looks at the time once in so many sensors. */
const TURN = { milliseconds: 20, sensors: 256 };
const MOST_SUGGESTIONS = 3;

/** The sensors of one generation of ids. */
class Contents {
  readonly byName = new Map<string, IndexedSensor>();
  readonly byAlias = new Map<string, IndexedSensor>();
  readonly byId: (IndexedSensor | undefined)[] = [];
  /** The revision of the last row that was entered. */
  revision = 0;
  /** These lists are replaced and never changed, so that a scan may pause. */
  private readonly sorted: Record<Order, IndexedSensor[]> = { name: [], path: [] };
  /** Sorting waits until a list is asked for. Until then, these say which lists are stale, and what they lack. */
  private readonly stale = new Set<Order>();
  private readonly added: Record<Order, IndexedSensor[]> = { name: [], path: [] };

  constructor(readonly generation: string) {}

  /** Adds a sensor or, if it is known, changes its object in place. */
  enter(row: SensorRecord): void {
    const known = this.byId[row.id];
    for (const alias of known?.aliases ?? []) {
      if (this.byAlias.get(alias) === known) this.byAlias.delete(alias);
    }
    const sensor = known ? Object.assign(known, indexed(row)) : indexed(row);
    for (const alias of sensor.aliases) this.byAlias.set(alias, sensor);
    this.revision = row.revision;
    // A sensor's path can change with its attributes, but its name cannot.
    this.stale.add('path');
    if (known) return;
    this.byName.set(row.name, sensor);
    this.byId[row.id] = sensor;
    this.added.name.push(sensor);
    this.added.path.push(sensor);
    this.stale.add('name');
  }

  inOrderOf(by: Order): readonly IndexedSensor[] {
    if (this.stale.has(by)) {
      const all = this.sorted[by].concat(this.added[by]);
      this.sorted[by] = all.sort((a, b) => {
        if (a[by] === b[by]) return a.id - b.id;
        return a[by] < b[by] ? -1 : 1;
      });
      this.added[by] = [];
      this.stale.delete(by);
    }
    return this.sorted[by];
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
  const json = spellNonFinite(fields.get('aliases')!, 'null');
  // The attribute may be a list or a single name.
  const listed = [JSON.parse(json) as unknown].flat();
  return listed.filter((alias) => typeof alias === 'string').map(normaliseName);
}

/** The index is as old as its last `refresh`, so a request should await one before it looks for sensors. */
export class SensorIndex {
  private contents = new Contents('');

  /** `onReset` is called when ids may have come to mean other sensors. */
  constructor(
    private readonly sql: Sql,
    private readonly onReset: () => void,
  ) {}

  /** Catches up with everything committed so far. It throws `unavailable` while the catalog is being restored. */
  readonly refresh = shareRuns(async (): Promise<void> => {
    const { generation, revision } = await sensorsVersion(this.sql);
    if (generation.endsWith(RESTORING)) {
      const message = 'The catalog is being rebuilt; if `skylog restore` was broken off, run it again';
      throw new SkylogError('unavailable', message);
    }
    if (generation === this.contents.generation && revision === this.contents.revision) return;
    // A new index is filled apart, so that no request sees half of it.
    const contents = generation === this.contents.generation ? this.contents : new Contents(generation);
    let rows: SensorRecord[];
    do {
      rows = await sensorsChangedSince(this.sql, contents.revision, ROWS_AT_ONCE);
      for (const row of rows) contents.enter(row);
    } while (rows.length === ROWS_AT_ONCE);
    if (contents !== this.contents) this.onReset();
    this.contents = contents;
  });

  /** A text that changes whenever any sensor does. */
  get version(): string {
    return `${this.contents.generation} ${this.contents.revision}`;
  }

  /** Every sensor, in order. A later refresh neither adds to the list that is returned nor reorders it. */
  all(by: Order = 'name'): readonly IndexedSensor[] {
    return this.contents.inOrderOf(by);
  }

  /** The place in `all(by)` of the first sensor at or after `key`. */
  placeOf(key: string, by: Order = 'name'): number {
    const sensors = this.all(by);
    let low = 0;
    let high = sensors.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (sensors[middle][by] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /**
   * The first `limit` sensors that pass a test, in order of name, from the place `from`. A long scan pauses to give
   * other requests a turn, and throws then if `signal` has aborted.
   */
  async scan(
    test: (sensor: IndexedSensor) => boolean,
    { from = 0, limit = Infinity, signal }: { from?: number; limit?: number; signal?: AbortSignal } = {},
  ): Promise<IndexedSensor[]> {
    const sensors = this.all();
    const found: IndexedSensor[] = [];
    let turnBegan = performance.now();
    for (let at = from; at < sensors.length && found.length < limit; at++) {
      if (test(sensors[at])) found.push(sensors[at]);
      if (at % TURN.sensors > 0 || performance.now() - turnBegan < TURN.milliseconds) continue;
      await nextTurn();
      turnBegan = performance.now();
      signal?.throwIfAborted();
    }
    return found;
  }

  byId(id: number): IndexedSensor | undefined {
    return this.contents.byId[id];
  }

  /** The sensor that has this name as an alias, if any has. */
  renamedTo(name: string): IndexedSensor | undefined {
    return this.contents.byAlias.get(name);
  }

  /** Finds a sensor by its name or, if none has that, by an alias. The name need not be normalised. */
  find(name: string): IndexedSensor | undefined {
    const normalised = normaliseName(name);
    return this.contents.byName.get(normalised) ?? this.renamedTo(normalised);
  }

  /** Does what `find` does, but throws `unknown_sensor` if there is no such sensor. */
  get(name: string): IndexedSensor {
    const sensor = this.find(name);
    if (sensor) return sensor;
    const similar = this.namesLike(name);
    const hint = similar.length > 0 ? `did you mean ${similar.join(' or ')}?` : 'GET /api/v1/sensors lists them';
    throw new SkylogError('unknown_sensor', `There is no sensor ${quote(name)}; ${hint}`);
  }

  private namesLike(name: string): string[] {
    const wanted = normaliseName(name).toLowerCase();
    const letters = wanted.replaceAll('_', '');
    return this.all()
      .filter((other) => other.words.includes(wanted) || other.name.toLowerCase().replaceAll('_', '') === letters)
      .slice(0, MOST_SUGGESTIONS)
      .map((other) => other.name);
  }
}
