import { useEffect, useState } from 'preact/hooks';
import { getJson, type Query, type Sensor } from '../api.ts';
import { type Loaded, useLoad } from '../hooks.ts';

/** A line of the finder: a sensor, a branch with `count` sensors, or the place where more are to be loaded. */
export type Row = { label: string; depth: number } & (
  { sensor: string } | { path: string; count: number; open: boolean } | { more: () => void }
);

export interface Rows extends Omit<Loaded<unknown>, 'data'> {
  rows: Row[] | undefined;
}

const PAGE = 200;

/** The sensors that a search finds, a page at a time. */
export function useSearchRows(search: Query | undefined): Rows {
  const key = JSON.stringify(search);
  const [wanted, setWanted] = useState<{ key: string; names: string[]; cursor: string }>();
  const from = wanted?.key === key ? wanted : undefined;
  useEffect(() => setWanted(undefined), [key]);
  const { data, ...state } = useLoad(
    async (signal) => {
      if (!search) return undefined;
      const query = { ...search, limit: PAGE, cursor: from?.cursor };
      const { sensors, cursor } = await getJson<{ sensors: Sensor[]; cursor: string | null }>('sensors', query, signal);
      return { key, names: [...(from?.names ?? []), ...sensors.map(({ name }) => name)], cursor };
    },
    [key, from?.cursor],
    { delay: from ? 0 : 120 },
  );
  const rows = data?.names.map((name): Row => ({ label: name, depth: 0, sensor: name }));
  if (data?.cursor)
    rows!.push({ label: data.cursor, depth: 0, more: () => setWanted({ ...data, cursor: data.cursor! }) });
  return { ...state, rows };
}

interface Children {
  nodes: { name: string; path: string; sensor?: string; count?: number }[];
  cursor: number | null;
}

/** The hierarchy, as far as it has been opened. */
export function useTreeRows(): Rows & { toggle: (path: string) => void } {
  const [open, setOpen] = useState(new Map<string, Children>());
  const [error, setError] = useState<string>();
  const load = (path: string, before?: Children, signal?: AbortSignal): Promise<Children> =>
    getJson<Children>('tree', { path, limit: 1000, cursor: before?.cursor ?? 0 }, signal).then(({ nodes, cursor }) => ({
      nodes: [...(before?.nodes ?? []), ...nodes],
      cursor,
    }));
  const show = (path: string, before?: Children): void => {
    load(path, before).then(
      (children) => setOpen((shown) => new Map(shown).set(path, children)),
      (failure: Error) => setError(failure.message),
    );
  };
  const root = useLoad((signal) => load('', undefined, signal), [], { every: 5000 });

  const rows: Row[] = [];
  const add = (parent: string, children: Children, depth: number): void => {
    for (const { name, path, sensor, count } of children.nodes) {
      rows.push(
        sensor ? { label: name, depth, sensor } : { label: name, depth, path, count: count!, open: open.has(path) },
      );
      if (!sensor && open.has(path)) add(path, open.get(path)!, depth + 1);
    }
    if (children.cursor)
      rows.push({ label: `${parent} ${children.cursor}`, depth, more: () => show(parent, children) });
  };
  if (root.data) add('', open.get('') ?? root.data, 0);
  return {
    rows: root.data && rows,
    loading: root.loading,
    error: root.error ?? error,
    reload: () => (setError(undefined), root.reload()),
    toggle: (path) => (open.has(path) ? setOpen(new Map([...open].filter(([other]) => other !== path))) : show(path)),
  };
}
