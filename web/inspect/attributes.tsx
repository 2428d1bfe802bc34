/** The inspector's tab that shows a sensor's attributes, how they have changed, and its fields. */

import type { JSX } from 'preact';
import { getJson, type Sensor } from '../api.ts';
import { type FieldDescription, shownTypes } from '../fields/tree.ts';
import { EXACT_DIGITS, NO_VALUE, shownTime, shownValue } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, Table } from '../parts.tsx';

/** All the attributes that a sensor had from a time on. */
interface Version {
  since: number;
  attributes: Record<string, unknown>;
}

interface SensorWithHistory extends Sensor {
  /** The oldest version comes first. */
  history: Version[];
  fields: FieldDescription[];
}

export function Attributes({ name }: { name: string }): JSX.Element {
  const route = `sensors/${encodeURIComponent(name)}`;
  const loaded = useLoad((signal) => getJson<SensorWithHistory>(route, {}, signal), name);
  const sensor = loaded.data;
  if (!sensor && loaded.error) return <Failure of={loaded} title="The attributes did not load" />;
  if (!sensor) return <p class="muted">Loading…</p>;
  return (
    <div class="side-by-side">
      <Table label="Attributes" columns={['Attribute', 'Now']} rows={attributeRows(sensor)} />
      {sensor.history.length > 0 ? (
        <Table
          label="History"
          columns={['Changed (UTC)', 'Attribute', 'From', 'To']}
          rows={historyRows(sensor.history)}
        />
      ) : (
        <p class="muted">
          It has no attributes. Publish its units and description on sensor.attributes.&gt; or to /api/v1/attributes.
        </p>
      )}
      {sensor.fields.length > 0 && (
        <Table
          label="Fields"
          columns={['Field', 'Has been']}
          rows={sensor.fields.map((description) => [description.field, shownTypes(description)])}
        />
      )}
    </div>
  );
}

function attributeRows({ path, component, first, last, attributes }: Sensor): string[][] {
  const texts = textsOf({ ...attributes, component: component ?? NO_VALUE });
  const sampled = first === null ? 'None' : `${shownSecond(first)} to ${shownSecond(last!)} UTC`;
  return [...texts, ['Path', path], ['Samples', sampled]];
}

/** Returns a row for each change of an attribute, with the newest first: when, which, what it was, what it became. */
function historyRows(history: Version[]): string[][] {
  const rows: string[][] = [];
  for (let i = history.length - 1; i >= 0; i--) {
    const before = textsOf(history[i - 1]?.attributes ?? {});
    const after = textsOf(history[i].attributes);
    const keys = new Set([...after.keys(), ...before.keys()]);
    for (const key of keys) {
      if (before.get(key) === after.get(key)) continue;
      rows.push([shownSecond(history[i].since), key, before.get(key) ?? NO_VALUE, after.get(key) ?? NO_VALUE]);
    }
  }
  return rows;
}

function textsOf(attributes: Record<string, unknown>): Map<string, string> {
  return new Map(Object.entries(attributes).map(([key, value]) => [key, shownValue(value, EXACT_DIGITS)]));
}

function shownSecond(time: number): string {
  return shownTime(Math.floor(time));
}
