/** Loads the rows that the finder lists: either the results of a search, or the tree of all sensors. */

import { useEffect, useState } from 'preact/hooks';
import { getJson, getSensors, type Query } from '../api.ts';
import { type Choice, wholeSensor } from '../choices.ts';
import type { FieldNode } from '../fields/tree.ts';
import { type Loaded, useLoad } from '../hooks.ts';

export interface SensorRow {
  kind: 'sensor';
  depth: number;
  label: string;
  choice: Choice;
  /** Whether its fields are listed under it. */
  open: boolean;
}

export interface FieldRow {
  kind: 'field';
  depth: number;
  choice: Choice;
  node: FieldNode;
  /** This is undefined if it has no members or elements to list. */
  open: boolean | undefined;
}

/** This says something about the fields of the sensor above it. */
export interface NoteRow {
  kind: 'note';
  depth: number;
  text: string;
}

export interface BranchRow {
  kind: 'branch';
  depth: number;
  label: string;
  path: string;
  /** How many sensors lie under the branch. */
  count: number;
  open: boolean;
}

/** This stands for the rows that have not been loaded yet. */
export interface MoreRow {
  kind: 'more';
  depth: number;
  /** This is another text for each page that can be loaded. */
  id: string;
  loadMore: () => void;
}

export type Row = SensorRow | FieldRow | NoteRow | BranchRow | MoreRow;

function sensorRow(sensor: string, label: string, depth: number): SensorRow {
  return { kind: 'sensor', depth, label, choice: wholeSensor(sensor), open: false };
}

export interface Rows extends Omit<Loaded<unknown>, 'data'> {
  /** This is undefined until the first rows have come. */
  rows: Row[] | undefined;
}

const SEARCH_PAGE_SIZE = 200;
/** A search waits this long for the next keystroke. */
const TYPING_MILLISECONDS = 120;
const TREE_PAGE_SIZE = 1000;
const TREE_POLL_MILLISECONDS = 5000;

/** The names that a search has found so far. */
interface Found {
  searchKey: string;
  names: string[];
  /** This asks for the next page, and is null after the last. */
  cursor: string | null;
}

/** Returns the sensors that a search finds, a page at a time. Those of the search before stay until the first comes. */
export function useSearchRows(search: Query | undefined): Rows {
  const searchKey = JSON.stringify(search);
  // Once a further page has been asked for, this holds the results that it is to continue.
  const [toContinue, setToContinue] = useState<Found>();
  const earlier = toContinue?.searchKey === searchKey ? toContinue : undefined;
  useEffect(() => setToContinue(undefined), [searchKey]);

  const cursor = earlier?.cursor ?? undefined;
  const loadPage = async (signal: AbortSignal): Promise<Found | undefined> => {
    if (!search) return undefined;
    const page = await getSensors({ ...search, limit: SEARCH_PAGE_SIZE, cursor }, signal);
    const names = [...(earlier?.names ?? []), ...page.sensors.map(({ name }) => name)];
    return { searchKey, names, cursor: page.cursor };
  };
  const { data: found, ...state } = useLoad(loadPage, [searchKey, cursor], {
    delay: earlier ? 0 : TYPING_MILLISECONDS,
  });
  if (!found) return { ...state, rows: undefined };

  const rows = found.names.map((name): Row => sensorRow(name, name, 0));
  if (found.cursor) rows.push({ kind: 'more', depth: 0, id: found.cursor, loadMore: () => setToContinue(found) });
  return { ...state, rows };
}

/** The children of a branch that have been loaded. A child is a sensor if it has `sensor`, and else a branch. */
interface Children {
  nodes: { name: string; path: string; sensor?: string; count?: number }[];
  /** This asks for the next page, and is null after the last. */
  cursor: number | null;
}

const ROOT = '';

/** Returns a branch's first page of children or, given `earlier`, those with the next page added. */
async function fetchChildren(path: string, earlier?: Children, signal?: AbortSignal): Promise<Children> {
  const page = await getJson<Children>('tree', { path, limit: TREE_PAGE_SIZE, cursor: earlier?.cursor ?? 0 }, signal);
  return { nodes: [...(earlier?.nodes ?? []), ...page.nodes], cursor: page.cursor };
}

/** Returns the tree of sensors as far as it has been opened, and `toggle`, which opens or closes a branch. */
export function useTreeRows(): Rows & { toggle: (path: string) => void } {
  const [openBranches, setOpenBranches] = useState(new Map<string, Children>());
  const [branchError, setBranchError] = useState<string>();
  const root = useLoad((signal) => fetchChildren(ROOT, undefined, signal), [], { every: TREE_POLL_MILLISECONDS });

  const loadBranch = async (path: string, earlier?: Children): Promise<void> => {
    try {
      const children = await fetchChildren(path, earlier);
      setOpenBranches((branches) => new Map(branches).set(path, children));
    } catch (error) {
      setBranchError((error as Error).message);
    }
  };
  const toggle = (path: string): void => {
    if (openBranches.has(path)) setOpenBranches(new Map([...openBranches].filter(([other]) => other !== path)));
    else void loadBranch(path);
  };
  const reload = (): void => {
    setBranchError(undefined);
    root.reload();
  };

  const rows: Row[] = [];
  const addRows = (parent: string, children: Children, depth: number): void => {
    for (const { name, path, sensor, count } of children.nodes) {
      if (sensor) {
        rows.push(sensorRow(sensor, name, depth));
        continue;
      }
      const grandchildren = openBranches.get(path);
      rows.push({ kind: 'branch', depth, label: name, path, count: count!, open: grandchildren !== undefined });
      if (grandchildren) addRows(path, grandchildren, depth + 1);
    }
    if (children.cursor) {
      const loadMore = (): void => void loadBranch(parent, children);
      rows.push({ kind: 'more', depth, id: `${parent} ${children.cursor}`, loadMore });
    }
  };
  // Polling gives only the root's first page. Once more pages have been loaded, those are shown in its place.
  if (root.data) addRows(ROOT, openBranches.get(ROOT) ?? root.data, 0);

  return { rows: root.data && rows, loading: root.loading, error: root.error ?? branchError, reload, toggle };
}
