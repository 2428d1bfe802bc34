// The end of a sensor's attribute history, held in memory while a transaction changes it. A change reads and writes
// only what lies after its own time, so the usual one, which is the latest, costs the same however long the history is.

import { type DatedPatch, enterPatches, identityOf, mergeChanges } from '../../core/documents/attribute-history.ts';
import { applyChanges, type AttributeChange } from '../../core/documents/attributes.ts';
import { type ManifestAttributes, SHORT_HISTORY } from '../../core/format/manifest.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { groupBySensor } from '../catalog/frame-ref.ts';
import type { SensorRow } from '../catalog/sensors.ts';
import type { Sql } from '../postgres/database.ts';
import {
  countUpTo,
  findStored,
  readChanges,
  readStandings,
  readValuesBefore,
  type Standing,
  type StoredChange,
  writeChanges,
} from './rows.ts';

/** Patches for one sensor. With `isWhole`, they claim to be its whole history. */
export interface Arrival {
  sensor: SensorRow;
  patches: DatedPatch[];
  isWhole?: boolean;
}

export class Tail {
  /** The component that the sensor is to have. */
  component: string | null;
  private changes: AttributeChange[];
  private readonly original: Set<AttributeChange>;

  constructor(
    readonly sensor: SensorRow,
    private readonly standing: Standing,
    /** The rows from some place to the end. */
    private readonly stored: StoredChange[],
    /** Those of the arriving patches that the history lacks. */
    private readonly unknown: DatedPatch[],
  ) {
    this.component = sensor.component;
    this.changes = stored.map(({ since, confirmed, patch }) => ({ since, confirmed, patch }));
    this.original = new Set(this.changes);
  }

  /** The place of the first change that is held. */
  private get start(): number {
    return this.standing.length - this.stored.length;
  }

  /** The length of the whole history. */
  get length(): number {
    return this.start + this.changes.length;
  }

  /** Whether the history has grown or the sensor has moved to another component. */
  get hasNews(): boolean {
    return this.length > this.standing.length || this.component !== this.sensor.component;
  }

  /** The sensor's attributes after all its changes. Those that the tail does not mention are as they were. */
  get attributes(): string {
    return applyChanges(this.changes, this.standing.attributes);
  }

  /** Enters the arriving patches as a publisher's: one that changes nothing only confirms the change before it. */
  async enter(tx: Sql): Promise<void> {
    const earliest = earliestOf(this.unknown);
    const passed = keysOf(this.changes.filter(({ since }) => since <= earliest));
    const overwritten = keysOf(this.changes.filter(({ since }) => since > earliest));
    const before = parseMembers(this.standing.attributes);
    for (const key of overwritten) before.delete(key);
    if (overwritten.size > 0 && this.start > 0) {
      const wanted = [...keysOf(this.unknown)].filter((key) => overwritten.has(key) && !passed.has(key));
      for (const [key, text] of await readValuesBefore(tx, this.sensor.id, this.start, wanted)) before.set(key, text);
    }
    this.changes = enterPatches(this.changes, this.unknown, before);
  }

  /** Takes in the arriving patches as another copy's changes, which are all kept. */
  merge({ patches, isWhole }: Arrival): void {
    if (this.unknown.length > 0) this.changes = mergeChanges(this.changes, patches, !isWhole);
  }

  /** The rows to write. All that follow a new or moved change are among them, by which readers notice it. */
  rows(): Omit<StoredChange, 'xmin'>[] {
    let hasMoved = false;
    return this.changes.flatMap((change, i) => {
      const old = this.stored.at(i);
      hasMoved ||= old?.since !== change.since || old.patch !== change.patch;
      const isSame = !hasMoved && old?.confirmed === change.confirmed;
      return isSame ? [] : [{ ...change, sensorId: this.sensor.id, place: this.start + i }];
    });
  }

  /** The whole history as a manifest tells of it. The tail must have been read for a whole arrival, or be short. */
  whole(): ManifestAttributes {
    return [this.sensor.name, this.component, this.changes.map(({ since, patch }) => [since, patch])];
  }

  /** What a manifest has to tell of the news. */
  news(): ManifestAttributes {
    if (this.standing.length <= SHORT_HISTORY) return this.whole();
    // Release 1 puts what an entry lists before other changes of the same time, so those are listed again.
    const times = new Set(this.changes.filter((change) => !this.original.has(change)).map(({ since }) => since));
    const listed = this.changes.filter(({ since }) => times.has(since));
    return [this.sensor.name, this.component, listed.map(({ since, patch }) => [since, patch]), this.length];
  }
}

const earliestOf = (patches: DatedPatch[]): number =>
  patches.reduce((time, { since }) => Math.min(time, since), Infinity);

const keysOf = (patches: DatedPatch[]): Set<string> =>
  new Set(patches.flatMap(({ patch }) => [...parseMembers(patch).keys()]));

/**
 * For each arrival, in order, as much of its sensor's history as its patches can change. No sensor may come twice.
 * The caller holds the sensors' lock. `forMerge` is for `merge`, which must also see the changes that it lists again.
 */
export async function readTails(tx: Sql, arrivals: Arrival[], forMerge: boolean): Promise<Tail[]> {
  const standings = await readStandings(
    tx,
    arrivals.map(({ sensor }) => sensor.id),
  );
  const suspects = arrivals.flatMap(({ sensor, patches, isWhole }) => {
    const { length, latest } = standings.get(sensor.id)!;
    if (isWhole || length <= SHORT_HISTORY) return [];
    return patches.filter(({ since }) => since <= latest).map((patch) => ({ ...patch, sensorId: sensor.id }));
  });
  const repeats = groupBySensor(await findStored(tx, suspects));
  const unknowns = arrivals.map(({ sensor, patches }) => without(patches, repeats.get(sensor.id) ?? []));

  const lateTimes = new Map<number, number>();
  arrivals.forEach(({ sensor, isWhole }, i) => {
    const { length, latest } = standings.get(sensor.id)!;
    const earliest = earliestOf(unknowns[i]);
    if (!isWhole && length > SHORT_HISTORY && earliest < latest) lateTimes.set(sensor.id, earliest);
  });
  const latePlaces = await countUpTo(tx, lateTimes);

  const starts = new Map<number, number>();
  arrivals.forEach(({ sensor: { id }, isWhole }, i) => {
    const place = isWhole ? 0 : (latePlaces.get(id) ?? standings.get(id)!.length);
    const listedAgain = forMerge && unknowns[i].length > 0 ? (repeats.get(id) ?? []) : [];
    const start = listedAgain.reduce((least, repeat) => Math.min(least, repeat.place), place - SHORT_HISTORY);
    starts.set(id, Math.max(0, start));
  });
  const stored = await readChanges(tx, starts);
  return arrivals.map(({ sensor }, i) => {
    const rows = stored.get(sensor.id) ?? [];
    return new Tail(sensor, standings.get(sensor.id)!, rows, without(unknowns[i], rows));
  });
}

function without(patches: DatedPatch[], known: DatedPatch[]): DatedPatch[] {
  const identities = new Set(known.map(identityOf));
  return patches.filter((patch) => !identities.has(identityOf(patch)));
}

/** Stores the tails' changes, and the attributes and components of the sensors that have news. */
export async function writeTails(tx: Sql, tails: Tail[]): Promise<void> {
  await writeChanges(
    tx,
    tails.flatMap((tail) => tail.rows()),
  );
  const changed = tails.filter(({ hasNews }) => hasNews);
  if (changed.length === 0) return;
  await tx.query(
    `UPDATE sensors SET component = new.component, attributes = new.attributes, revision = DEFAULT
     FROM unnest($1::int[], $2::text[], $3::text[]) new (id, component, attributes) WHERE sensors.id = new.id`,
    [
      changed.map(({ sensor }) => sensor.id),
      changed.map(({ component }) => component),
      changed.map(({ attributes }) => attributes),
    ],
  );
}
