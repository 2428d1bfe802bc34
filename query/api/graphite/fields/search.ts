/** Finds the fields that a pattern names, in the inventories of the sensors that it leads to. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { quote, SkylogError } from '../../../../lib/core/errors.ts';
import { pathText } from '../../../../lib/core/fields/path.ts';
import { ALL_TIME, type TimeRange } from '../../../../lib/core/time/time.ts';
import { BestEffort } from '../../../../lib/engine/best-effort.ts';
import { neighbours } from '../../../../lib/engine/fields/read.ts';
import { findFields, withField } from '../../../../lib/engine/fields/select.ts';
import { FIELD_LIMITS } from '../../../../lib/engine/limits.ts';
import type { IndexedSensor } from '../../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../../lib/engine/work.ts';
import { KnownFields } from '../../../../lib/storage/read/inventories.ts';
import type { Context } from '../../../context.ts';
import { checkLimit } from '../limits.ts';
import { inOrderOfName, type Match, NODES_A_TURN } from '../paths.ts';
import type { FieldHints } from './hints.ts';
import { comparePaths } from './nodes.ts';
import { fieldQueriesOf, type FieldQuery } from './patterns.ts';
import { type FieldNode, isLeaf, walkFields } from './tree.ts';

/** A field that a pattern matches. */
export interface FoundField {
  query: FieldQuery;
  node: FieldNode;
}

/** Only so many inventories are held. */
const SENSORS_AT_ONCE = 64;
/** The editor waits so long for the latest samples of a branch, and so long for the fields of its sensors. */
const BROWSING_MILLISECONDS = { hints: 2000, inventories: 5000 };

export function pathOf({ query, node }: FoundField): string {
  return [query.name, ...node.nodes].join('.');
}

/** A search serves one request. */
export class FieldSearch {
  private readonly hintEffort: BestEffort;
  private readonly inventoryEffort: BestEffort;
  private nodesSeen = 0;

  constructor(
    private readonly context: Pick<Context, 'sensors' | 'inventories'>,
    private readonly hints: FieldHints,
    private readonly work: Work,
  ) {
    this.hintEffort = new BestEffort(work, BROWSING_MILLISECONDS.hints);
    this.inventoryEffort = new BestEffort(work, BROWSING_MILLISECONDS.inventories);
  }

  /**
   * Returns the series of the fields that a target's pattern names, each once and sensor after sensor. It throws if
   * there are too many, or if what has to be read cannot be. `range` is looked through, however much that takes.
   */
  async findSeries(pattern: string, range: TimeRange): Promise<Match[]> {
    const queries = await this.withoutScalars(await this.queriesOf(pattern));
    checkLimit('fields or sensors in a pattern', new Set(queries.map(({ sensor }) => sensor)).size);
    const { fetched, signal, memory } = this.work;
    const search = (all: KnownFields[], asked: FieldQuery[]): Promise<void> =>
      findFields(this.context.inventories, all, { range, isEnough: hasFoundAll(asked), fetched, signal, memory });

    const found = new Map<string, FoundField>();
    for await (const one of this.walk(queries, search, refuseUnlisted)) {
      if (isLeaf(one.node)) found.set(`${one.query.sensor.id} ${pathText(one.node.field)}`, one);
      checkLimit('fields or sensors in a pattern', found.size);
    }
    return [...found.values()].sort(inOrderOfPath).map(matchOf);
  }

  /**
   * Yields the fields that the editor's pattern matches, as far as they can be read in a few seconds. If it has matched
   * something else already, only the sensors that it spells out and that are no plain scalars are looked into.
   */
  async *browse(pattern: string, hasOtherMatches: boolean): AsyncGenerator<FoundField> {
    const all = await this.queriesOf(pattern);
    const besideOthers = all.filter(({ namesSensor }) => namesSensor).map((query) => ({ ...query, namesField: false }));
    const queries = await this.withoutScalars(hasOtherMatches ? besideOthers : all, this.hintEffort);

    const search = async (some: KnownFields[], { fetched, signal, memory }: Work): Promise<void> => {
      const mostRepacked = FIELD_LIMITS.framesRead;
      await this.context.inventories.search(some, { range: ALL_TIME, mostRepacked, fetched, signal, memory });
    };
    yield* this.walk(queries, (known) => this.inventoryEffort.read(known, search));
  }

  /** Returns those of some sensors that the editor should offer to open. It does without what it cannot read. */
  async expandable(sensors: IndexedSensor[]): Promise<Set<IndexedSensor>> {
    await this.hints.refresh(sensors, this.work, this.hintEffort);
    return new Set(sensors.filter((sensor) => this.hints.hasFields(sensor)));
  }

  private queriesOf(pattern: string): Promise<FieldQuery[]> {
    return fieldQueriesOf(this.context.sensors, pattern, this.work.signal);
  }

  /** A wildcard does not lead into a sensor that seems to be a plain scalar, so that it costs no search. */
  private async withoutScalars(queries: FieldQuery[], effort?: BestEffort): Promise<FieldQuery[]> {
    const doubtful = queries.filter(({ namesField }) => !namesField).map(({ sensor }) => sensor);
    await this.hints.refresh([...new Set(doubtful)], this.work, effort);
    return queries.filter(({ sensor, namesField }) => namesField || !this.hints.isScalar(sensor));
  }

  /** Has `search` fill each sensor's inventory, once however many queries it has, and yields what those match in it. */
  private async *walk(
    queries: FieldQuery[],
    search: (all: KnownFields[], asked: FieldQuery[]) => Promise<void>,
    onUnlisted?: (query: FieldQuery) => void,
  ): AsyncGenerator<FoundField> {
    const sorted = queries.toSorted((a, b) => a.sensor.id - b.sensor.id);
    const bySensor = neighbours(sorted, (a, b) => a.sensor === b.sensor);
    for (let from = 0; from < bySensor.length; from += SENSORS_AT_ONCE) {
      const group = bySensor.slice(from, from + SENSORS_AT_ONCE);
      const known = new Map(group.map(([{ sensor }]) => [sensor, new KnownFields(sensor)]));
      const asked = group.flat();
      await search([...known.values()], asked);
      for (const query of asked) {
        for (const node of walkFields(known.get(query.sensor)!.inventory, query.selectors, () => onUnlisted?.(query))) {
          this.nodesSeen++;
          if (this.nodesSeen % NODES_A_TURN === 0) await nextTurn();
          this.work.signal.throwIfAborted();
          if (node.nodes.length === query.selectors.length) yield { query, node };
        }
      }
    }
  }
}

/**
 * If each query is for one field, returns a test that passes once all have been found, so that a search can end early.
 * A field that was found without its node `value` does not count, since a top-level one may yet take its name.
 */
function hasFoundAll(queries: FieldQuery[]): ((known: KnownFields) => boolean) | undefined {
  const isForOneField = ({ selectors }: FieldQuery): boolean =>
    selectors.every((selector) => 'keys' in selector && selector.keys.length === 1);
  if (!queries.every(isForOneField)) return undefined;
  const isFound = ({ selectors }: FieldQuery, { inventory }: KnownFields): boolean => {
    const node = [...walkFields(inventory, selectors)].at(selectors.length - 1);
    return node?.field.length === selectors.length && isLeaf(node);
  };
  let missing = queries;
  return (known) => {
    missing = missing.filter((query) => query.sensor !== known.sensor || !isFound(query, known));
    return missing.length === 0;
  };
}

function refuseUnlisted({ name }: FieldQuery): never {
  const message = `${quote(name)} has had more keys than can be listed, so a wildcard would miss some; name the fields`;
  throw new SkylogError('limit_exceeded', message);
}

/** Keeps each sensor's fields together, with its elements in numeric order. */
export function inOrderOfPath(a: FoundField, b: FoundField): number {
  const bySensor = inOrderOfName(a.query, b.query) || a.query.sensor.id - b.query.sensor.id;
  return bySensor || comparePaths(a.node.nodes, b.node.nodes);
}

function matchOf(found: FoundField): Match {
  return { name: pathOf(found), sensor: withField(found.query.sensor, found.node.field) };
}
