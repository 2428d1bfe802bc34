import type { JSX } from 'preact';
import { getJson, type Sensor } from '../api.ts';
import { shownTime, shownValue } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, Table } from '../parts.tsx';

type History = { since: number; attributes: Record<string, unknown> }[];

/** Newest first: when, which attribute, what it was and what it became. */
function changesOf(history: History): string[][] {
  const textsOf = (entry: History[number] | undefined): Map<string, string> =>
    new Map(Object.entries(entry?.attributes ?? {}).map(([key, value]) => [key, shownValue(value, 17)]));
  return history
    .map((entry, i) => {
      const [before, after] = [textsOf(history[i - 1]), textsOf(entry)];
      const changed = [...new Set([...after.keys(), ...before.keys()])].filter(
        (key) => before.get(key) !== after.get(key),
      );
      return changed.map((key) => [
        shownTime(Math.floor(entry.since)),
        key,
        before.get(key) ?? '–',
        after.get(key) ?? '–',
      ]);
    })
    .reverse()
    .flat();
}

export function Attributes({ name }: { name: string }): JSX.Element {
  const loaded = useLoad(
    (signal) => getJson<Sensor & { history: History }>(`sensors/${encodeURIComponent(name)}`, {}, signal),
    name,
  );
  if (!loaded.data)
    return loaded.error ? <Failure of={loaded} title="The attributes did not load" /> : <p class="muted">Loading…</p>;
  const { path, component, first, last, attributes, history } = loaded.data;
  const rows = [
    ...Object.entries({ ...attributes, component: component ?? '–' }).map(([key, value]) => [
      key,
      shownValue(value, 17),
    ]),
    ['Path', path],
    ['Samples', first === null ? 'None' : `${shownTime(Math.floor(first))} to ${shownTime(Math.floor(last!))} UTC`],
  ];
  return (
    <div class="side-by-side">
      <Table label="Attributes" columns={['Attribute', 'Now']} rows={rows} />
      {history.length > 0 ? (
        <Table label="History" columns={['Changed (UTC)', 'Attribute', 'From', 'To']} rows={changesOf(history)} />
      ) : (
        <p class="muted">
          It has no attributes. Publish its units and description on sensor.attributes.&gt; or to /api/v1/attributes.
        </p>
      )}
    </div>
  );
}
