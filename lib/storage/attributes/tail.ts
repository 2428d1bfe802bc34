/**
 * Holds the end of a sensor's attribute history in memory while a transaction changes it. A change reads and writes
 * only what lies after its own time, so the usual one, which is the latest, costs the same however long the history is.
 */

import {
  type DatedPatch,
  enterPatches,
  identityOf,
  mergeChanges,
  type SensorHistory,
} from '../../core/documents/attribute-history.ts';
import { applyChanges, type AttributeChange } from '../../core/documents/attributes.ts';
import { SHORT_HISTORY } from '../../core/format/manifest.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { groupBySensor } from '../catalog/frame-ref.ts';
import type { SensorRow } from '../catalog/sensors.ts';
import type { Sql } from '../postgres/database.ts';
import {
  countUpTo,
  findStored,
  type HistoryState,
  readChanges,
  readHistoryStates,
  readValuesBefore,
  type StoredChange,
  writeChanges,
} from './rows.ts';

/** Patches for one sensor. With `isWhole`, they claim to be its whole history. */
export interface Arrival {
  sensor: SensorRow;
  patches: DatedPatch[];
  isWhole?: boolean;
}

/** The end of one history. Get it from `readTails`, call `enter` or `merge` once, and then give it to `writeTails`. */
export class Tail {
  /** The component that the sensor is to have. */
  component: string | null;
  private changes: AttributeChange[];
  private readonly originalChanges: Set<AttributeChange>;

  constructor(
    readonly sensor: SensorRow,
    /** The history as it was before this transaction. */
    private readonly original: HistoryState,
    /** Its rows from some place to the end. */
    private readonly stored: StoredChange[],
    /** Those of the arriving patches that the history lacks. */
    private readonly unknown: DatedPatch[],
  ) {
    this.component = sensor.component;
    this.changes = stored.map(({ since, confirmed, patch }) => ({ since, confirmed, patch }));
    this.originalChanges = new Set(this.changes);
  }

  /** The place of the first change that is held. */
  private get start(): number {
    return this.original.length - this.stored.length;
  }

  /** The length of the whole history. */
  get length(): number {
    return this.start + this.changes.length;
  }

  /** Whether the history has grown or the sensor has moved to another component. */
  get hasNews(): boolean {
    return this.length > this.original.length || this.component !== this.sensor.component;
  }

  /** The sensor's attributes after all its changes. Those that the tail does not mention are as they were. */
  get attributes(): string {
    return applyChanges(this.changes, this.original.attributes);
  }

  /** Enters the arriving patches as a publisher's: one that changes nothing only confirms the change before it. */
  async enter(tx: Sql): Promise<void> {
    const earliest = earliestOf(this.unknown);
    const keysSetEarlier = keysOf(this.changes.filter(({ since }) => since <= earliest));
    const keysSetLater = keysOf(this.changes.filter(({ since }) => since > earliest));

    // Whether a patch changes anything depends on the values before it. The present values serve, except those that a
    // later change has set. These are read from before the tail, unless an earlier change in the tail sets them too.
    const before = parseMembers(this.original.attributes);
    for (const key of keysSetLater) before.delete(key);
    if (keysSetLater.size > 0 && this.start > 0) {
      const wanted = [...keysOf(this.unknown)].filter((key) => keysSetLater.has(key) && !keysSetEarlier.has(key));
      const values = await readValuesBefore(tx, this.sensor.id, this.start, wanted);
      for (const [key, text] of values) before.set(key, text);
    }
    this.changes = enterPatches(this.changes, this.unknown, before);
  }

  /** Takes in the arriving patches as another copy's changes, which are all kept. */
  merge({ patches, isWhole }: Arrival): void {
    if (this.unknown.length > 0) this.changes = mergeChanges(this.changes, patches, !isWhole);
  }

  /**
   * The rows to write. All that follow a new or moved change are among them, which is how `readValuesOverTime` notices
   * that a history has changed before its bookmark.
   */
  rows(): Omit<StoredChange, 'xmin'>[] {
    const rows: Omit<StoredChange, 'xmin'>[] = [];
    let hasMoved = false;
    for (const [i, change] of this.changes.entries()) {
      const old = this.stored.at(i);
      if (old?.since !== change.since || old.patch !== change.patch) hasMoved = true;
      if (hasMoved || old?.confirmed !== change.confirmed) {
        rows.push({ ...change, sensorId: this.sensor.id, place: this.start + i });
      }
    }
    return rows;
  }

  /** The whole history as a manifest tells of it. The tail must have been read for a whole arrival, or be short. */
  whole(): SensorHistory {
    return { name: this.sensor.name, component: this.component, changes: this.changes };
  }

  /** What a manifest has to tell of this change: a short history whole, and of a long one only what is new. */
  news(): SensorHistory {
    if (this.original.length <= SHORT_HISTORY) return this.whole();
    // Release 1 puts what an entry lists before other changes of the same time, so those are listed again.
    const added = this.changes.filter((change) => !this.originalChanges.has(change));
    const times = new Set(added.map(({ since }) => since));
    const listed = this.changes.filter(({ since }) => times.has(since));
    return { name: this.sensor.name, component: this.component, changes: listed, wholeLength: this.length };
  }
}

const earliestOf = (patches: DatedPatch[]): number =>
  patches.reduce((time, { since }) => Math.min(time, since), Infinity);

const keysOf = (patches: DatedPatch[]): Set<string> =>
  new Set(patches.flatMap(({ patch }) => [...parseMembers(patch).keys()]));

/** An arrival, set against what its sensor's history already has. */
interface ComparedArrival {
  sensor: SensorRow;
  state: HistoryState;
  isWhole: boolean;
  /** The patches that were searched for and found, with their places. */
  repeats: { place: number }[];
  /** All the other patches. */
  unknown: DatedPatch[];
}

/**
 * Reads, for each arrival in order, as much of its sensor's history as its patches can change. No sensor may come
 * twice, and the caller must hold the sensors' lock. `forMerge` is for tails that will be given to `merge`, which must
 * also see the changes that an arrival lists again.
 */
export async function readTails(tx: Sql, arrivals: Arrival[], { forMerge }: { forMerge: boolean }): Promise<Tail[]> {
  const compared = await compareWithHistories(tx, arrivals);
  const starts = await findStarts(tx, compared, forMerge);
  const stored = await readChanges(tx, starts);
  return compared.map(({ sensor, state, unknown }) => {
    const rows = stored.get(sensor.id) ?? [];
    return new Tail(sensor, state, rows, without(unknown, rows));
  });
}

/** A history is read whole if it is short, or if a whole one has arrived. It then needs no searching. */
function isReadWhole(state: HistoryState, isWhole: boolean): boolean {
  return isWhole || state.length <= SHORT_HISTORY;
}

/** Sets aside the patches that a long history already has, so that an old one which comes again costs no long read. */
async function compareWithHistories(tx: Sql, arrivals: Arrival[]): Promise<ComparedArrival[]> {
  const ids = arrivals.map(({ sensor }) => sensor.id);
  const states = await readHistoryStates(tx, ids);
  const possibleRepeats = arrivals.flatMap(({ sensor, patches, isWhole = false }) => {
    const state = states.get(sensor.id)!;
    if (isReadWhole(state, isWhole)) return [];
    return patches.filter(({ since }) => since <= state.latest).map((patch) => ({ ...patch, sensorId: sensor.id }));
  });
  const found = groupBySensor(await findStored(tx, possibleRepeats));
  return arrivals.map(({ sensor, patches, isWhole = false }) => {
    const repeats = found.get(sensor.id) ?? [];
    return { sensor, state: states.get(sensor.id)!, isWhole, repeats, unknown: without(patches, repeats) };
  });
}

/**
 * Finds the place from which each history has to be read, by sensor id. That is `SHORT_HISTORY` changes before the
 * place of the earliest new patch, so a short history is always read whole.
 */
async function findStarts(tx: Sql, arrivals: ComparedArrival[], forMerge: boolean): Promise<Map<number, number>> {
  // A patch that is not late goes at the end. The place of a late one has to be searched for.
  const lateTimes = new Map<number, number>();
  for (const { sensor, state, isWhole, unknown } of arrivals) {
    const earliest = earliestOf(unknown);
    if (!isReadWhole(state, isWhole) && earliest < state.latest) lateTimes.set(sensor.id, earliest);
  }
  const latePlaces = await countUpTo(tx, lateTimes);

  const starts = new Map<number, number>();
  for (const { sensor, state, isWhole, repeats, unknown } of arrivals) {
    const place = isWhole ? 0 : (latePlaces.get(sensor.id) ?? state.length);
    let start = place - SHORT_HISTORY;
    if (forMerge && unknown.length > 0) {
      for (const repeat of repeats) start = Math.min(start, repeat.place);
    }
    starts.set(sensor.id, Math.max(0, start));
  }
  return starts;
}

function without(patches: DatedPatch[], known: DatedPatch[]): DatedPatch[] {
  const identities = new Set(known.map(identityOf));
  return patches.filter((patch) => !identities.has(identityOf(patch)));
}

/** Stores the tails' changes, and the attributes and components of the sensors that have news. */
export async function writeTails(tx: Sql, tails: Tail[]): Promise<void> {
  const rows = tails.flatMap((tail) => tail.rows());
  await writeChanges(tx, rows);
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
